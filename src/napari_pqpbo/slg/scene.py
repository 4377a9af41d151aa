"""The engine's scene for one volume and complete settings, with its results as named arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs import native_scene
from napari_pqpbo.slg.costs.common import is_solid
from napari_pqpbo.slg.outlines import Outlines
from napari_pqpbo.slg.settings import Settings, known
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._memory import TooLargeError, free_memory, require_memory
from napari_pqpbo.solvers._running import Progress

Labels = NDArray[np.int32]
Records = NDArray[np.void]

# As Report in native/columns/scene.hpp, and Tally in image/paint.hpp.
REPORT = np.dtype(
    [("low", np.int64, 3), ("high", np.int64, 3)]
    + [(name, np.int64) for name in ("stations", "unlabeled", "energy", "twice_gap", "at_limit")]
    + [("support", np.float64), ("confidence", np.float64)]
)
TALLY = np.dtype(
    [
        ("label", np.int64),
        ("voxels", np.int64),
        ("inner_voxels", np.int64),
        ("index_sum", np.int64, 3),
        ("border_voxels", np.int64),
    ]
)

SOLVED_AT = 0.9  # Of the progress; painting has the rest.

# Bytes, as measured: kept for each node and column, and used for each node of a block being solved.
PER_NODE, PER_COLUMN, PER_SOLVED_NODE = 6, 80, 180
# A solve is stopped when this share of the free memory is left, or so many bytes if that is less.
# Less lets larger problems through, and leaves it less time to stop.
RESERVE_SHARE, MOST_RESERVE = 0.3, 2e9
LARGEST_BLOCK = 2**26  # Nodes of one object, so that their arcs can be numbered in 32 bits.


@dataclass(frozen=True)
class Painting:
    labels: Labels
    inner: Labels | None
    tallies: Records  # Of the objects that may lie in it, in order.


class Scene:
    def __init__(self, volume: ImageVolume, settings: Settings, threads: int) -> None:
        self.volume, self.settings, self.threads = volume, settings, threads
        self.native = native_scene(volume, settings)
        self._solve_seconds = 0.0

    def take(self, settings: Settings) -> bool:
        """Go on with other settings, if they give the same outlines."""
        same = (
            replace(settings, radius=self.settings.radius)
            if settings.costs == "learned" and settings is not self.settings
            else settings
        )
        if same != self.settings:
            return False
        self.settings = settings
        return True

    def update(self, ids: Labels, seeds: _native.Seeds, progress: Progress | None = None) -> Labels:
        """Returns the objects that came, went or were solved again."""
        watch = self._watching_memory(progress)
        changed, _, _, self._solve_seconds = self.native.update(ids, seeds, self.threads, watch)
        return changed

    def _watching_memory(self, progress: Progress | None) -> Progress:
        """Return a progress function that also stops the engine before the memory runs out.

        The terms between objects can outweigh all else. Their number depends on the gap, the rays
        and how the outlines collide, so `require_room` cannot know it beforehand.
        """
        at_first: int | None = None

        def watch(done: float) -> None:
            nonlocal at_first
            free, settings = free_memory(), self.settings
            at_first = at_first or free
            if free < min(RESERVE_SHARE * at_first, MOST_RESERVE):
                raise TooLargeError(
                    f"outlining with {settings.rays} rays, {settings.steps} steps and a gap of "
                    f"{settings.gap:g} needs more memory than the {at_first / 1e9:,.1f} GB that is "
                    "free; use a smaller gap, or fewer rays, steps or objects"
                )
            if progress is not None:
                progress(done)

        return watch

    def seconds(self, began: float, solved_at: float) -> dict[str, float]:
        """The parts of the time since `began`. It had one update, which ended at `solved_at`."""
        solve = self._solve_seconds
        return {
            "costs": solved_at - began - solve,
            "solve": solve,
            "paint": perf_counter() - solved_at,
        }

    def require_room(self, stations: NDArray[np.int64], voxels: float) -> None:
        """Refuse objects with so many stations each, and labels for `voxels`, unless they fit."""
        settings = self.settings
        columns = stations * float(known(settings.rays) * settings.surfaces)
        largest = np.sort(columns)[-self.threads :] * known(settings.steps)
        kept = columns.sum() * (known(settings.steps) * PER_NODE + PER_COLUMN)
        require_memory(
            kept + PER_SOLVED_NODE * largest.sum() + 4.0 * settings.surfaces * voxels,
            f"outlining {len(stations):,} objects with {settings.rays} rays "
            f"and {settings.steps} steps in an image of shape {self.volume.shape}",
            "use fewer rays, steps or objects, or crop the image",
        )
        if largest.max(initial=0) > LARGEST_BLOCK:
            raise ValueError(
                f"one object would have {largest.max():,.0f} nodes, "
                f"and the most is {LARGEST_BLOCK:,}; use fewer rays or steps, or split the tube"
            )

    def paint(
        self, low: Sequence[int], high: Sequence[int], progress: Progress | None = None
    ) -> Painting:
        """The labels between two (z, y, x) corners, with the volume's number of axes."""
        shape = [b - a for a, b in zip(low, high, strict=True)]
        labels = np.zeros(shape, np.int32)
        inner = np.zeros(shape, np.int32) if self.settings.surfaces == 2 else None
        tallies = self.native.paint(low, labels, inner, self.threads, progress).view(TALLY)[:, 0]
        shape = shape[3 - self.volume.ndim :]
        return Painting(
            labels.reshape(shape), None if inner is None else inner.reshape(shape), tallies
        )

    def reports(self, ids: Labels) -> Records:
        """The engine's facts on each object."""
        whole, shares = self.native.reports(ids)
        return np.concatenate([whole, shares.view(np.int64)], axis=1).view(REPORT)[:, 0]

    def outlines(self, ids: Labels, stations: NDArray[np.int64]) -> Outlines:
        frames, heights = self.native.outlines(ids)
        frames[:, 0] /= self.volume.scale
        frames[:, 1:] /= self.volume.scale[:, None]
        return Outlines(
            np.repeat(ids, stations), frames, heights, is_solid(self.volume, self.settings)
        )
