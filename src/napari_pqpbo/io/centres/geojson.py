"""Points and areas in GeoJSON, as QuPath exports them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pqpbo.io.centres.placing import FilePoints, from_rows, left_out
from napari_pqpbo.io.centres.points import area_middle
from napari_pqpbo.io.text import parse_json

# A feature's kind, as QuPath names it from 0.3 on and before that.
DETECTED = ("cell", "detection", "PathCellObject", "PathDetectionObject")


def read_geojson(text: str) -> FilePoints:
    """Read the points, and the middle of each area, in pixels from the image's corner."""
    rows, others = list[tuple[Any, ...]](), []
    index: list[int] = []
    try:
        features = list(_features(parse_json(text)))
        only_detected = any(_is_detected(feature) for feature in features)
        for number, feature in enumerate(features):
            about, outline = feature.get("properties") or {}, feature.get("geometry", feature)
            geometry = feature.get("nucleusGeometry") or outline or {"type": "feature"}
            name, points = str(about.get("name") or ""), _points(geometry)
            is_region = only_detected and not _is_detected(feature)
            if not points or (is_region and "Point" not in geometry["type"]):
                others.append(name or f"{geometry['type']} {number}")
                continue
            plane = (outline or geometry).get("plane") or {}
            place = plane.get("z") or 0, plane.get("t") or 0
            index += range(len(rows) + len(others), len(rows) + len(others) + len(points))
            rows += [(x, y, *place, name, _class_of(about)) for x, y, *_ in points]
    except (AttributeError, KeyError, IndexError, TypeError, RecursionError):
        raise ValueError("it is JSON, but no GeoJSON of points or areas") from None
    listed = from_rows(rows, "XYZT", ["name", "class"], corner=0.5, notes=left_out(others))
    return replace(listed, features=listed.features.set_axis(index))


def _features(stored: Any) -> Iterator[Any]:
    """Yield every feature, including those that QuPath nests within their parent."""
    for feature in stored if isinstance(stored, list) else stored.get("features", [stored]):
        yield feature
        yield from _features((feature.get("properties") or {}).get("childObjects") or [])


def _is_detected(feature: Any) -> bool:
    about = feature.get("properties") or {}
    return (about.get("objectType") or about.get("object_type") or feature.get("id")) in DETECTED


def _class_of(about: Any) -> str:
    """Return a feature's class. QuPath stores one such as "Tumor: Positive" as a list."""
    named = about.get("classification") or ""
    if isinstance(named, dict):
        named = named.get("names") or named.get("name") or ""
    return ": ".join(map(str, named)) if isinstance(named, list) else str(named)


def _points(geometry: Any) -> list[Any]:
    kind, parts = geometry["type"], geometry.get("coordinates")
    if kind == "GeometryCollection":
        return [point for each in geometry["geometries"] for point in _points(each)]
    if not parts:
        return []
    if kind in ("Point", "MultiPoint"):
        return [parts] if kind == "Point" else list(parts)
    if kind in ("Polygon", "MultiPolygon"):
        polygons = [parts] if kind == "Polygon" else parts
        outlines = (np.array(rings[0], float)[:, :2] for rings in polygons)
        return [area_middle(max(outlines, key=lambda outline: np.ptp(outline, axis=0).prod()))]
    return []
