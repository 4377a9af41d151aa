"""Centres in tables: finding the columns of their coordinates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from napari_pqpbo.core.units import UNITS, unit_named
from napari_pqpbo.io import limits
from napari_pqpbo.io.centres import programs
from napari_pqpbo.io.centres.cells import MISSING, Cells, bare_cells, find_cells, plain_name
from napari_pqpbo.io.centres.placing import FilePoints, Reading, left_out
from napari_pqpbo.io.centres.points import ELLIPSOID, LINE_TYPES, TEXT_FEATURES, Centres
from napari_pqpbo.slg.lines import name_rows

NUMBERED = ("axis", "centroid", "centroid-weighted", "weighted-centroid")  # Then -0, -1, ...
# The names of a coordinate, best first, and their tool. A unit may follow.
NAMED = (
    ("{}", "plain"),
    ("(?:.+-)?location-center-{}", "CellProfiler"),
    ("(?:.+-)?areashape-center-{}", "CellProfiler"),
    ("centroid-{}", "centroid"),
    ("cent(?:er|re)-{}", "plain"),
    ("{}m", "ImageJ"),
    ("position-{}", "position"),
)
# A table with several values in one of these holds the objects of several images.
IMAGE_COLUMNS = ("imagenumber", "image")
SYNONYMS = {"classification": "class", "counter": "type"}


def read_table(text: str, reading: Reading, notes: list[str]) -> Centres | FilePoints:
    """Points with a coordinate for each axis in order, or points by named axis."""
    cells = _cells(text, reading)
    for name in IMAGE_COLUMNS:
        if name in cells and (count := cells.column(name).nunique()) > 1:
            raise ValueError(f"it holds the objects of {count} images (see its column {name})")
    names = list(cells.texts.columns)
    if "index" in cells:  # Refuses a row of totals, which would pass for a point.
        cells.numbers("index", required=False)
    for line, first in cells.texts.iloc[-4:, 0].items():
        if first.lower().rstrip(":") in ("total", "sum"):
            raise ValueError(f"line {line} is a row of totals, and no centre; delete it")
    # Our own tables have lengths in centroid-0 and so on, but also count voxels in x and y.
    is_ours = {"x", "y", "neighbour-distance"} <= set(names)
    if not (reading.columns or is_ours) and (numbered := _numbered(names)):
        return _in_order(cells, numbered, notes)
    return _by_name(cells, chosen=bool(reading.columns))


def _cells(text: str, reading: Reading) -> Cells:
    parts = [part.partition("=") for part in (reading.columns or "").split(",")]
    if not reading.columns:
        found = find_cells(text, lambda row: bool(_numbered(row) or _named(row)), reading.decimal)
        found = found or bare_cells(text, None, None)
    elif not {"x", "y"} <= {plain_name(axis) for axis, _, _ in parts}:
        raise ValueError(f"--centre-columns must name x and y, but is {reading.columns}")
    elif "=" not in reading.columns:
        found = bare_cells(text, reading.columns.split(","), reading.decimal)
    else:
        new = {plain_name(column or axis): _renamed(axis, column) for axis, _, column in parts}
        found = find_cells(text, lambda row: set(new) <= set(row), reading.decimal)
        if found is None:
            raise ValueError(f"no line has all the columns of --centre-columns {reading.columns}")
        kept = [name for name in found.texts if name in new or name in ("radius", *TEXT_FEATURES)]
        found = replace(found, texts=found.texts[kept].rename(columns=new))
    if found is None:
        raise ValueError(
            "no line names the coordinates, such as x, y, z or axis-0, axis-1; "
            f"the limit is {limits.TITLE_LINES:,} lines above the header"
        )
    return found


def _renamed(axis: str, column: str) -> str:
    """The name for a column that the user has chosen, which keeps a unit at the end of its own."""
    axis, (*words, last) = plain_name(axis), plain_name(column).split("-")
    is_unit = len(last) > 1 and last != "in" and unit_named(last) in UNITS
    return f"{axis}-{last}" if words and is_unit and axis in ("x", "y", "z") else axis


def _numbered(names: list[str]) -> list[str]:
    for stem in NUMBERED:
        count = len({name for name in names if re.fullmatch(rf"{stem}-\d+", name)})
        if count >= 2:
            return [f"{stem}-{axis}" for axis in range(count)]
    return []


def _named(names: list[str]) -> tuple[dict[str, list[str]], str] | None:
    """The columns that may hold X, Y and Z, and their tool."""
    for pattern, tool in NAMED:
        found = {
            axis: [name for name in names if _unit_after(pattern, axis, name) is not None]
            for axis in "XYZ"
        }
        if found["X"] and found["Y"]:
            return {axis: columns for axis, columns in found.items() if columns}, tool
    return None


def _unit_after(pattern: str, axis: str, name: str) -> str | None:
    """If `name` is that of a coordinate: its unit, "px", or empty if it states none."""
    match = len(name) < 200 and re.fullmatch(pattern.format(axis.lower()) + r"(?:-(\w+))?", name)
    if not match or not match[1]:
        return "" if match else None
    unit = unit_named(match[1])
    return "px" if unit == "" else unit


def _in_order(cells: Cells, columns: list[str], notes: list[str]) -> Centres:
    positions = np.column_stack([cells.numbers(name) for name in columns])
    features = _features(cells)
    if "shape-type" not in cells:
        return Centres(positions, features)
    shapes = pd.Series(cells.numbers("index"))
    rows = [group.index for _, group in shapes.groupby(shapes)]
    order = cells.numbers("vertex-index")
    lines = [positions[row][np.argsort(order[row], kind="stable")] for row in rows]
    first = [row[0] for row in rows]
    types = [kind.lower() for kind in cells.column("shape-type").iloc[first]]
    areas = [k for k, kind in enumerate(types) if kind not in LINE_TYPES]
    if not areas:
        return Centres.from_lines(lines, types, features.iloc[first])
    notes += left_out([f"shape {k}" for k, kind in enumerate(types) if kind in LINE_TYPES])
    middles = np.array([lines[k].mean(0) for k in areas])
    return Centres(middles, features.iloc[first].iloc[areas].set_axis(areas))


def _by_name(cells: Cells, chosen: bool) -> FilePoints:
    names = list(cells.texts.columns)
    if {"z-pos", "t-pos", "x", "y"} <= set(names):  # The Cell Counter repeats them with a unit.
        names = ["x", "y"]
    named = _named(names)
    assert named is not None
    found, by_names = named
    for axis, columns in found.items():
        if len(columns) > 1:
            raise ValueError(
                f"two columns may be {axis.lower()}, {columns[0]} and {columns[1]}; "
                "choose with --centre-columns x=NAME,y=NAME"
            )
    pattern = next(p for p, _ in NAMED if _unit_after(p, "X", found["X"][0]) is not None)
    units = {axis: _unit_after(pattern, axis, column) for axis, (column,) in found.items()}
    if len(set(units.values()) - {""}) > 1:
        raise ValueError("its coordinates have different units")
    stated = next(filter(None, units.values()), None)
    program = "plain" if chosen else programs.program_of(cells, by_names, stated)
    cells, in_headings = programs.without_headings(cells, program, found["X"][0])
    stated = stated or in_headings

    blank = [cells.column(found[a][0]).str.lower().isin(MISSING).to_numpy() for a in "XY"]
    gaps = np.any(blank, axis=0) if program == "ImageJ" else np.all(blank, axis=0)
    others = programs.not_objects(cells, program) & ~gaps
    if (gaps | others).all():
        raise ValueError("no row has coordinates")
    notes = left_out([f"line {line}" for line in cells.texts.index[others]])
    if gaps.any():
        lines = name_rows(cells.texts.index[gaps], "line")
        notes.append(f"no coordinates on {lines}: left out, and their labels stay unused")
    cells = replace(cells, texts=cells.texts[~(gaps | others)])

    along = {axis: cells.numbers(column) for axis, (column,) in found.items()}
    unit = "" if stated == "px" else stated or (None if program in programs.UNSTATED_UNITS else "")
    if unit and units["X"] and units.get("Z") == "" and not (along["Z"] % 1).any():
        along["L"] = along.pop("Z")  # Whole numbers with no unit, beside lengths, count slices.
    cells, radius_unit = _with_plain_radius(cells)
    features = _features(cells).set_axis(np.flatnonzero(~(gaps | others)))
    listed = FilePoints(along, features, unit, notes=notes, radius_unit=radius_unit)
    programs.add_conventions(listed, cells, program)
    return listed


def _with_plain_radius(cells: Cells) -> tuple[Cells, str | None]:
    """Return the cells, and the unit that the radius's heading or a column `unit` states."""
    for name in cells.texts.columns:
        unit = unit_named(name.removeprefix("radius-"))
        if name.startswith("radius-") and unit is not None and "radius" not in cells:
            return replace(cells, texts=cells.texts.rename(columns={name: "radius"})), unit
    one_unit = "unit" in cells and cells.column("unit").nunique() == 1
    return cells, unit_named(cells.column("unit").iloc[0]) if one_unit else None


def _features(cells: Cells) -> pd.DataFrame:
    features = pd.DataFrame(index=range(len(cells.texts)))
    for name in ("radius", *ELLIPSOID):
        if name in cells:
            features[name] = cells.numbers(name, required=False)
    for name in cells.texts.columns:
        if (feature := SYNONYMS.get(name, name)) in TEXT_FEATURES:
            features[feature] = cells.column(name).to_numpy()
    # Whole numbers may have been saved as 7.0, but 007 is a name.
    if "id" in features and features["id"].str.fullmatch(r"(0|[1-9][0-9]{0,14})([.,]0+)?").all():
        features["id"] = features["id"].str.replace(r"[.,]0+", "", regex=True).astype(int)
    return features
