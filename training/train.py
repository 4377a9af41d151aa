"""The training loop. The trainer is the native one that also learns from users' examples."""

import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_pqpbo import _native
from napari_pqpbo.slg.learning.training import Arrays, arrays_of, between
from training.noise import Random
from training.supply import Supply

REGIME = {"memory": 0.95, "decay": 0.04, "judge_rate": 0.5, "verdict_rate": 0.5}
BATCH = {2: 60, 3: 16}  # Fans in a step, by their number of axes.
WARM_UP = 200  # Steps.
STEPS_AT_ONCE = 10  # The network that lays the fans is renewed so often,
SAVE_EVERY = 2000  # and written so often.


@dataclass(frozen=True)
class Run:
    """`python -m training --help` describes each field."""

    out: Path
    quick: bool
    data: Path | None
    steps: int
    rates: tuple[float, float]
    reuse: float
    remembered: int
    way: float
    seed: int
    threads: int


def train(arrays: Arrays, run: Run) -> None:
    start, began, random = arrays, time.monotonic(), Random(run.seed)
    supply, trainer = Supply(run.data, random), _native.Trainer(arrays, **REGIME)
    ndims = [2] if run.quick else BATCH
    latest = {ndim: deque[_native.Lesson](maxlen=BATCH[ndim] * run.remembered) for ndim in ndims}
    rates = np.linspace(*run.rates, run.steps) * np.minimum(
        np.arange(1, run.steps + 1) / WARM_UP, 1
    )
    for first in range(0, run.steps, STEPS_AT_ONCE):
        own, network = rates[first : first + STEPS_AT_ONCE].tolist(), _native.Network(arrays)
        batches: list[list[_native.Lesson]] = [[] for _ in own]
        for ndim, lessons in latest.items():
            new = np.ceil(len(own) * BATCH[ndim] / run.reuse)
            lessons.extend(supply.lesson(ndim, network) for _ in range(int(new)))
            for batch in batches:
                batch += [lessons[row] for row in random.integers(len(lessons), size=BATCH[ndim])]
        trainer.train(batches, own, run.threads)
        arrays, done = arrays_of(trainer, arrays), first + len(own)
        if done % SAVE_EVERY == 0 or done == run.steps:
            _save(between(start, arrays, run.way), run.out)
            print(f"step {done}, {time.monotonic() - began:.0f} s", *_ious(supply), flush=True)


def _save(arrays: Arrays, path: Path) -> None:
    draft = path.with_suffix(".draft.npz")
    np.savez_compressed(draft, allow_pickle=False, **arrays)
    draft.replace(path)


def _ious(supply: Supply) -> list[str]:
    """Those since the last time."""
    told = [f"IoU in {ndim}D {np.mean(ious):.3f}" for ndim, ious in supply.ious.items() if ious]
    supply.ious = {ndim: [] for ndim in supply.ious}
    return told
