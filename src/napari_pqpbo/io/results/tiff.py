"""Writing labels as TIFF: as ImageJ does, or as OME-TIFF."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.core.units import UNITS
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.overlay import label_colours
from napari_pqpbo.io.sparse import SparseLabels
from napari_pqpbo.slg.stored import replacing

TILE = 512  # A whole number of the chunks of sparse labels.
COLOUR_MAP = 320  # The tag's number.
WIDEST_RANGE = 510  # Over a wider one, ImageJ would give the label 1 the black of 0.


def write_tiff(path: Path, data: NDArray[Any], like: Image, most_label: int | None = None) -> None:
    """Write an array as ImageJ does, with the calibration of `like`. Time may come before space."""
    *depth, height, width = like.spacing
    metadata: dict[str, Any] = {"axes": _axes(data.ndim, like)}
    if depth:
        metadata["spacing"] = depth[0]
    if like.unit:
        metadata["unit"] = like.unit.replace("µ", "u").replace("Å", "angstrom")
    for axis, start, size in zip("zyx"[-len(like.spacing) :], like.origin, like.spacing):  # noqa: B905
        metadata[f"{axis}origin"] = -start / size
    tags = []
    if most_label is not None:
        # ImageJ spreads 256 colours over this range. It takes those of one channel from the tag.
        metadata |= {"min": 0, "max": min(max(most_label, 255), WIDEST_RANGE)}
        colours = (65535 * label_colours(np.arange(256))).astype(np.uint16).T
        tags = [(COLOUR_MAP, "H", colours.size, colours.ravel(), True)]
    with replacing(path) as draft:
        tifffile.imwrite(
            draft,
            data,
            imagej=True,
            resolution=(1 / width, 1 / height),
            metadata=metadata,
            compression="zlib",
            extratags=tags,
        )


def write_ome_tiff(path: Path, labels: Any, dtype: DTypeLike, like: Image) -> None:
    """In tiles. Those that sparse labels leave empty take no room."""
    *planes, height, width = labels.shape
    filled = None
    if isinstance(labels, SparseLabels):
        filled = {
            (*plane, box[-2].start // TILE, box[-1].start // TILE)
            for box in labels.boxes()
            for plane in product(*(range(part.start, part.stop) for part in box[:-2]))
        }

    def tiles() -> Iterator[NDArray[Any] | None]:
        for at in np.ndindex(*planes, -(-height // TILE), -(-width // TILE)):
            box = (*at[:-2], *(slice(k * TILE, (k + 1) * TILE) for k in at[-2:]))
            stored = filled is None or at in filled or not any(at)
            yield labels[box].astype(dtype) if stored else None

    with replacing(path) as draft:
        tifffile.imwrite(
            draft,
            tiles(),
            shape=labels.shape,
            dtype=dtype,
            tile=(TILE, TILE),
            bigtiff=labels.size > 2**29,
            ome=True,
            photometric="minisblack",
            compression="zlib",
            metadata=_ome_metadata(labels.shape, like),
        )


def _axes(ndim: int, like: Image) -> str:
    return "T" * (ndim - len(like.spacing)) + "ZYX"[-len(like.spacing) :]


def _ome_metadata(shape: tuple[int, ...], like: Image) -> dict[str, Any]:
    stated: dict[str, Any] = {"axes": _axes(len(shape), like)}
    space = "ZYX"[-len(like.spacing) :]
    unit = {"inch": "in", "Å": "\N{ANGSTROM SIGN}"}.get(like.unit, like.unit)
    unit = unit if like.unit in UNITS else "pixel"
    if like.unit or set(like.spacing) != {1}:
        for axis, size in zip(space, like.spacing, strict=True):
            stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if like.origin:
        slices = np.indices(shape[:-2])[-1].ravel() if len(shape) > 2 else np.zeros(1)
        stated["Plane"] = {f"Position{axis}Unit": [unit] * len(slices) for axis in space}
        for axis, start, size in zip(space, like.origin, like.spacing, strict=True):
            stated["Plane"][f"Position{axis}"] = (start + (axis == "Z") * size * slices).tolist()
    return stated
