"""Reading centres from a file of any kind, which is told by its content."""

import csv
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.core.masks import with_zero_background
from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.geojson import read_geojson
from napari_pqpbo.io.centres.placing import FilePoints, Reading, check_fit, from_rows, place
from napari_pqpbo.io.centres.points import Centres, Floats
from napari_pqpbo.io.centres.rois import read_rois
from napari_pqpbo.io.centres.tables import read_table
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, format_of
from napari_pqpbo.io.images.read import read_labels
from napari_pqpbo.io.text import decode, parse_xml

CENTRE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xml", ".roi", ".zip", ".geojson")
MOST_PARTS = 5  # For each label, on average: an image in more pieces is no label image.


def read_centres(
    path: Path, image: Image | None = None, reading: Reading | None = None
) -> tuple[Centres, list[str]]:
    """Read points or lines as indices into `image`, and say what had to be assumed."""
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    reading, notes = reading or Reading(), list[str]()
    try:
        if format_of(path) or path.suffix.lower() in IMAGE_SUFFIXES:
            found: Centres | FilePoints = _label_image(path, image)
        else:
            found = _parse(path, reading, notes)
        if isinstance(found, FilePoints):
            notes += found.notes
            centres = place(found, image, reading, notes)
        else:
            centres = _fitted(found, image, reading)
    except (ValueError, csv.Error, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"{path}: {error}") from error
    return centres, [f"{path.name}: {note}" for note in notes]


def _parse(path: Path, reading: Reading, notes: list[str]) -> Centres | FilePoints:
    raw = limits.read_limited(path, limits.TEXT_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".xlsx", ".ods"):
        raise ValueError("it is a workbook; save it as CSV")
    raw = _unpacked(path, raw)
    if raw.startswith((b"Iout", b"PK\x03\x04", b"PK\x05\x06")):
        return read_rois(path)
    text, guessed = decode(raw)
    if not text.strip():
        raise ValueError("it is empty")
    if 4 * text.rstrip("\0").count("\0") > len(text):
        raise ValueError("it is no text, or UTF-16 with no byte-order mark; save it as CSV UTF-8")
    start = text.lstrip()[:1]
    if start == "<":
        found: Centres | FilePoints = _cell_counter(text)
    elif start == "{" or re.match(r"\s*\[\s*\{", text):
        found = read_geojson(text)
    else:
        found = read_table(text, reading, notes)
    if guessed and not all(str(cell).isascii() for cell in found.features.to_numpy().flat):
        notes.append("it is not Unicode, so its names are read as Windows-1252")
    return found


def _unpacked(path: Path, raw: bytes) -> bytes:
    """Unpack gzip, or a ZIP of one JSON file, which are how QuPath packs its GeoJSON."""
    if raw.startswith(b"\x1f\x8b"):
        most = min(max(limits.FREE_GROWTH, limits.GROWTH * len(raw)), limits.TEXT_BYTES)
        return limits.unpack("gzip", raw, most)
    if raw.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            entries = archive.infolist()
            if len(entries) == 1 and entries[0].filename.lower().endswith("json"):
                return limits.read_entry(archive, entries[0])
    return raw


def _fitted(centres: Centres, image: Image | None, reading: Reading) -> Centres:
    """Points whose coordinates follow the image's axes in order."""
    positions = centres.positions.copy()
    if reading.swap_xy:
        positions[:, -2:] = positions[:, :-3:-1].copy()
    if image is not None:
        if reading.y == "up":
            raise ValueError("its columns are array indices, which --centre-y up cannot mirror")
        axes = image.axes.replace("S", "")
        while positions.shape[1] > len(axes):
            # A z that a flat image has lost is 0. Other spare axes come first.
            zeros = np.flatnonzero(~positions[:, : -len(image.shape)].any(0))
            if not len(zeros) and np.ptp(positions[:, 0]):
                break
            positions = np.delete(positions, zeros[-1] if len(zeros) else 0, axis=1)
        space = np.subtract(positions_of("ZYX", axes), len(axes))
        if positions.shape[1] == len(space):
            space = np.arange(-len(space), 0)
        if -space[0] <= positions.shape[1] <= len(axes):  # The rest is refused by `in_frame`.
            points, other = positions[:, space], positions[:, space] / image.spacing
            if reading.units == "physical":
                points, other = other, points
            check_fit(points, image, other, "pixels" if reading.units == "physical" else "physical")
            positions[:, space] = points
    return replace(centres, positions=positions)


def _cell_counter(text: str) -> FilePoints:
    """Read the XML of ImageJ's Cell Counter, which counts pixels from 0 and planes from 1."""
    limits.check_limit("the number of points", text.count("<Marker>"), limits.POINTS)
    root = parse_xml(text)
    if root.tag != "CellCounter_Marker_File":
        raise ValueError(f"it is XML, but not the Cell Counter's: its root is {root.tag}")
    rows = []
    for group in root.iter("Marker_Type"):
        texts = [group.findtext(tag, "").strip() for tag in ("Type", "Name")]
        for marker in group.findall("Marker"):
            rows.append((*(marker.findtext(f"Marker{axis}") for axis in "XYZ"), *texts))
    listed = from_rows(rows, "XYP", ["type", "name"], imagej="clicked")
    if listed.along["P"].min() < 1:
        raise ValueError("the Cell Counter counts slices from 1, but a MarkerZ is below that")
    listed.along["P"] -= 1
    return listed


def _label_image(path: Path, image: Image | None) -> FilePoints:
    labels = read_labels(path, image)
    if image is not None and labels.shape != image.shape:
        raise ValueError(f"its shape {labels.shape} is not the image's, {image.shape}")
    if labels.channels > 1:
        raise ValueError(f"it has {labels.channels} channels, but labels have one")
    rows: list[tuple[Any, ...]] = []
    for time, frame in enumerate(np.ndindex(labels.frames)):
        values = np.asarray(labels.frame(frame).data).reshape(labels.shape)
        rows += [(*point, time, label) for label, point in _middles(with_zero_background(values))]
    listed = from_rows(rows, labels.space + "T", ["id"])
    if math.prod(labels.frames) == 1:
        del listed.along["T"]
    return listed


def _middles(labels: Any) -> Iterator[tuple[int, Floats]]:
    """Each object's centroid; or its deepest voxel, if it curves around the centroid."""
    from scipy import ndimage  # These are slow to import.
    from skimage.measure import label

    values = np.unique(labels[labels != 0])
    if not (np.isfinite(values) & (values > 0)).all() or (values.astype(float) % 1).any():
        raise ValueError("labels must be whole numbers from 0")
    dense = np.searchsorted(values, labels, side="right")
    parts, count = label(dense, return_num=True)  # type: ignore[no-untyped-call]
    if len(values) == 1:  # A mask.
        dense, values = parts, np.arange(1, count + 1)
    elif count > MOST_PARTS * len(values):
        raise ValueError(
            f"it is neither labels nor a mask: its {len(values):,} values lie in {count:,} pieces"
        )
    for index, box in enumerate(ndimage.find_objects(dense)):
        inside = dense[box] == index + 1
        middle = np.argwhere(inside).mean(0)
        if not inside[tuple(np.floor(middle + 0.5).astype(int))]:
            depth = ndimage.distance_transform_edt(np.pad(inside, 1))
            middle = np.subtract(np.unravel_index(depth.argmax(), depth.shape), 1.0)
        yield int(values[index]), middle + [part.start for part in box]
