"""The labels of one frame, kept equal to a fresh solve by redoing only what an edit can reach."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.annotation._items import KINDS, Box, Edits, Item, Items, Kept, Mask, box
from napari_pqpbo.io import sparse
from napari_pqpbo.slg.lines import Lines, seeds, stations
from napari_pqpbo.slg.scene import SOLVED_AT, TALLY, Labels, Painting, Scene
from napari_pqpbo.slg.settings import Settings, known
from napari_pqpbo.slg.volume import ImageVolume, grid
from napari_pqpbo.solvers._running import Progress, part_of

Corners = NDArray[np.int64]  # (2, ndim): the first voxel of a box, and the one beyond its last.

MARGIN = 3  # Mask::kMargin in native/columns/image/image.hpp.
CELL = {2: (1024, 1024), 3: (64, 128, 128)}  # Changes that lie apart are painted in such boxes.
MOST_BOXES = 64  # Of changes that nobody has taken. More are joined.


@dataclass(frozen=True)
class Change:
    """What a solve has changed.

    Attributes
    ----------
    region : tuple of slice, or None
        Holds every voxel whose label may differ.
    ids : ndarray of int32
        The objects that came, went, or may have another outline or row.
    """

    region: Box | None
    ids: Labels
    _boxes: list[Box] = field(default_factory=list, repr=False)  # Within it, the same more tightly.


class LiveLabels:
    def __init__(self, volume: ImageVolume, threads: int) -> None:
        self._threads, self._axes = threads, "ZYX"[-volume.ndim :]
        self._most_dense = 2**31 if type(volume.data) is np.ndarray else None
        self.scene: Scene | None = None
        self.items: Items = {}
        self.labels: Any = sparse.blank_labels(volume.shape, self._axes, self._most_dense)
        self.inner: Any = None
        self.extents: dict[int, Corners] = {}  # Around each object's solved and kept voxels.
        self.seconds = {"costs": 0.0, "solve": 0.0, "paint": 0.0}  # Of the last solve.
        self.painted = [0]  # How often. Results share the list, to see whether they are stale.
        self._tallies: dict[int, NDArray[np.int64]] = {}
        self._standing: dict[int, Mask | None] = {}  # Kept outlines that replace solved ones.
        self._masks: dict[int, Mask | None] = {}
        self._boxes: list[Corners] = []
        self._changed: set[int] = set()
        self._due: list[Corners] = []  # Solved by `keep`, and not yet painted.

    def follow(
        self, volume: ImageVolume, settings: Settings, items: Items, progress: Progress | None
    ) -> None:
        """Bring the labels up to date. After an exception, the next call starts afresh."""
        began = perf_counter()
        scene, afresh = self._take_scene(volume, settings)
        due, self._due = self._due, []
        if not (afresh or due) and items == self.items:
            self.scene = scene
            return
        dense = isinstance(self.labels, np.ndarray)
        self.painted[0] += 1
        dirty = self._solve(scene, items, afresh, part_of(progress, 0, SOLVED_AT))
        solved_at, progress = perf_counter(), part_of(progress, SOLVED_AT, 1)
        if afresh and dense and not self._standing:
            self._replace(scene.paint((0, 0, 0), volume.zyx, progress))
        else:
            if afresh:
                self._clear(scene)
            for corners in self._covering(dirty + due) if due else dirty:
                self._patch(self._paint(scene, corners), corners)
        self.seconds, self.scene = scene.seconds(began, solved_at), scene

    def keep(self, volume: ImageVolume, settings: Settings, items: Items) -> dict[int, Kept]:
        """Solve for items whose unaccepted objects are to look as they do now, and paint nothing.

        Returns the outlines that would then differ, which the next items must carry.
        """
        (scene, afresh), extents = self._take_scene(volume, settings), dict(self.extents)
        differing, self._due = set(), self._solve(scene, items, afresh, None)
        for corners in self._due:
            painting = self._paint(scene, corners)
            differs = self._differences(painting, corners)
            for labels in (painting.labels, self.labels[box(*corners)]):
                differing.update(np.unique(labels[differs]).tolist())
        self.scene = scene
        return {
            label: Kept(self._read(label, extents[label]), self.solution(label))
            for label in differing & items.keys()
            if not items[label].accepted
        }

    def solution(self, label: int, scene: Scene | None = None) -> bytes:
        """Stands for an object's solved surfaces."""
        scene = scene or self.scene
        assert scene is not None
        frames, heights = scene.native.outlines(np.array([label], np.int32))
        return hashlib.sha256(frames.tobytes() + heights[:, 0].tobytes()).digest()

    def take_change(self) -> Change:
        """All that has changed since the last call."""
        boxes, self._boxes = self._boxes, []
        changed, self._changed = self._changed, set()
        region = box(*_around(boxes)) if boxes else None
        return Change(region, np.array(sorted(changed), np.int32), [box(*each) for each in boxes])

    def filled(self) -> list[Box]:
        """Boxes that hold all objects."""
        return [box(*each) for each in self._covering(list(self.extents.values()))]

    def painting(self, ids: Iterable[int]) -> Painting:
        nothing = np.zeros(TALLY.itemsize // 8 - 1, np.int64)
        rows = [(label, *self._tallies.get(label, nothing)) for label in ids]
        tallies = np.array(rows, np.int64).reshape(-1, len(nothing) + 1).view(TALLY)[:, 0]
        return Painting(read_only(self.labels), read_only(self.inner), tallies)

    def sizes(self) -> NDArray[np.int64]:
        return np.array([self._tallies.get(label, [0])[0] for label in self.items], np.int64)

    def at(self, voxels: NDArray[np.intp]) -> Labels:
        return np.asarray(self.labels[tuple(voxels.T)])

    def mask(self, label: int) -> Mask | None:
        """The voxels that an object has now."""
        if label not in self._masks:
            self._masks[label] = self._read(label, self.extents[label])
        return self._masks[label]

    def _take_scene(self, volume: ImageVolume, settings: Settings) -> tuple[Scene, bool]:
        """Return a scene, and whether it is new. Until it is put back, the labels are stale."""
        scene, self.scene = self.scene, None
        if scene is not None and scene.volume is volume and scene.take(settings):
            return scene, False
        return Scene(volume, settings, self._threads), True

    def _read(self, label: int, corners: Corners) -> Mask | None:
        parts = [
            each[box(*corners)] == label for each in (self.labels, self.inner) if each is not None
        ]
        return Mask.trimmed(corners[0].tolist(), np.asarray(np.sum(parts, axis=0, dtype=np.uint8)))

    def _solve(
        self, scene: Scene, items: Items, afresh: bool, progress: Progress | None
    ) -> list[Corners]:
        """Updates all but the voxels, and returns the boxes in which those are due."""
        gone = self.items.keys() - items.keys()
        held = {} if afresh else self.items
        others = {label: item for label, item in items.items() if held.get(label) is not item}
        edits: Edits = {
            label: item for label, item in others.items() if not item._solves_as(held.get(label))
        }
        edits.update(dict.fromkeys(() if afresh else gone))
        voxels = self.labels.size * (afresh and isinstance(self.labels, np.ndarray))
        solved = scene.update(*_seeds(scene, edits, voxels), progress)
        ids = np.array(sorted({*solved.tolist(), *others} - gone), np.int32)
        reports, ndim = scene.reports(ids), self.labels.ndim
        dirty = [
            self.extents.pop(label) for label in (*gone, *ids.tolist()) if label in self.extents
        ]
        for label in gone:
            self._standing.pop(label, None)
        extents = np.stack([reports["low"], reports["high"]], axis=1)[..., -ndim:]
        for label, corners in zip(ids.tolist(), extents, strict=True):
            self._standing.pop(label, None)
            if (kept := items[label]._kept) and kept.solution == self.solution(label, scene):
                self._standing[label] = kept.mask
                corners = (
                    _around([corners, np.array([kept.mask.low, kept.mask.high])])
                    if kept.mask
                    else corners
                )
            self.extents[label] = corners
            dirty.append(corners)
        self.items = dict(items)
        self._note({*gone, *ids.tolist()})
        dirty = self._covering(dirty)
        self._boxes += dirty
        if len(self._boxes) > MOST_BOXES + len(dirty):
            self._boxes = self._covering(self._boxes)
        return dirty

    def _covering(self, boxes: list[Corners]) -> list[Corners]:
        """Few boxes around all of these."""
        if not boxes:
            return []
        whole, cell = _around(boxes), np.array(CELL[self.labels.ndim])
        filled = np.ptp(boxes, axis=1).prod(1, dtype=float).sum()
        if np.ptp(whole, axis=0).prod(dtype=float) <= max(4 * filled, cell.prod() / 4):
            return [whole]
        cells: dict[tuple[int, ...], list[Corners]] = {}
        for corners in boxes:
            for low, high in grid(
                (tuple(corners[0] // cell * cell), tuple(corners[1])), cell.tolist()
            ):
                cells.setdefault(low, []).append(np.array([np.maximum(low, corners[0]), high]))
        return [_around(parts) for parts in cells.values()]

    def _note(self, ids: Iterable[int]) -> None:
        for label in ids:
            self._changed.add(label)
            self._masks.pop(label, None)

    def _paint(self, scene: Scene, corners: Corners) -> Painting:
        """With the kept outlines in place of the solved ones. They give way to edited objects."""
        low, high = corners
        painting = scene.paint((0, *low)[-3:], (1, *high)[-3:])
        labels, inner = painting.labels, painting.inner
        near = [
            k
            for k in self._standing
            if (self.extents[k][0] < high).all() and (self.extents[k][1] > low).all()
        ]
        stale = np.isin(labels, near) if near else False
        labels[stale] = 0
        if inner is not None:
            inner[stale] = 0
        for label in sorted(near):
            if (mask := self._standing[label]) is not None:
                at, depths = mask.indices() - low, mask.voxels[mask.voxels > 0]
                free = np.asarray(((at >= 0) & (at < labels.shape)).all(1))
                free[free] = labels[tuple(at[free].T)] == 0
                labels[tuple(at[free].T)] = label
                if inner is not None:
                    inner[tuple(at[free & (depths == 2)].T)] = label
        return painting

    def _replace(self, painting: Painting) -> None:
        self.labels, self.inner = painting.labels, painting.inner
        rows = painting.tallies[:, None].view(np.int64)
        self._tallies = dict(zip(rows[:, 0].tolist(), rows[:, 1:], strict=True))

    def _clear(self, scene: Scene) -> None:
        blank = [
            sparse.blank_labels(self.labels.shape, self._axes, self._most_dense)
            for _ in range(scene.settings.surfaces)
        ]
        self.labels, self.inner, self._tallies = blank[0], [*blank, None][1], {}

    def _differences(self, painting: Painting, corners: Corners) -> NDArray[np.bool_]:
        differs = np.asarray(self.labels[box(*corners)] != painting.labels)
        if self.inner is not None:
            differs |= self.inner[box(*corners)] != painting.inner
        return differs

    def _patch(self, painting: Painting, corners: Corners) -> None:
        differs = self._differences(painting, corners)
        local = np.unravel_index(np.flatnonzero(differs), differs.shape)
        at = tuple(index + start for index, start in zip(local, corners[0], strict=True))
        self._count(at, -1)
        self.labels[at] = painting.labels[local]
        if self.inner is not None and painting.inner is not None:
            self.inner[at] = painting.inner[local]
        self._count(at, 1)

    def _count(self, at: tuple[NDArray[np.intp], ...], sign: int) -> None:
        """Adds these voxels to their objects' tallies, or takes them off."""
        owned = self.labels[at] > 0
        at = tuple(index[owned] for index in at)
        ids, owner = np.unique(self.labels[at], return_inverse=True)
        none = np.zeros(len(owner), bool)
        ends = [
            (index == 0) | (index == size - 1)
            for index, size in zip(at, self.labels.shape, strict=True)
            if size > 1
        ]
        inner = none if self.inner is None else self.inner[at] > 0
        columns = [~none, inner, *[none] * (3 - len(at)), *at, np.any([none, *ends], axis=0)]
        sums = np.array([np.bincount(owner, column, len(ids)) for column in columns], np.int64)
        for label, row in zip(ids.tolist(), sums.T, strict=True):
            self._tallies[label] = self._tallies.get(label, 0) + sign * row
        self._note(ids.tolist())


def _around(boxes: list[Corners]) -> Corners:
    both = np.array(boxes)
    return np.array([both[:, 0].min(0), both[:, 1].max(0)])


def read_only(labels: Any) -> Any:
    if labels is None:
        return None
    view = labels.view()
    if isinstance(view, np.ndarray):
        view.flags.writeable = False
    return view


def _with_margin(mask: Mask, volume: ImageVolume, gap: float) -> Mask:
    """The mask as the engine takes it, with the voxels that the gap keeps others out of."""
    if not gap:
        return mask
    from scipy.ndimage import distance_transform_edt  # Slow to import.

    gap += volume.unit / 2  # Outlines lie between voxels.
    reach = np.minimum(gap / volume.spacing, volume.shape).astype(int)
    low, high = np.maximum(mask.low - reach, 0), np.minimum(mask.high + reach, volume.shape)
    voxels = np.pad(mask.voxels, np.c_[mask.low - low, high - mask.high])
    voxels[(voxels == 0) & (distance_transform_edt(voxels == 0, volume.spacing) <= gap)] = MARGIN
    return Mask(tuple(low.tolist()), voxels)


def _seeds(scene: Scene, edits: Edits, voxels: int) -> tuple[Labels, _native.Seeds]:
    volume, ids = scene.volume, sorted(edits)
    removed = Item(np.empty((0, volume.ndim)))
    items = [edits[label] or removed for label in ids]
    # The network knows an accepted neighbour, like any other, by its click.
    learned = scene.settings.costs == "learned"
    clicked = [not item.accepted or (learned and len(item.centre) == 1) for item in items]
    lines = Lines.of(
        [(item if click else removed).centre for item, click in zip(items, clicked, strict=True)],
        volume.ndim,
    )
    placed = stations(lines, volume, known(scene.settings.radius) / volume.unit)
    scene.require_room(placed.lengths, voxels)
    native = seeds(placed, np.array([item.radius or 0.0 for item in items]) / volume.unit)
    for index, item in enumerate(items):
        if item._search:
            native.set_rank(index, item._search)
        if (mask := item._mask) is not None:
            mask = _with_margin(mask, volume, scene.settings.gap)
            native.set_mask(
                index, (0, *mask.low)[-3:], mask.voxels.reshape((1, *mask.voxels.shape)[-3:])
            )
            continue
        if item.smoothness is not None:
            native.set_smoothness(index, item.smoothness)
        for kind, point in item.marks:
            native.add_mark(index, KINDS.index(kind), volume.to_engine(np.array([point])))
    return np.array(ids, np.int32), native
