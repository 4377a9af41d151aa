"""Fans for the trainer: made by worker processes, and kept for a while where it can reuse them.

A worker runs the native network with the latest checkpoint, so that later rounds start from the
mistakes that the network makes by then.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info

from napari_pqpbo import _native
from napari_pqpbo.slg.learning.clicks import Click, Clicks
from napari_pqpbo.slg.learning.fans import median_steps
from training.examples import clicks_in
from training.generator import generate
from training.labelled import Labelled
from training.noise import Random
from training.real import RealImages

Fans = dict[str, Tensor]  # Each tensor has a row for each fan: see `_record`.

OBJECTS_PER_IMAGE = {2: 12, 3: 16}  # More saves time on making images, and gives less variety.
GENERATED = {2: 0.68, 3: 0.7}  # The share of the images.
POOL = 240  # Objects that wait their turn. More mixes the images better.


class Supply(IterableDataset[dict[int, Fans]]):
    """Yields so many fans at a time for each number of axes."""

    def __init__(self, counts: dict[int, int], checkpoint: Path, data: Path | None, seed: int):
        self._counts, self._checkpoint, self._seed = counts, checkpoint, seed
        self._real = data and RealImages(data)

    def __iter__(self) -> Iterator[dict[int, Fans]]:
        worker = get_worker_info()
        random = Random(1000 * self._seed + (worker.id if worker else 0))
        sources = {
            ndim: clicks_in(partial(self._image, ndim, random), OBJECTS_PER_IMAGE[ndim], random)
            for ndim in self._counts
        }
        while True:
            with np.load(self._checkpoint) as arrays:
                network = _native.Network(dict(arrays))
            yield {
                ndim: torch.utils.data.default_collate(
                    [_next_fan(sources[ndim], network, random) for _ in range(count)]
                )
                for ndim, count in self._counts.items()
            }

    def _image(self, ndim: int, random: Random) -> Labelled:
        if self._real and not random.chance(GENERATED[ndim]):
            return self._real.draw(random, ndim)
        return generate(random, ndim)


def _next_fan(source: Clicks, network: _native.Network, random: Random) -> dict[str, Any]:
    click = source.take(POOL)
    features = click.features(random)
    outline = median_steps(network.run(features, click.scene.ndim == 2)[0])
    source.answer(click, outline)
    return {"features": features, **_record(click, outline)}


def _record(click: Click, outline: Any) -> dict[str, Any]:
    """What the loss needs to know of a fan."""
    truth = click.truth
    facts = (
        truth.power,
        click.label > 0,
        click.outline_is_taught,
        truth.iou(outline) if click.label and click.round and not click.marks else np.nan,
    )
    return {
        "target": truth.target.astype(np.float32),
        "shares": truth.shares.astype(np.float16),
        "facts": np.array(facts, np.float32),
    }


class Replay:
    """The latest fans of one kind, on the trainer's device."""

    def __init__(self, first: Fans, chunks: int, device: torch.device) -> None:
        """It holds so many chunks of the size of `first`."""
        self._rows = {
            name: each.new_empty((chunks * len(each), *each.shape[1:]), device=device)
            for name, each in first.items()
        }
        self._chunks, self._added = chunks, 0
        self._filled = torch.zeros((), dtype=torch.long, device=device)
        self.add(first)

    def add(self, fans: Fans) -> None:
        size = len(fans["facts"])
        start = self._added % self._chunks * size
        for name, each in fans.items():
            self._rows[name][start : start + size].copy_(each, non_blocking=True)
        self._added += 1
        self._filled.fill_(min(self._added, self._chunks) * size)

    def sample(self, count: int) -> Fans:
        rows = torch.randint(2**40, (count,), device=self._filled.device) % self._filled
        return {name: each[rows] for name, each in self._rows.items()}
