"""The labels of one frame, kept equal to a fresh solve by redoing only what an edit can reach."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import ImageVolume, grid
from napari_pqpbo.core.voxels import Mask, Slices, slices
from napari_pqpbo.io import sparse
from napari_pqpbo.slg.frame_solver import SOLVED_AT, FrameSolver, Painting
from napari_pqpbo.slg.objects import Edits, Items, Kept, Labels
from napari_pqpbo.slg.records import TALLY, Records, add_tallies
from napari_pqpbo.slg.settings import Settings

Corners = NDArray[np.int64]  # (2, ndim): the first voxel of a box, and the one beyond its last.

CELL = {2: (1024, 1024), 3: (64, 128, 128)}  # Scattered changes are painted box by box.
MOST_BOXES = 64  # Changed boxes that may wait for `take_changes` before they are merged.


class LiveLabels:
    """The label arrays and the solver of one frame. `follow` brings both up to date.

    Every attribute, and every method that only reads, describes the last call of `follow`.
    """

    def __init__(self, volume: ImageVolume, threads: int) -> None:
        self._threads, self._shape, self._ndim = threads, volume.shape, volume.ndim
        self._most_dense = 2**31 if type(volume.data) is np.ndarray else None
        self.solver, self._stale = FrameSolver(volume, Settings(), threads), True
        self.items: Items = {}
        self.labels: Any = self._blank()
        self.inner: Any = None
        self.extents: dict[int, Corners] = {}  # Around each object's solved and kept voxels.
        self.seconds = {"costs": 0.0, "solve": 0.0, "paint": 0.0}  # Of the last solve.
        self._lent: WeakValueDictionary[int, NDArray[Any]] = WeakValueDictionary()  # Snapshots.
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
        afresh = self._solver_for(volume, settings)
        due, self._due = self._due, []
        if not (afresh or due) and items == self.items:
            self._stale = False
            return
        dense = isinstance(self.labels, np.ndarray)
        dirty = self._solve(items, afresh, part_of(progress, 0, SOLVED_AT))
        solved_at, progress = perf_counter(), part_of(progress, SOLVED_AT, 1)
        if afresh and dense and not self._standing:
            self._replace(self.solver.paint((0, 0, 0), volume.zyx, progress))
        else:
            if afresh:
                self._clear()
            elif self._lent:
                self.labels = self.labels.copy()
                self.inner = None if self.inner is None else self.inner.copy()
            for corners in self._covering(dirty + due) if due else dirty:
                self._patch(self._paint(corners), corners)
        self._lent.clear()
        self.seconds, self._stale = self.solver.seconds(began, solved_at), False

    def keep(self, volume: ImageVolume, settings: Settings, items: Items) -> dict[int, Kept]:
        """Solve after objects were accepted, without letting the other outlines change.

        Returns the present outline of each object that the new solution would change. The caller
        stores those in its items, and calls `follow`. Nothing is painted until then.
        """
        afresh, extents = self._solver_for(volume, settings), dict(self.extents)
        self._due = self._solve(items, afresh, None)
        differing = self._differing(self._due, self._paint)
        self._stale = False
        return {
            label: Kept(self._read(label, extents[label]), self.solver.digest(label))
            for label in differing & items.keys()
            if not items[label].accepted
        }

    def take_changes(self) -> tuple[list[int], list[Slices]]:
        """Return what has changed since the last call: the objects that came, went, or may have
        another outline or row; and boxes that hold every voxel whose label may differ."""
        changes = sorted(self._changed), [slices(*each) for each in self._boxes]
        self._changed, self._boxes = set(), []
        return changes

    def filled(self) -> list[Slices]:
        """Boxes that hold all objects."""
        return [slices(*each) for each in self._covering(list(self.extents.values()))]

    def boxes(self, ids: Iterable[int]) -> NDArray[np.int64]:
        """Return (objects, 2, ndim): the `extents` of some objects."""
        parts = [np.empty((0, self._ndim), np.int64), *map(self.extents.__getitem__, ids)]
        return np.concatenate(parts).reshape(-1, 2, self._ndim)

    def records(self, ids: Labels) -> Records:
        """Return the facts on some objects, by rising id, as they are shown."""
        records, labels = self.solver.records(ids), ids.tolist()
        rows = [(label, *self._tallies[label]) for label in labels if label in self._tallies]
        add_tallies(records, np.array(rows, np.int64).reshape(-1).view(TALLY))
        standing = [self.extents[label] for label in labels if label in self._standing]
        kept = self._standing.keys() & self._differing(self._covering(standing), self._paint_solved)
        for row, label in enumerate(labels):
            if (item := self.items[label]).accepted or label in kept:
                record = records[row : row + 1]
                record["source"] = "drawn" if item._drawn else "stored"
                record["unlabeled"] = record["energy"] = 0
                record["low"][:, -self._ndim :], record["high"][:, -self._ndim :] = self.extents[
                    label
                ]
        return records

    def snapshot(self, labels: Any) -> Any:
        """Return the outer or the inner labels as they are now, safe from later edits.

        They are copied only if they are to change while the snapshot, or a part of it, is in use.
        """
        if not isinstance(labels, np.ndarray):
            return None if labels is None else labels.snapshot()
        # Unlike a plain view, this array is the base of all its own views, and lives as long.
        lent = np.asarray(labels.data.toreadonly())
        self._lent[id(lent)] = lent
        return lent

    def sizes(self) -> NDArray[np.int64]:
        return np.array([self._tallies.get(label, [0])[0] for label in self.items], np.int64)

    def at(self, voxels: NDArray[np.intp]) -> Labels:
        return np.asarray(self.labels[tuple(voxels.T)])

    def mask(self, label: int) -> Mask | None:
        """The voxels that an object has now."""
        if label not in self._masks:
            self._masks[label] = self._read(label, self.extents[label])
        return self._masks[label]

    def _solver_for(self, volume: ImageVolume, settings: Settings) -> bool:
        """Return whether a new solver had to be made. The labels are stale until it has solved."""
        afresh = self._stale or self.solver.volume is not volume or not self.solver.adopt(settings)
        if afresh:
            self.solver = FrameSolver(volume, settings, self._threads)
        self._stale = True
        return afresh

    def _read(self, label: int, corners: Corners) -> Mask | None:
        return Mask.read(label, (self.labels, self.inner), corners)

    def _solve(self, items: Items, afresh: bool, progress: Progress | None) -> list[Corners]:
        """Solve for these items without painting, and return the boxes that need painting."""
        differing = {label for label, _ in self.items.items() ^ items.items()}
        gone = {label for label in differing if label not in items}
        held = {} if afresh else self.items
        others = items if afresh else {label: items[label] for label in differing - gone}
        edits: Edits = {
            label: item for label, item in others.items() if not item._solves_as(held.get(label))
        }
        edits.update(dict.fromkeys(() if afresh else gone))
        voxels = self.labels.size * (afresh and isinstance(self.labels, np.ndarray))
        solved = self.solver.edit(edits, progress, voxels)
        ids = np.array(sorted({*solved.tolist(), *others} - gone), np.int32)
        dirty = [
            self.extents.pop(label) for label in (*gone, *ids.tolist()) if label in self.extents
        ]
        for label in gone:
            self._standing.pop(label, None)
        extents = self.solver.extents(ids)[..., -self._ndim :]
        for label, corners in zip(ids.tolist(), extents, strict=True):
            self._standing.pop(label, None)
            if (kept := items[label]._kept) and kept.solution == self.solver.digest(label):
                self._standing[label] = kept.mask
                if kept.mask:
                    corners = _around([corners, np.array([kept.mask.low, kept.mask.high])])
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
        """Return a few boxes that cover all of these, and little else."""
        if not boxes:
            return []
        whole, cell = _around(boxes), np.array(CELL[self._ndim])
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
        """Record that these objects have changed, for `take_changes`."""
        for label in ids:
            self._changed.add(label)
            self._masks.pop(label, None)

    def _paint_solved(self, corners: Corners) -> Painting:
        return self.solver.paint((0, *corners[0])[-3:], (1, *corners[1])[-3:])

    def _paint(self, corners: Corners) -> Painting:
        """Return a box's labels, with each `Kept` outline in place of its solved one.

        Where a kept outline overlaps another object's solved one, the solved one wins.
        """
        (low, high), painting = corners, self._paint_solved(corners)
        labels, inner = painting.labels, painting.inner
        standing = np.fromiter(self._standing, np.int64)
        boxes = self.boxes(self._standing)
        near = standing[((boxes[:, 0] < high) & (boxes[:, 1] > low)).all(1)].tolist()
        self._note(near)  # Their voxels may stay, and yet become or cease to be the solved ones.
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

    def _clear(self) -> None:
        self.labels, self._tallies = self._blank(), {}
        self.inner = self._blank() if self.solver.settings.surfaces == 2 else None

    def _blank(self) -> Any:
        return sparse.blank_labels(self._shape, "ZYX"[-self._ndim :], self._most_dense)

    def _differing(self, boxes: list[Corners], paint: Callable[[Corners], Painting]) -> set[int]:
        """Return the labels that painting these boxes would give or take voxels."""
        differing = set()
        for corners in boxes:
            painting = paint(corners)
            differs = self._differences(painting, corners)
            for labels in (painting.labels, self.labels[slices(*corners)]):
                differing.update(np.unique(labels[differs]).tolist())
        return differing

    def _differences(self, painting: Painting, corners: Corners) -> NDArray[np.bool_]:
        differs = np.asarray(self.labels[slices(*corners)] != painting.labels)
        if self.inner is not None:
            differs |= self.inner[slices(*corners)] != painting.inner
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
