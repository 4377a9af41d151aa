"""The only driver of the native scene. It takes objects and edits, and says what they changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.memory import TooLargeError, free_memory, require_memory
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask
from napari_pqpbo.slg import costs
from napari_pqpbo.slg.costs.common import is_solid
from napari_pqpbo.slg.lines import Lines, course_within, seeds
from napari_pqpbo.slg.objects import MARK_KINDS, Edits, Item, Labels, Objects
from napari_pqpbo.slg.outlines import Outlines
from napari_pqpbo.slg.records import REPORT, TALLY, Records, blank_records
from napari_pqpbo.slg.settings import Settings

SOLVED_AT = 0.9  # The share of the progress that solving takes. Painting has the rest.
MARGIN = 3  # Mask::kMargin in native/columns/image/image.hpp.

# Bytes, as measured: kept for each node and column, and used for each node of a block being solved.
PER_NODE, PER_COLUMN, PER_SOLVED_NODE = 6, 80, 180
# A solve is stopped when this share of the free memory is left, or so many bytes if that is less.
# Less lets larger problems through, and leaves it less time to stop.
RESERVE_SHARE, MOST_RESERVE = 0.3, 2e9
LARGEST_BLOCK = 2**26  # Nodes of one object, so that their arcs can be numbered in 32 bits.


@dataclass(frozen=True)
class Painting:
    """The labels of a box."""

    labels: Labels
    inner: Labels | None
    tallies: Records  # The voxel counts of the objects that may lie in it, in order.


class FrameSolver:
    """The objects of one image, kept solved as they change.

    What it holds depends neither on the order of the edits nor on the threads. After an exception
    it cannot be used again. Its settings must be complete before it gets an object.
    """

    def __init__(self, volume: ImageVolume, settings: Settings, threads: int) -> None:
        self.volume, self.settings, self._threads = volume, settings, threads
        self._costs = costs.chosen(settings)
        self._key = self._costs.cache_key()
        self._unused, self._solve_seconds = True, 0.0
        self._courses: dict[int, tuple[float, Floats]] = {}  # Of tubes.

    def adopt(self, settings: Settings) -> bool:
        """Switch to other settings if they give the same outlines, and return whether they do."""
        same = settings is self.settings or costs.chosen(settings).cache_key() == self._key
        self.settings = settings if same else self.settings
        return same

    def add(self, objects: Objects, progress: Progress | None = None, voxels: float = 0) -> None:
        """Add objects, and solve. Refuse unless labels of so many `voxels` fit in memory too."""
        self._measure_tubes(objects)
        self._update(objects, (), progress, voxels)

    def edit(self, edits: Edits, progress: Progress | None = None, voxels: float = 0) -> Labels:
        """As `add`, for any edits. Returns the objects that came, went or were solved again."""
        volume, ids = self.volume, np.array(sorted(edits), np.int32)
        removed = Item(np.empty((0, volume.ndim)))
        items = [edits[label] or removed for label in ids.tolist()]
        axes = np.full((len(items), 3, 3), np.nan)
        for row, item in enumerate(items):
            if item._axes is not None:
                axes[row] = item._axes
        lines = replace(Lines.of([item.centre for item in items], volume.ndim), axes=axes)
        radii = np.array([item.radius or 0.0 for item in items])
        waiting = part_of(progress, 0, 0)
        objects = Objects.placed(ids, lines, radii, volume, self.settings, self._threads, waiting)
        self._measure_tubes(objects)
        seen, tubes = self._costs.sees_accepted_clicks, self.settings.shape == "tube"
        clicked = [not x.accepted or (seen and (len(x.centre) > 1) == tubes) for x in items]
        objects = Objects(ids, objects.stations.emptied(~np.array(clicked, bool)), objects.radii)
        return self._update(objects, items, progress, voxels)

    def paint(
        self, low: Sequence[int], high: Sequence[int], progress: Progress | None = None
    ) -> Painting:
        """Return the labels between two (z, y, x) corners, with the image's number of axes."""
        shape = [b - a for a, b in zip(low, high, strict=True)]
        labels, tallies = np.zeros(shape, np.int32), np.zeros(0, TALLY)
        inner = np.zeros(shape, np.int32) if self.settings.surfaces == 2 else None
        if not self._unused:
            counts = self._scene.paint(low, labels, inner, self._threads, progress)
            tallies = counts.view(TALLY)[:, 0]
        shape = shape[3 - self.volume.ndim :]
        return Painting(
            labels.reshape(shape), None if inner is None else inner.reshape(shape), tallies
        )

    def extents(self, ids: Labels) -> NDArray[np.int64]:
        """Return (objects, 2, 3): the corners of a box that holds each object's voxels."""
        reports = self._reports(ids)
        return np.stack([reports["low"], reports["high"]], axis=1)

    def records(self, ids: Labels) -> Records:
        """Return the facts on these objects, but for their voxel counts, which `paint` gives."""
        records = blank_records(ids)
        records[list(REPORT.names or ())] = self._reports(ids)
        records["beside_missing"] = self.volume.touch_missing(records["low"], records["high"])
        if self._courses and len(ids):
            courses = [self._courses[label] for label in ids.tolist()]
            records["length"], records["chord"] = zip(*courses, strict=True)
        return records

    def outlines(self, ids: Labels) -> Outlines:
        """Return the solved surfaces of these objects. Accepted ones have none."""
        frames, heights = np.empty((0, 4, 3)), np.empty((0, 3, 2, 8), np.int16)
        if len(ids):
            frames, heights = self._scene.outlines(ids)
        frames[:, 0] /= self.volume.scale
        frames[:, 1:] /= self.volume.scale[:, None]
        labels = np.repeat(ids, self._reports(ids)["stations"])
        return Outlines(labels, frames, heights, is_solid(self.volume, self.settings))

    def digest(self, label: int) -> bytes:
        """Return a value that changes whenever an object's solved surfaces do."""
        frames, heights = self._scene.outlines(np.array([label], np.int32))
        return hashlib.sha256(frames.tobytes() + heights[:, 0].tobytes()).digest()

    def kept_marks(self, label: int) -> list[bool]:
        """Return whether an object's solved surfaces keep each of its marks."""
        return self._scene.kept_marks(label)

    def dependence(self, ids: Labels) -> tuple[Floats, NDArray[np.bool_]]:
        """Return what each object depends on, so that tiles can solve a scene in parts.

        These are the boxes of its extent and of what it sees in each round, and whether it is
        solved in one piece with any of `ids`. See Dependence in native/columns/scene.hpp.
        """
        boxes, joined = self._scene.dependence(ids.tolist())
        return boxes, joined > 0

    def explicit_terms(self, ids: Labels) -> tuple[NDArray[Any], ...]:
        """Return the energy of these objects. See native/columns/solve/explicit_terms.hpp."""
        try:
            return self._scene.explicit_terms(ids, free_memory() / 1.5, self._threads)
        except ValueError as error:
            raise TooLargeError(f"{error}; use fewer rays, steps or objects") from None

    def seconds(self, began: float, solved_at: float) -> dict[str, float]:
        """Split the time since `began` into costs, solve and paint. Paint began at `solved_at`."""
        solve, paint = self._solve_seconds, perf_counter() - solved_at
        return {"costs": solved_at - began - solve, "solve": solve, "paint": paint}

    @cached_property
    def _scene(self) -> _native.Scene:
        return self._costs.native_scene(self.volume)

    def _reports(self, ids: Labels) -> Records:
        if not len(ids):
            return np.zeros(0, REPORT)
        whole, shares = self._scene.reports(ids)
        return np.concatenate([whole, shares.view(np.int64)], axis=1).view(REPORT)[:, 0]

    def _measure_tubes(self, objects: Objects) -> None:
        if self.settings.shape == "tube":
            for label, line in zip(objects.ids.tolist(), objects.stations.paths(), strict=True):
                self._courses[label] = course_within(line, self.volume)

    def _update(
        self, objects: Objects, items: Sequence[Item], progress: Progress | None, voxels: float
    ) -> Labels:
        """Pass objects to the native scene, and solve. Return the ids of those that changed.

        `items` is empty, or has each object's mask, marks and overrides.
        """
        self._require_room(objects.stations.lengths, voxels)
        if not len(objects.ids):
            return objects.ids
        native = seeds(objects.stations, objects.radii)
        for index, item in enumerate(items):
            native.set_rank(index, item._search)
            if item._mask is not None:
                mask = _with_margin(item._mask, self.volume, self.settings.gap)
                voxels_zyx = mask.voxels.reshape((1, *mask.voxels.shape)[-3:])
                native.set_mask(index, (0, *mask.low)[-3:], voxels_zyx)
                continue
            if item.smoothness is not None:
                native.set_smoothness(index, item.smoothness)
            for place, (kind, point) in enumerate(item.marks):
                at = self.volume.to_engine(np.array([point]))
                native.add_mark(index, MARK_KINDS.index(kind), at, place in item.inner_marks)
        self._unused, watch = False, self._watching_memory(progress)
        changed, self._solve_seconds = self._scene.update(objects.ids, native, self._threads, watch)
        return changed

    def _require_room(self, stations: NDArray[np.int64], voxels: float) -> None:
        """Refuse objects with so many stations each, and labels for `voxels`, unless they fit."""
        settings, rays, steps = self.settings, self.settings.rays or 0, self.settings.steps or 0
        columns = stations * float(rays * settings.surfaces)
        largest = np.sort(columns)[-self._threads :] * steps
        kept = columns.sum() * (steps * PER_NODE + PER_COLUMN)
        require_memory(
            kept + PER_SOLVED_NODE * largest.sum() + 4.0 * settings.surfaces * voxels,
            f"outlining {len(stations):,} objects with {rays} rays "
            f"and {steps} steps in an image of shape {self.volume.shape}",
            "use fewer rays, steps or objects, or crop the image",
        )
        if largest.max(initial=0) > LARGEST_BLOCK:
            raise ValueError(
                f"one object would have {largest.max():,.0f} nodes, "
                f"and the most is {LARGEST_BLOCK:,}; use fewer rays or steps, or split the tube"
            )

    def _watching_memory(self, progress: Progress | None) -> Progress:
        """Return a progress function that also stops the engine before the memory runs out.

        The terms between objects can outweigh all else. Their number depends on the gap, the rays
        and how the outlines collide, so `_require_room` cannot know it beforehand.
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


def _with_margin(mask: Mask, volume: ImageVolume, gap: float) -> Mask:
    """Return the mask as the engine takes it, with the voxels that the gap keeps others out of."""
    if not gap:
        return mask
    from scipy.ndimage import distance_transform_edt  # Slow to import.

    gap += volume.unit / 2  # Outlines lie between voxels.
    reach = np.minimum(gap / volume.spacing, volume.shape).astype(int)
    low, high = np.maximum(mask.low - reach, 0), np.minimum(mask.high + reach, volume.shape)
    voxels = np.pad(mask.voxels, np.c_[mask.low - low, high - mask.high])
    voxels[(voxels == 0) & (distance_transform_edt(voxels == 0, volume.spacing) <= gap)] = MARGIN
    return Mask(tuple(low.tolist()), voxels)
