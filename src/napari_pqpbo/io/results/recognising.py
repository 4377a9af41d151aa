"""Telling our results from images: by a mark in the file, or by the record beside it."""

from contextlib import suppress
from pathlib import Path

import tifffile
from PIL import PngImagePlugin

from napari_pqpbo.io.images.ome_zarr import holds_labels, is_zarr, zarr_scenes
from napari_pqpbo.io.settings_files import read_record, record_path

# What a TIFF or a PNG states as its software.
LABELS, OVERLAY = "napari-pqpbo labels", "napari-pqpbo overlay"


def png_mark(kind: str) -> PngImagePlugin.PngInfo:
    info = PngImagePlugin.PngInfo()
    info.add_text("Software", kind)
    return info


def is_labels(path: Path) -> bool:
    """Whether this holds labels that we wrote, or is any OME-Zarr of labels."""
    return _kind(path) == LABELS


def is_result(path: Path) -> bool:
    """Whether this holds labels or an overlay, and so is no image to segment."""
    return _kind(path) in (LABELS, OVERLAY)


def _kind(path: Path) -> object:
    with suppress(ValueError):  # Release 0.2.0 marked no file.
        if read_record(record_path(path)).keys() & {"flags", "fingerprint"}:
            return LABELS
    with suppress(Exception):  # A damaged file is left to its reader, which says what is wrong.
        if is_zarr(path):
            return LABELS if holds_labels(zarr_scenes(path)[0]) else None
        if path.suffix.lower() == ".png":
            with PngImagePlugin.PngImageFile(path) as picture:
                return picture.info.get("Software")
        if path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as file:
                return file.pages.first.software
    return None
