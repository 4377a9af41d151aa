"""An annotation's present state as a Segmentation, with accepted objects and marks."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.annotation._items import Item, Mask, box
from napari_pqpbo.annotation._live import LiveLabels
from napari_pqpbo.slg.outlines import Mesh
from napari_pqpbo.slg.segmentation import Segmentation
from napari_pqpbo.slg.volume import Floats

# Doubt is the lack of confidence, and these add to it.
DOUBTS = {"unmet_marks": 2.0, "at_search_limit": 0.7, "unlabeled": 0.15}
# Classic costs have no confidence. In its place count the share of the boundary that does not show,
# the image's border, and each doubling or halving of the typical radius.
CUT, ODD_SIZE = 0.1, 0.5


class Result(Segmentation):
    def __init__(self, live: LiveLabels, warnings: list[str], labels: Iterable[int]) -> None:
        """Of the objects with these labels."""
        assert live.scene is not None
        ids = np.array(sorted(labels), np.int32)
        super().__init__(live.scene, ids, np.ones(len(ids), bool), live.painting(ids.tolist()), ())
        self._sizes = live.sizes() if self.settings.costs == "classic" else np.ones(1, np.int64)
        self.seconds = dict(live.seconds)
        self._items = [live.items[label] for label in ids.tolist()]
        self._extents = [live.extents[label] for label in ids.tolist()]
        self._painted = live.painted, live.painted[0]
        self._unmet = np.zeros(len(ids), np.int64)
        self._notes: dict[int, list[str]] = {}
        for row, item in enumerate(self._items):
            for kind, point in self._unmet_marks(item, int(ids[row]), live):
                self._unmet[row] += 1
                self._notes.setdefault(int(ids[row]), []).append(
                    f"object {ids[row]}: the {kind} mark at {tuple(np.round(point, 1).tolist())} "
                    "cannot hold together with its centre, its other marks and its neighbours"
                )
        self.warnings = (*(note for own in self._notes.values() for note in own), *warnings)

    def mesh(self, inner: bool = False, labels: ArrayLike | None = None) -> Mesh:
        parts = [super().mesh(inner, labels)]
        start = len(parts[0][0])
        for row in np.flatnonzero(np.isin(self._ids, self._ids if labels is None else labels)):
            mask = self._items[row]._mask
            if mask is not None and mask.voxels.max() > inner:
                vertices, faces = _mask_mesh(mask, inner)
                parts.append((vertices, faces + start, np.full(len(vertices), self._ids[row])))
                start += len(vertices)
        vertices, faces, owners = (np.concatenate(each) for each in zip(*parts, strict=True))
        return vertices, faces, owners

    def _corners(self) -> Iterable[NDArray[np.int64]]:
        (now,), then = self._painted
        if now != then:
            raise ValueError("the annotation has changed since; take its result again")
        return self._extents

    def _unmet_marks(
        self, item: Item, label: int, live: LiveLabels
    ) -> list[tuple[str, tuple[float, ...]]]:
        if item.accepted or not item.marks:
            return []
        assert live.scene is not None
        unmet: list[tuple[str, tuple[float, ...]]] = []
        for (kind, point), kept in zip(
            item.marks, live.scene.native.kept_marks(label), strict=True
        ):
            if (kind == "boundary" and not kept) or not self._shows(label, kind, np.array(point)):
                unmet.append((kind, point))
        return unmet

    def _shows(self, label: int, kind: str, point: Floats) -> bool:
        """Whether the voxels bear a mark out: neighbours have a say there too."""
        voxel = np.clip(np.floor(point + 0.5), 0, np.array(self.labels.shape) - 1).astype(int)
        if kind == "outside":
            return bool(self.labels[tuple(voxel)] != label)
        strides = self._outlines.frames[self._outlines.labels == label, 1:]
        step = np.linalg.norm(strides, axis=2).max(0)[-len(point) :]
        reach = 1 + np.ceil(step).astype(int) * (kind == "boundary")
        own = self.labels[box(np.maximum(voxel - reach, 0), voxel + reach + 1)] == label
        if kind == "inside":
            return bool(self.labels[tuple(voxel)] == label and own.sum() > 1)
        return bool(own.any() and (not own.all() or own.size < np.prod(2 * reach + 1)))

    def _columns(self) -> dict[str, Any]:
        columns = super()._columns()
        accepted = np.array([item.accepted for item in self._items], bool)
        columns |= {"accepted": accepted, "unmet_marks": self._unmet}
        doubt = sum(weight * (columns[name] > 0) for name, weight in DOUBTS.items())
        if self.settings.costs == "learned":
            doubt += 1 - columns["confidence"]
        elif len(accepted):
            doubt += 1 - self._reports["support"] + CUT * columns["cut_by_border"]
            sizes = self._tallies["voxels"].clip(1) / max(np.median(self._sizes), 1)
            doubt += ODD_SIZE * np.abs(np.log2(sizes)) / (3 if self._outlines.solid else 2)
        columns["doubt"] = np.where(accepted, 0, doubt)
        columns["doubtful"] = (columns["doubtful"] | (self._unmet > 0)) & ~accepted
        return columns

    def _radius(self, voxels: NDArray[np.int64], surface: int) -> Floats:
        radii = super()._radius(voxels, surface)
        for row in np.flatnonzero(np.isnan(radii)):  # Accepted tubes, which have no cross-sections.
            strides = np.diff(self._items[row].centre, axis=0) * self._spacing
            if length := np.linalg.norm(strides, axis=1).sum():
                radii[row] = np.sqrt(voxels[row] * self._spacing.prod() / (np.pi * length))
        return radii


def _softened(inside: NDArray[np.bool_]) -> Floats:
    """Padded and blurred to round off the voxels' steps, with none crossing the level 0.5."""
    from scipy.ndimage import gaussian_filter

    inside = np.pad(inside, 1)
    blurred = gaussian_filter(inside.astype(np.float64), 0.8)
    return np.where(inside, np.maximum(blurred, 0.51), np.minimum(blurred, 0.49))


def _mask_mesh(mask: Mask, inner: bool) -> tuple[Floats, NDArray[np.int64]]:
    from skimage import measure  # Slow to import.

    marching_cubes: Any = measure.marching_cubes

    vertices, faces, *_ = marching_cubes(
        _softened(mask.voxels > inner), 0.5, gradient_direction="ascent"
    )
    return vertices + np.array(mask.low) - 1.0, faces.astype(np.int64)
