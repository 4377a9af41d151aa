"""Writing labels: TIFF for Fiji, OME-Zarr, PNG, and ImageJ's ROI sets."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import replacing
from napari_pqpbo.core.volume import grid
from napari_pqpbo.io.results.ome_zarr import check_store_path, create_labels
from napari_pqpbo.io.results.recognising import LABELS, png_mark
from napari_pqpbo.io.results.rois import write_rois
from napari_pqpbo.io.results.tiff import write_ome_tiff, write_tiff
from napari_pqpbo.io.sparse import SparseLabels, filled_parts

LABEL_SUFFIXES = (".tif", ".tiff", ".zarr")
FLAT_SUFFIXES = (".png", ".zip")
# ImageJ reads 32-bit integers as floats, which hold whole numbers exactly up to here.
MOST_IN_FLOATS = 2**24


def check_labels_path(path: Path, ndim: int) -> None:
    """Refuse a file name whose format cannot hold labels of this dimension."""
    allowed = LABEL_SUFFIXES + FLAT_SUFFIXES * (ndim == 2)
    if path.suffix.lower() not in allowed:
        raise ValueError(f"{ndim}D labels are written as {', '.join(allowed)}, not {path.name}")
    if path.suffix.lower() == ".zarr":
        check_store_path(path)


def write_labels(path: Path, labels: Any, like: Calibration) -> None:
    """Write labels with the calibration of `like`. An axis of time may come before space.

    A TIFF gets 32-bit integers, by which napari's own reader tells labels from an image.
    """
    check_labels_path(path, labels.ndim)
    sparse, suffix = isinstance(labels, SparseLabels), path.suffix.lower()
    labels = labels if sparse else np.asarray(labels)
    ends = np.array(
        [(0, 0), *((p.min(initial=0), p.max(initial=0)) for _, p in filled_parts(labels))]
    )
    if ends.min() < 0:
        raise ValueError("labels must not be negative")
    most = int(ends.max())
    if suffix == ".zarr":
        with replacing(path) as draft:
            store = create_labels(draft, labels.shape, most, like)
            # A chunk at a time: if one of many fails, Zarr goes on to write the others.
            for box in labels.boxes() if sparse else _chunks(store):
                store[box] = labels[box]
    elif suffix == ".zip":
        write_rois(path, labels)
    elif suffix == ".png" and most <= np.iinfo(np.uint16).max:
        with replacing(path) as draft:
            PIL.Image.fromarray(labels.astype(np.uint16)).save(
                draft, "PNG", pnginfo=png_mark(LABELS)
            )
    elif suffix != ".png" and (sparse or path.stem.lower().endswith(".ome")):
        write_ome_tiff(path, labels, np.uint32, like)
    elif suffix == ".png" or most > MOST_IN_FLOATS:
        raise ValueError(f"{path.name} cannot hold the label {most:,}; write .zarr or .ome.tif")
    else:
        write_tiff(path, labels.astype(np.int32, copy=False), like, most)


def _chunks(store: Any) -> Iterator[tuple[slice, ...]]:
    for low, high in grid(((0,) * store.ndim, store.shape), store.chunks):
        yield tuple(map(slice, low, high))
