"""Writing labels as TIFF: as ImageJ does, or as OME-TIFF."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import tifffile
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.results.overlay import label_colours
from napari_pqpbo.io.results.recognising import LABELS
from napari_pqpbo.io.sparse import SparseLabels

TILE = 512  # A whole number of the chunks of sparse labels.
TILE_TAGS = ("TileOffsets", "TileByteCounts")
# Where OME spells a unit in another way.
OME_UNITS = {"inch": "in", "px": "pixel", "a.u.": "reference frame"}
COLOUR_MAP = 320  # The tag's number.
WIDEST_RANGE = 510  # Over a wider one, ImageJ would give the label 1 the black of 0.


def write_tiff(
    path: Path, data: NDArray[Any], like: Calibration, most_label: int | None = None
) -> None:
    """Write an array as ImageJ does, with the calibration of `like`. Time may come before space."""
    *depth, height, width = like.spacing
    metadata: dict[str, Any] = {"axes": _axes(data.ndim, like)}
    if like.interval and "T" in metadata["axes"]:
        metadata["finterval"] = like.interval
    if depth and not like.counted:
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
            # With `imagej=True`, tifffile would refuse 32-bit integers, which ImageJ does read.
            description=tifffile.imagej_description(data.shape, **metadata),
            metadata=None,
            photometric="minisblack",
            resolution=(1 / width, 1 / height),
            resolutionunit="none",
            compression="zlib",
            software=None if most_label is None else LABELS,
            extratags=tags,
        )


def write_ome_tiff(path: Path, labels: Any, dtype: DTypeLike, like: Calibration) -> None:
    """Write labels in tiles. For sparse labels, all empty tiles share the bytes of one."""
    *planes, height, width = labels.shape
    filled = None
    if isinstance(labels, SparseLabels):
        filled = {
            (*plane, box[-2].start // TILE, box[-1].start // TILE)
            for box in labels.boxes()
            for plane in product(*(range(part.start, part.stop) for part in box[:-2]))
        }

    counts = (*planes, -(-height // TILE), -(-width // TILE))
    empty = next((at for at in np.ndindex(counts) if filled is not None and at not in filled), None)

    def tiles() -> Iterator[NDArray[Any] | None]:
        for at in np.ndindex(counts):
            box = (*at[:-2], *(slice(k * TILE, (k + 1) * TILE) for k in at[-2:]))
            stored = filled is None or at in filled or at == empty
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
            software=LABELS,
            metadata=_ome_metadata(labels.shape, like),
        )
        if empty is not None:
            plane, tile = divmod(int(np.ravel_multi_index(empty, counts)), counts[-2] * counts[-1])
            _share_tile(draft, plane, tile)


def _share_tile(path: Path, plane: int, tile: int) -> None:
    """Point every tile that has no bytes, which libtiff would refuse, at this one."""
    with tifffile.TiffFile(path, mode="r+") as file:
        pages = [page.aspage() for page in file.pages]
        shared = {name: pages[plane].tags[name].value[tile] for name in TILE_TAGS}
        for page in pages:
            stored = np.array(page.databytecounts) > 0
            for name, value in shared.items():
                tag = page.tags[name]
                tag.overwrite(np.where(stored, tag.value, value).tolist())


def _axes(ndim: int, like: Calibration) -> str:
    return "T" * (ndim - len(like.spacing)) + "ZYX"[-len(like.spacing) :]


def _ome_metadata(shape: tuple[int, ...], like: Calibration) -> dict[str, Any]:
    # The identifier that tifffile would make holds the address of this machine's network card.
    stated: dict[str, Any] = {"axes": _axes(len(shape), like), "UUID": str(uuid4())}
    if like.interval and "T" in stated["axes"]:
        stated |= {"TimeIncrement": like.interval, "TimeIncrementUnit": "s"}
    space = "ZYX"[-len(like.spacing) :]
    unit = OME_UNITS.get(like.unit_label, like.unit)
    if not like.counted:
        for axis, size in zip(space, like.spacing, strict=True):
            stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if like.origin:
        slices = np.indices(shape[:-2])[-1].ravel() if len(shape) > 2 else np.zeros(1)
        stated["Plane"] = {f"Position{axis}Unit": [unit] * len(slices) for axis in space}
        for axis, start, size in zip(space, like.origin, like.spacing, strict=True):
            stated["Plane"][f"Position{axis}"] = (start + (axis == "Z") * size * slices).tolist()
    return stated
