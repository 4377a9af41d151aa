"""Outlines the examples from simulated clicks, and compares the result with what the user drew."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.classic import native_costs
from napari_pqpbo.slg.learning.examples import Example
from napari_pqpbo.slg.lines import Lines, seeds, stations
from napari_pqpbo.slg.model import Model
from napari_pqpbo.slg.settings import Settings, known
from napari_pqpbo.slg.volume import Floats, ImageVolume
from napari_pqpbo.solvers._running import Progress

CLICKS = 16  # In all, over the examples: more average out luck, more slowly.
CLICK_ERROR = 0.3  # In radii.
NEIGHBOURS = 6  # Of each example, outlined with it.
MOST_COLUMNS = 400  # Of one attempt. More add time, and little that is new.


@dataclass(frozen=True)
class Attempt:
    """Some columns of one surface of one example. Heights are in steps."""

    example: Example
    features: Floats  # (columns, features)
    heights: Floats
    radii: Floats  # The unit of a move.
    wanted: Floats
    room: Floats  # Where the column ends, or leaves the image.
    power: int  # A column's share of the object grows with this power of its height.

    def overlap(self) -> float:
        """The IoU with the example, as far as columns show it."""
        both = np.minimum(np.sort([self.heights, self.wanted], axis=0), self.room) ** self.power
        return float(both[0].sum() / max(both[1].sum(), 1e-9))


class TrainingSet:
    def __init__(
        self, volume: ImageVolume, examples: Sequence[Example], others: Lines, settings: Settings
    ) -> None:
        """`settings` are complete, and `others` are the centres of other objects."""
        self.volume, self.examples, self.settings = volume, examples, settings
        random = np.random.default_rng(0)
        takes = 1 if settings.shape == "tube" else -(-CLICKS // len(examples))
        clicks = [[self._click(each, random, take) for each in examples] for take in range(takes)]
        middles, paths = others.middles(), others.paths()
        apart = [
            np.linalg.norm((middles - path[len(path) // 2]) * volume.spacing, axis=1)
            for path in clicks[0]
        ]
        near = [
            paths[row]
            for row in np.unique(np.argsort(apart, axis=1, kind="stable")[:, :NEIGHBOURS])
        ]
        self._ids = np.arange(1, len(examples) + len(near) + 1, dtype=np.int32)
        self._takes = [self._seeds(own + near) for own in clicks]

    def attempts(
        self, model: Model, threads: int, progress: Progress | None, takes: int | None = None
    ) -> list[list[Attempt]]:
        """For each surface, where the model puts every example that shows it, from each click."""
        found: list[list[Attempt]] = [[] for _ in range(self.settings.surfaces)]
        for take in self._takes[:takes]:
            costs = native_costs(self.volume, replace(self.settings, model=model))
            studies = costs.study(
                self.volume.native(), self._ids, take, len(self.examples), threads, progress
            )
            for example, study in zip(self.examples, studies, strict=True):
                for surface, rows in enumerate(study[: example.voxels.max()]):
                    found[surface].append(self._attempt(example, surface, rows))
        return found

    def _attempt(self, example: Example, surface: int, rows: NDArray[np.float32]) -> Attempt:
        volume = self.volume
        picks = np.linspace(0, len(rows) - 1, min(len(rows), MOST_COLUMNS)).round().astype(int)
        columns = np.split(rows[picks].astype(np.float64), [-8, -7, -6, -3], axis=1)
        features, heights, radii, origins, strides = columns
        steps = np.arange(known(self.settings.steps)) + 0.5
        points = (origins[:, None] + strides[:, None] * steps[:, None]) / volume.scale
        voxels = np.rint(points[..., 3 - volume.ndim :]).astype(np.intp)
        seen = ((voxels >= 0) & (voxels < volume.shape)).all(-1)
        local = np.clip(voxels - example.low + 1, 0, np.array(example.voxels.shape) + 1)
        inside = np.pad(example.voxels, 1)[tuple(np.moveaxis(local, -1, 0))] > surface
        wanted = np.argmax(np.cumsum(np.where(inside, 1, -1) * seen, axis=1), axis=1) + 1.0
        power = 2 if volume.flat or self.settings.shape == "tube" else 3
        return Attempt(
            example, features, heights[:, 0], radii[:, 0], wanted, seen.sum(1) * 1.0, power
        )

    def _click(self, example: Example, random: np.random.Generator, take: int) -> Floats:
        if take == 0 and example.centre is not None:
            return example.centre
        indices = np.argwhere(example.voxels == example.voxels.max())
        reach = CLICK_ERROR * self.volume.radius(len(indices)) / self.volume.spacing
        if self.settings.surfaces == 2 and example.voxels.max() == 1:
            reach /= 2  # Clicks lie in the inner part, which the example does not show.
        direction = random.normal(size=len(reach))
        aim = indices.mean(0) + reach * direction / np.linalg.norm(direction) * (take > 0)
        nearest = np.argmin(np.linalg.norm((indices - aim) * self.volume.spacing, axis=1))
        return np.array([indices[nearest] + example.low], np.float64)

    def _seeds(self, paths: list[Floats]) -> _native.Seeds:
        radius = known(self.settings.radius) / self.volume.unit
        placed = stations(Lines.of(paths, self.volume.ndim), self.volume, radius)
        return seeds(placed, np.zeros(len(paths)))
