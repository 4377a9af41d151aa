"""TIFF, with the axes and calibration that ImageJ and OME give it."""

import math
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.io import limits
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.lazy import Key, Lazy, Stored
from napari_pqpbo.io.sparse import SparseLabels
from napari_pqpbo.io.text import parse_xml
from napari_pqpbo.io.units import UNITS, Sizes, in_one_unit
from napari_pqpbo.slg.stored import replacing

READ_AT_ONCE = 2**27  # In bytes. A larger image stays in its file, which is slower to sample.
TILE = 512  # A whole number of the chunks of sparse labels.


def read_tiff(path: Path, scene: int = 0, most: int = READ_AT_ONCE) -> Stored:
    """One image of a file. Its voxels are read now if they take at most `most` bytes."""
    with tifffile.TiffFile(path) as file:
        ome = _ome_pixels(file)
        series = file.series[scene]
        promised = (file.imagej_metadata or {}).get("images", 1)
        if series.size < promised * series.keyframe.size:
            raise ValueError(f"it is cut short, and holds fewer than its {promised} planes")
        axes = _axes_of(series)
        data = series.asarray() if series.nbytes <= most else _lazy(path, scene, series)
        if axes.endswith("S") and series.shape[-1] in (2, 4) and series.keyframe.extrasamples:
            data = _without_opacity(data)
        sizes, unit = _ome_sizes(ome[min(scene, len(ome) - 1)]) if ome else _other_sizes(file)
    return Stored(data, axes, sizes, unit)


def count_series(path: Path) -> int:
    """The images in a file, not counting those of other shapes after the first, as previews are."""
    with tifffile.TiffFile(path) as file:
        if _ome_pixels(file):
            return len(file.series)
        shapes = [series.shape for series in file.series]
        return next((n for n, shape in enumerate(shapes) if shape != shapes[0]), len(shapes))


def write_tiff(path: Path, data: NDArray[Any], like: Image, **metadata: object) -> None:
    """Write an array as ImageJ does, with the calibration of `like`. Time may come before space."""
    *depth, height, width = like.spacing
    metadata["axes"] = "T" * (data.ndim - len(like.spacing)) + "ZYX"[-len(like.spacing) :]
    if depth:
        metadata["spacing"] = depth[0]
    if like.unit:
        metadata["unit"] = like.unit.replace("µ", "u").replace("Å", "angstrom")
    with replacing(path) as draft:
        tifffile.imwrite(
            draft,
            data,
            imagej=True,
            resolution=(1 / width, 1 / height),
            metadata=metadata,
            compression="zlib",
        )


def write_tiled_tiff(path: Path, labels: SparseLabels, dtype: DTypeLike, like: Image) -> None:
    """OME-TIFF, in which empty tiles take no room."""
    *planes, height, width = labels.shape
    filled = {
        (*plane, box[-2].start // TILE, box[-1].start // TILE)
        for box in labels.boxes()
        for plane in product(*(range(part.start, part.stop) for part in box[:-2]))
    }

    def tiles() -> Iterator[NDArray[Any] | None]:
        for at in np.ndindex(*planes, -(-height // TILE), -(-width // TILE)):
            box = (*at[:-2], *(slice(k * TILE, (k + 1) * TILE) for k in at[-2:]))
            yield labels[box].astype(dtype) if at in filled or not any(at) else None

    with replacing(path) as draft:
        tifffile.imwrite(
            draft,
            tiles(),
            shape=labels.shape,
            dtype=dtype,
            tile=(TILE, TILE),
            bigtiff=True,
            ome=True,
            photometric="minisblack",
            compression="zlib",
            metadata=_ome_metadata(labels.ndim, like),
        )


def _ome_metadata(ndim: int, like: Image) -> dict[str, Any]:
    space = "ZYX"[-len(like.spacing) :]
    stated: dict[str, Any] = {"axes": "T" * (ndim - len(space)) + space}
    if like.unit or set(like.spacing) != {1}:
        unit = {"inch": "in"}.get(like.unit, like.unit) if like.unit in UNITS else "pixel"
        for axis, size in zip(space, like.spacing, strict=True):
            stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    return stated


def _lazy(path: Path, scene: int, series: tifffile.TiffPageSeries) -> Lazy:
    shape, offset = series.shape, series.dataoffset
    stored = np.dtype(series.keyframe.parent.byteorder + series.dtype.char)
    if offset is None or series.is_multifile:
        import zarr  # Slow to import, and small files do not need it.

        size = math.prod(series.keyframe.chunks) * stored.itemsize
        limits.check_limit("the size in bytes of one strip or tile", size, limits.CHUNK_BYTES)
        return Lazy.of(
            zarr.open(tifffile.imread(path, aszarr=True, series=scene, level=0), mode="r")
        )
    if offset + series.nbytes > path.stat().st_size:
        raise ValueError("it is cut short")

    def read(key: Key) -> NDArray[Any]:
        # Mapped anew each time: the pages of a lasting map would count as the process's memory.
        return np.array(np.memmap(path, stored, "r", offset, shape)[key], series.dtype)

    return Lazy(read, shape, series.dtype)


def _without_opacity(data: Any) -> Any:
    colours = data.shape[-1] - 1
    if isinstance(data, np.ndarray):
        return data[..., :colours]

    def read(key: Key) -> Any:
        return data[key[:-1]][..., :colours][..., key[-1]]

    return Lazy(read, (*data.shape[:-1], colours), data.dtype, data.chunks)


def _axes_of(series: tifffile.TiffPageSeries) -> str:
    axes = re.sub("[^TZCYXS]", "?", series.axes)
    # Colours stored plane by plane are an axis of napari's coordinates, as channels are.
    return axes[:-1].replace("S", "C") + axes[-1]


def _ome_pixels(file: tifffile.TiffFile) -> list[dict[str, str]]:
    """Each image's attributes. Call this first: it refuses XML that tifffile should not parse."""
    if not (xml := file.ome_metadata):
        return []
    limits.check_limit("the size of its OME-XML", len(xml), limits.METADATA_BYTES)
    return [pixels.attrib for pixels in parse_xml(xml).iter("Pixels")]


def _ome_sizes(stated: dict[str, str]) -> tuple[Sizes, str]:
    sizes = {a: float(stated[f"PhysicalSize{a}"]) for a in "ZYX" if f"PhysicalSize{a}" in stated}
    return in_one_unit(sizes, {a: stated.get(f"PhysicalSize{a}Unit", "µm") for a in sizes})


def _other_sizes(file: tifffile.TiffFile) -> tuple[Sizes, str]:
    """Other programs' resolution tags are left alone: they mostly hold a printer's 72 dpi."""
    if lsm := file.lsm_metadata:
        return {axis: 1e6 * lsm[f"VoxelSize{axis}"] for axis in "ZYX"}, "µm"
    stated = file.imagej_metadata or {}
    if not {"unit", "spacing"} & set(stated):
        return {}, ""
    across, down = file.pages.first.get_resolution()
    sizes = {axis: 1 / count for axis, count in (("X", across), ("Y", down)) if count}
    if "spacing" in stated:
        sizes["Z"] = abs(float(stated["spacing"]))
    unit = stated.get("unit", "")
    return in_one_unit(sizes, {a: str(stated.get(f"{a.lower()}unit", unit)) for a in sizes})
