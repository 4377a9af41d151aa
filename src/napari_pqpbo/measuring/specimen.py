"""Labels and their channels, measured a block at a time, so that any of them may be lazy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.volume import ImageVolume, equal_radius, grid
from napari_pqpbo.core.voxels import Floats
from napari_pqpbo.measuring.blocks import INTENSITY, SHAPE, Block
from napari_pqpbo.measuring.shapes import Columns, shape_columns, size_name

# Objects whose boxes begin in one cell of this size are read together. Larger cells take more
# memory, and smaller ones read more voxels twice.
CELL = {2: (1, 1024, 1024), 3: (64, 256, 256)}
PARTS = ("inner", "wall", "ring")

Corners = NDArray[np.int64]  # (objects, 2, 3): the first voxel of each box, and the one beyond it.


@dataclass(frozen=True)
class Specimen:
    """What is measured. All its volumes have one shape, and `labels` has the spacing.

    `names` has one name for each channel of the `images`, in turn. `ring` is a width.
    """

    labels: ImageVolume
    inner: ImageVolume | None
    images: Sequence[ImageVolume]
    names: Sequence[str]
    ring: float | None

    @property
    def reach(self) -> NDArray[np.int64]:
        """How many voxels beyond its box an object's measures depend on, along z, y and x.

        A voxel of its ring may be nearer to an object that lies as far again.
        """
        steps = self.labels.scale * self.labels.unit
        return np.minimum(1 + 2 * (self.ring or 0) // steps, self.labels.zyx).astype(np.int64)

    def boxes(self) -> tuple[NDArray[np.int64], Corners]:
        """Read all labels, and return those that occur, in order, with their boxes."""
        parts = []
        for low, high in grid(((0, 0, 0), self.labels.zyx), CELL[self.labels.ndim]):
            parts.append(Block(self.labels.load(low, high)[..., 0]).boxes())
            parts[-1]["corners"] += low
        found = np.sort(np.concatenate(parts), order="label")
        ids, starts = np.unique(found["label"], return_index=True)
        low, high = found["corners"].transpose(1, 0, 2)
        ends = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
        return ids, np.stack(ends, axis=1)

    def columns(
        self, ids: NDArray[Any], corners: Corners, progress: Progress | None = None
    ) -> Columns:
        """Measure some of the objects, and read only near them. See also `neighbour_distances`."""
        counts = np.zeros(len(ids), [(name, "f8") for name in PARTS])
        shapes, channels = np.zeros(len(ids), SHAPE), (len(ids), len(self.names))
        whole = np.full(channels, np.array((*[np.nan] * 4, 0), INTENSITY))
        means = {name: np.full(channels, np.nan) for name in PARTS}
        done = 0
        for rows, low, high in self._groups(corners):
            if progress:
                progress(done / len(ids))
            block, values = Block(self.labels.load(low, high)[..., 0]), self._values(low, high)
            own, done = block.shapes(ids[rows]), done + len(rows)
            own["centroid"] += low
            shapes[rows], whole[rows] = own, block.intensities(ids[rows], values)
            for name, part in self._parts(block.labels, low, high):
                counts[name][rows] = block.voxels(ids[rows], part)
                means[name][rows] = block.intensities(ids[rows], values, part)["mean"]
        extent = np.array(self.labels.zyx)
        at_end = ((corners[:, 0] <= 0) | (corners[:, 1] >= extent)) & (extent > 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "label": ids,
                **shape_columns(shapes, self.labels.spacing, self.labels.flat),
                **self._part_sizes(shapes["voxels"], counts),
                "neighbours": shapes["neighbours"].astype(np.int64),
                "cut_by_border": at_end.any(1) & (shapes["voxels"] > 0),
                **self._intensity_columns(whole, means),
            }

    def _groups(self, corners: Corners) -> Iterator[tuple[NDArray[np.intp], list[int], list[int]]]:
        """Yield the rows of objects that lie close together, and the corners of all they need."""
        filled = np.flatnonzero((corners[:, 1] > corners[:, 0]).all(1))
        cells = corners[filled, 0] // CELL[self.labels.ndim]
        order = np.lexsort(cells.T[::-1])
        starts = np.flatnonzero(np.diff(cells[order], axis=0).any(1)) + 1
        for rows in np.split(filled[order], starts) if len(filled) else ():
            low = np.maximum(corners[rows, 0].min(0) - self.reach, 0)
            high = np.minimum(corners[rows, 1].max(0) + self.reach, self.labels.zyx)
            each_voxel = 16 + 12 * len(self.names) + 64 * bool(self.ring)  # In bytes.
            needed = math.prod((high - low).tolist()) * each_voxel
            require_memory(needed, "measuring objects this large", "measure a part of the image")
            yield rows, low.tolist(), high.tolist()

    def _values(self, low: list[int], high: list[int]) -> NDArray[Any]:
        """Return (channels, z, y, x), as the first of uint16, float32, float64 that is exact."""
        blocks = [image.load(low, high, voids=True) for image in self.images]
        dtype = np.result_type(np.uint16, *(block.dtype for block in blocks))
        dtype = dtype if dtype == np.uint16 else np.result_type(np.float32, dtype)
        values = np.empty((len(self.names), *np.subtract(high, low)), dtype)
        for place, channel in enumerate(x for block in blocks for x in np.moveaxis(block, -1, 0)):
            values[place] = channel
        return values

    def _parts(
        self, labels: NDArray[np.int32], low: list[int], high: list[int]
    ) -> Iterator[tuple[str, NDArray[np.int32]]]:
        """Yield the labels of the objects' inner parts, walls and rings, if those are wanted."""
        if self.inner is not None:
            inner = labels * (self.inner.load(low, high)[..., 0] > 0)
            yield from (("inner", inner), ("wall", labels - inner))
        if self.ring:
            from skimage.segmentation import expand_labels  # Slow to import.

            objects, steps = np.maximum(labels, 0), self.labels.scale * self.labels.unit
            # The allowance keeps a width of just so many voxels from being lost to rounding.
            grown = expand_labels(objects, self.ring * (1 + 1e-9), tuple(steps))  # type: ignore[no-untyped-call]
            yield "ring", grown - objects

    def _part_sizes(self, voxels: Floats, counts: NDArray[np.void]) -> Columns:
        spacing, size, columns = self.labels.spacing, size_name(self.labels.ndim), {}
        if self.inner is not None:
            outer, inner = (
                equal_radius(np.where(each > 0, each, np.nan), spacing, not self.labels.flat)
                for each in (voxels, counts["inner"])
            )
            columns[f"inner_{size}"] = counts["inner"] * spacing.prod()
            columns |= {"wall_thickness": outer - inner, "g_ratio": inner / outer}
        if self.ring:
            columns[f"ring_{size}"] = counts["ring"] * spacing.prod()
        return columns

    def _intensity_columns(self, whole: NDArray[np.void], means: dict[str, Floats]) -> Columns:
        measures = {f"intensity_{name}": whole[name] for name in INTENSITY.names or ()}
        if self.inner is not None:
            measures |= {f"{name}_intensity_mean": means[name] for name in ("inner", "wall")}
            measures["inner_to_wall"] = _ratio(means["inner"], means["wall"])
        if self.ring:
            measures["ring_intensity_mean"] = means["ring"]
            measures["object_to_ring"] = _ratio(whole["mean"], means["ring"])
        return {
            f"{measure}_{name}": values[:, channel]
            for channel, name in enumerate(self.names)
            for measure, values in measures.items()
        }


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below == 0, np.nan, below)
