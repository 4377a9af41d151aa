"""Reading centres from a file of any kind, which is told by its content."""

import csv
import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.marks import Marks, Reading, check_fit, left_out, place
from napari_pqpbo.io.centres.points import Centres, Floats, area_middle
from napari_pqpbo.io.centres.programs import QUPATH_OBJECTS
from napari_pqpbo.io.centres.rois import read_rois
from napari_pqpbo.io.centres.tables import read_table
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images.formats import IMAGE_SUFFIXES, format_of
from napari_pqpbo.io.images.read import read_labels
from napari_pqpbo.io.text import decode, parse_json, parse_xml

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
            found: Centres | Marks = _label_image(path, image)
        else:
            found = _parse(path, reading, notes)
        if isinstance(found, Marks):
            notes += found.notes
            centres = place(found, image, reading, notes)
        else:
            centres = _fitted(found, image, reading)
    except (ValueError, csv.Error, EOFError, zlib.error) as error:
        raise ValueError(f"{path}: {error}") from error
    return centres, [f"{path.name}: {note}" for note in notes]


def _parse(path: Path, reading: Reading, notes: list[str]) -> Centres | Marks:
    raw = limits.read_limited(path, limits.TEXT_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() in (".xlsx", ".ods"):
        raise ValueError("it is a workbook; save it as CSV")
    if raw.startswith((b"Iout", b"PK\x03\x04", b"PK\x05\x06")):
        return read_rois(path)
    text, guessed = decode(raw)
    start = text.lstrip()[:1]
    if start == "<":
        found: Centres | Marks = _cell_counter(text)
    elif start == "{" or (start == "[" and path.suffix.lower().endswith("json")):
        found = _geojson(text)
    else:
        found = read_table(text, reading, notes)
    if guessed and not all(str(cell).isascii() for cell in found.features.to_numpy().flat):
        notes.append("it is not Unicode, so its names are read as Windows-1252")
    return found


def _fitted(centres: Centres, image: Image | None, reading: Reading) -> Centres:
    """Points whose coordinates follow the image's axes in order."""
    positions = centres.positions.copy()
    if reading.swap_xy:
        positions[:, -2:] = positions[:, :-3:-1].copy()
    if image is not None:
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


def _marks(rows: list[tuple[Any, ...]], axes: str, texts: list[str], **more: Any) -> Marks:
    """From rows of coordinates followed by texts. A text that no row has is left out."""
    if not rows:
        raise ValueError("it holds no points")
    limits.check_limit("the number of points", len(rows), limits.POINTS)
    try:
        numbers = np.array([row[: len(axes)] for row in rows], float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([[np.nan]])
    if numbers.ndim != 2 or not np.isfinite(numbers).all():
        raise ValueError("a point lacks a coordinate, or has one that is no number")
    features = pd.DataFrame([row[len(axes) :] for row in rows], columns=texts)
    along = dict(zip(axes, numbers.T, strict=True))
    return Marks(along, features.loc[:, features.ne("").any()], **more)


def _cell_counter(text: str) -> Marks:
    """Pixels from 0, and ImageJ's planes from 1."""
    limits.check_limit("the number of points", text.count("<Marker>"), limits.POINTS)
    root = parse_xml(text)
    if root.tag != "CellCounter_Marker_File":
        raise ValueError(f"it is XML, but not the Cell Counter's: its root is {root.tag}")
    rows = []
    for group in root.iter("Marker_Type"):
        texts = [group.findtext(tag, "").strip() for tag in ("Type", "Name")]
        for marker in group.findall("Marker"):
            rows.append((*(marker.findtext(f"Marker{axis}") for axis in "XYZ"), *texts))
    marks = _marks(rows, "XYP", ["type", "name"])
    if marks.along["P"].min() < 1:
        raise ValueError("the Cell Counter counts slices from 1, but a MarkerZ is below that")
    marks.along["P"] -= 1
    return marks


def _geojson(text: str) -> Marks:
    """QuPath's points and areas: pixels from the image's corner, and planes from 0."""
    rows, others = list[tuple[Any, ...]](), []
    try:
        stored = parse_json(text)
        features = stored if isinstance(stored, list) else stored.get("features", [stored])
        abouts = [feature.get("properties") or {} for feature in features]
        detected = [about.get("objectType") in QUPATH_OBJECTS for about in abouts]
        only_detected = any(detected)
        for index, (feature, about) in enumerate(zip(features, abouts, strict=True)):
            geometry = feature.get("nucleusGeometry") or feature.get("geometry", feature)
            texts = str(about.get("name", "")), str(about.get("classification", {}).get("name", ""))
            points = _geojson_points(geometry)
            if not points or (
                only_detected and not detected[index] and "Point" not in geometry["type"]
            ):
                others.append(texts[0] or f"{geometry['type']} {index}")
                continue
            plane = feature.get("geometry", feature).get("plane", {})
            rows += [(x, y, plane.get("z", 0), plane.get("t", 0), *texts) for x, y, *_ in points]
    except (AttributeError, KeyError, IndexError, TypeError):
        raise ValueError("it is JSON, but no GeoJSON of points or areas") from None
    return _marks(rows, "XYZT", ["name", "class"], corner=0.5, notes=left_out(others))


def _geojson_points(geometry: Any) -> list[Any]:
    kind, parts = geometry["type"], geometry.get("coordinates")
    if kind in ("Point", "MultiPoint"):
        return [parts] if kind == "Point" else list(parts)
    if kind in ("Polygon", "MultiPolygon"):
        outline = parts[0] if kind == "Polygon" else max((rings[0] for rings in parts), key=len)
        return [area_middle(np.array(outline, float)[:, :2])]
    return []


def _label_image(path: Path, image: Image | None) -> Marks:
    labels = read_labels(path, image)
    if image is not None and labels.shape != image.shape:
        raise ValueError(f"its shape {labels.shape} is not the image's, {image.shape}")
    if labels.channels > 1:
        raise ValueError(f"it has {labels.channels} channels, but labels have one")
    rows: list[tuple[Any, ...]] = []
    for time, frame in enumerate(np.ndindex(labels.frames)):
        values = np.asarray(labels.frame(frame).channels_first())[0]
        rows += [(*point, time, label) for label, point in _middles(values)]
    marks = _marks(rows, labels.space + "T", ["id"])
    if math.prod(labels.frames) == 1:
        del marks.along["T"]
    return marks


def _middles(labels: Any) -> Iterator[tuple[int, Floats]]:
    """Each object's centroid; or its deepest voxel, if it curves around the centroid."""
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
