"""Runs the native trainer, while this thread lays the fans for its next steps."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.lessons import Lessons

Arrays = dict[str, NDArray[np.int16]]

INPUTS = 80  # kInputs in native/columns/costs/network/features.hpp.
BATCH = 12
RATE = 8e-4  # Higher follows the examples more closely, and their flaws too.
# The search was fitted to what the judge's layer means, so the verdict that reads it stays as it
# is, and the judge learns the faster.
REGIME = {"memory": 0.9, "decay": 0.0, "judge_rate": 4.0, "verdict_rate": 0.0}
WARM_UP = 8  # Steps.
# So many steps are taken at a time, for which so many new fans are laid. Laying one takes longer
# than training on it, so each is used again while it is among the latest.
STEPS_AT_ONCE, NEW_FANS, LATEST_FANS = 8, 48, 600


def trainable(arrays: Arrays) -> Arrays:
    """A network of version 1 gets the further inputs of version 2, which start unused."""
    first = arrays["first.weight"]
    wider = np.pad(first, ((0, 0), (0, INPUTS - first.shape[1])))
    return arrays | {"first.weight": wider, "version": np.array([2], np.int16)}


def arrays_of(trainer: _native.Trainer, start: Arrays) -> Arrays:
    """The trainer's weights, in the shapes of those that it started from."""
    return {name: each.reshape(start[name].shape) for name, each in trainer.arrays().items()}


def between(start: Arrays, end: Arrays, way: float) -> Arrays:
    """The weights that lie a share `way` from `start` to `end`."""
    return {k: np.rint((1 - way) * start[k] + way * end[k]).astype(np.int16) for k in start}


def trained(
    start: Arrays,
    lessons: Lessons,
    steps: int,
    random: Random,
    threads: int,
    progress: Progress | None,
) -> Arrays:
    """Return the weights after so many steps. They do not depend on the number of threads."""
    trainer, network = _native.Trainer(start, **REGIME), _native.Network(start)
    numbers = np.arange(steps)
    rates = RATE * np.minimum((numbers + 1) / WARM_UP, np.minimum(1, 1.5 - 1.5 * numbers / steps))
    latest = deque((lessons.next(network) for _ in range(NEW_FANS)), LATEST_FANS)
    with ThreadPoolExecutor(1) as beside:
        for first in range(0, steps, STEPS_AT_ONCE):
            if progress is not None:
                progress(first / steps)
            own = rates[first : first + STEPS_AT_ONCE].tolist()
            # Every new fan is taken, and older ones fill the batches.
            older = random.integers(len(latest), size=STEPS_AT_ONCE * BATCH - NEW_FANS)
            rows = random.permutation(np.r_[older, -NEW_FANS:0]).reshape(-1, BATCH)[: len(own)]
            batches = [[latest[row] for row in batch] for batch in rows]
            training = beside.submit(trainer.train, batches, own, threads)
            if threads == 1:
                training.result()
            if first + STEPS_AT_ONCE < steps:
                latest.extend(lessons.next(network) for _ in range(NEW_FANS))
            training.result()
            arrays = arrays_of(trainer, start)
            network = _native.Network(arrays)
    return arrays
