"""Writing labels: TIFF for Fiji, OME-Zarr, PNG, and ImageJ's ROI sets."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

import imageio.v3 as iio
import numpy as np

from napari_pqpbo.io.image import Image
from napari_pqpbo.io.ome_zarr import create_labels, is_zarr
from napari_pqpbo.io.overlay import label_colours
from napari_pqpbo.io.rois import write_rois
from napari_pqpbo.io.sparse import SparseLabels, filled_parts
from napari_pqpbo.io.tiff import write_tiff, write_tiled_tiff
from napari_pqpbo.slg.stored import replacing

LABEL_SUFFIXES = (".tif", ".tiff", ".zarr")
FLAT_SUFFIXES = (".png", ".zip")
# ImageJ has no 32-bit integers, and its floats hold whole numbers exactly up to here.
MOST_IN_FLOATS = 2**24


def check_labels_path(path: Path, ndim: int) -> None:
    """Refuse a file name whose format cannot hold labels of this dimension."""
    allowed = LABEL_SUFFIXES + FLAT_SUFFIXES * (ndim == 2)
    if path.suffix.lower() not in allowed:
        raise ValueError(f"{ndim}D labels are written as {', '.join(allowed)}, not {path.name}")


def write_labels(path: Path, labels: Any, like: Image) -> None:
    """Write labels with the calibration of `like`. An axis of time may come before space."""
    check_labels_path(path, labels.ndim)
    sparse, suffix = isinstance(labels, SparseLabels), path.suffix.lower()
    labels = labels if sparse else np.asarray(labels)
    ends = np.array(
        [(0, 0), *((p.min(initial=0), p.max(initial=0)) for _, p in filled_parts(labels))]
    )
    if ends.min() < 0:
        raise ValueError("labels must not be negative")
    most = int(ends.max())
    small = most <= np.iinfo(np.uint16).max
    if suffix == ".zarr":
        with replacing_store(path) as draft:
            store = create_labels(draft, labels.shape, most, like)
            for box, part in filled_parts(labels):
                store[box] = part
    elif suffix == ".zip":
        write_rois(path, labels)
    elif suffix == ".png" and small:
        with replacing(path) as draft:
            iio.imwrite(draft, labels.astype(np.uint16))
    elif suffix == ".png" or most > MOST_IN_FLOATS:
        raise ValueError(f"{path.name} cannot hold the label {most:,}; write .zarr")
    elif sparse:
        write_tiled_tiff(path, labels, np.uint16 if small else np.uint32, like)
    else:
        colours = (255 * label_colours(np.arange(256))).astype(np.uint8).T
        data = labels.astype(np.uint16 if small else np.float32)
        write_tiff(path, data, like, LUTs=[colours], min=0, max=max(most, 255))


@contextmanager
def replacing_store(path: Path) -> Iterator[Path]:
    """As `replacing`, for a Zarr store."""
    draft = _hidden_beside(path.resolve())
    try:
        yield draft
        move_store(draft, path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def move_store(draft: Path, path: Path) -> None:
    """Give a store its name. Of all folders, only another store is ever deleted for that."""
    path = path.resolve()
    if not path.exists():
        draft.rename(path)
        return
    if not is_zarr(path):
        raise ValueError(f"{path} exists, and is no Zarr store")
    old = path.rename(_hidden_beside(path))
    draft.rename(path)
    shutil.rmtree(old)


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{uuid4().hex[:8]}-{path.name[-64:]}")
