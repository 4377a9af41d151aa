"""The labels of one frame, kept equal to a fresh solve by redoing only what an edit can reach."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.annotation._items import KINDS, Box, Edits, Item, Items, Mask, box
from napari_pqpbo.annotation._snapshot import SavedOutlines, Snapshot
from napari_pqpbo.slg.lines import Lines, seeds, stations
from napari_pqpbo.slg.scene import SOLVED_AT, TALLY, Labels, Painting, Scene
from napari_pqpbo.slg.settings import Settings, known
from napari_pqpbo.slg.volume import ImageVolume
from napari_pqpbo.solvers._running import Progress, part_of

MARGIN = 3  # Mask::kMargin in native/columns/image/image.hpp.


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


class LiveLabels:
    def __init__(self, volume: ImageVolume, threads: int) -> None:
        self._threads = threads
        self.scene: Scene | None = None
        self.items: Items = {}
        self.labels: Labels = np.zeros(volume.shape, np.int32)
        self.inner: Labels | None = None
        self._tallies: dict[int, NDArray[np.int64]] = {}
        self._corners: list[NDArray[np.int64]] = []
        self._changed: set[int] = set()
        self._painted: list[NDArray[np.int64]] = []  # Corners around all that the labels hold.
        self._standing: dict[int, Mask | None] = {}  # Saved outlines that replace solved ones.
        self.seconds = {"costs": 0.0, "solve": 0.0, "paint": 0.0}  # Of the last solve.

    def follow(
        self,
        volume: ImageVolume,
        settings: Settings,
        items: Items,
        saved: SavedOutlines | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Bring the labels up to date. After an exception they are as they were."""
        began = perf_counter()
        scene, self.scene = self.scene, None
        afresh = scene is None or scene.volume is not volume or not scene.take(settings)
        if scene is None or afresh:
            scene = Scene(volume, settings, self._threads)
        held = {} if afresh else self.items
        edits: Edits = {label: item for label, item in items.items() if held.get(label) is not item}
        edits.update(dict.fromkeys(held.keys() - items.keys()))
        if edits or afresh:
            ids, native = _seeds(scene, edits, voxels=afresh * self.labels.size)
            changed, low, high = scene.update(ids, native, part_of(progress, 0, SOLVED_AT))
            solved_at = perf_counter()
            corners = list(np.array([low, high])[:, 3 - volume.ndim :]) if high[2] > low[2] else []
            progress = part_of(progress, SOLVED_AT, 1)
            if afresh:
                self._replace(scene.paint((0, 0, 0), volume.zyx, progress), corners)
            elif corners:
                self._patch(scene.paint(low, high, progress), corners)
            self._changed.update(changed.tolist())
            self.items = dict(items)
            self.seconds = scene.seconds(began, solved_at)
        self._show_saved(scene, saved.standing(scene, items) if saved else {})
        self.scene = scene

    def snapshot(self) -> Snapshot:
        assert self.scene is not None
        masks = {label: self.mask(label) for label, item in self.items.items() if not item.accepted}
        return Snapshot(self.scene.settings, self.items, masks)

    def compare(self, snapshot: Snapshot) -> SavedOutlines | None:
        """After following a snapshot's objects: the outlines that it shows otherwise, if any."""
        assert self.scene is not None
        pairs = ((label, self.mask(label), saved) for label, saved in snapshot.masks.items())
        differing = [
            label
            for label, own, saved in pairs
            if not (own.equals(saved) if own else saved is None)
        ]
        return SavedOutlines(snapshot, self.scene, differing) if differing else None

    def take_change(self) -> Change:
        """All that has changed since the last call."""
        corners, self._corners = self._corners, []
        changed, self._changed = self._changed, set()
        region = box(*_around(corners)) if corners else None
        return Change(region, np.array(sorted(changed), np.int32))

    def painting(self) -> Painting:
        nothing = np.zeros(TALLY.itemsize // 8 - 1, np.int64)
        rows = [(label, *self._tallies.get(label, nothing)) for label in sorted(self.items)]
        tallies = np.array(rows, np.int64).reshape(-1, len(nothing) + 1).view(TALLY)[:, 0]
        return Painting(
            read_only(self.labels), None if self.inner is None else read_only(self.inner), tallies
        )

    def at(self, voxels: NDArray[np.intp]) -> Labels:
        return np.asarray(self.labels[tuple(voxels.T)])

    def mask(self, label: int) -> Mask | None:
        """The voxels that an object has now."""
        assert self.scene is not None
        low, high = self._corners_of(self.scene, label, self._standing.get(label))
        parts = [
            each[box(low, high)] == label for each in (self.labels, self.inner) if each is not None
        ]
        return Mask.trimmed(low, np.sum(parts, axis=0))

    def _corners_of(self, scene: Scene, label: int, saved: Mask | None) -> NDArray[np.int64]:
        """Around an object's solved and saved voxels."""
        report = scene.reports(np.array([label], np.int32))[0]
        solved = np.array([report["low"], report["high"]])[:, -self.labels.ndim :]
        return _around([*solved, saved.low, saved.high]) if saved else solved

    def _show_saved(self, scene: Scene, standing: dict[int, Mask | None]) -> None:
        """Paint again where saved outlines start or stop standing in for solved ones."""
        before, self._standing = self._standing, standing
        for label in before.keys() ^ standing.keys():
            saved = (before | standing)[label]
            if label in self.items:
                low, high = self._corners_of(scene, label, saved)
            elif saved:
                low, high = np.array([saved.low, saved.high])
            else:
                continue
            self._patch(scene.paint((0, *low)[-3:], (1, *high)[-3:]), [low, high])

    def _overlay(self, painting: Painting, low: NDArray[np.int64]) -> None:
        """Put the saved outlines in place of the solved ones. They give way to edited objects."""
        labels, inner = painting.labels, painting.inner
        stale = np.isin(labels, list(self._standing))
        labels[stale] = 0
        if inner is not None:
            inner[stale] = 0
        for label, mask in self._standing.items():
            if mask is None or (mask.low >= low + labels.shape).any() or (mask.high <= low).any():
                continue
            at, depths = mask.indices() - low, mask.voxels[mask.voxels > 0]
            free = np.asarray(((at >= 0) & (at < labels.shape)).all(1))
            free[free] = labels[tuple(at[free].T)] == 0
            labels[tuple(at[free].T)] = label
            if inner is not None:
                inner[tuple(at[free & (depths == 2)].T)] = label

    def _replace(self, painting: Painting, corners: list[NDArray[np.int64]]) -> None:
        self.labels, self.inner = painting.labels, painting.inner
        rows = painting.tallies[:, None].view(np.int64)
        self._tallies = dict(zip(rows[:, 0].tolist(), rows[:, 1:], strict=True))
        self._corners += self._painted + corners
        self._painted, self._standing = corners, {}
        self._changed.update(self.items)

    def _patch(self, painting: Painting, corners: list[NDArray[np.int64]]) -> None:
        if self._standing:
            self._overlay(painting, corners[0])
        region = box(*corners)
        differs = self.labels[region] != painting.labels
        if self.inner is not None:
            differs |= self.inner[region] != painting.inner
        local = np.unravel_index(np.flatnonzero(differs), differs.shape)
        at = tuple(index + start for index, start in zip(local, corners[0], strict=True))
        self._count(at, -1)
        self.labels[at] = painting.labels[local]
        if self.inner is not None and painting.inner is not None:
            self.inner[at] = painting.inner[local]
        self._count(at, 1)
        self._corners += corners
        self._painted = list(_around(self._painted + corners))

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
        self._changed.update(ids.tolist())


def _around(corners: list[Any]) -> NDArray[np.int64]:
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


def read_only(labels: Labels) -> Labels:
    view = labels.view()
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
