"""What each program means by the coordinates in its tables. docs/files.md sums them up."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.units import unit_named
from napari_pqpbo.io.centres.cells import Cells
from napari_pqpbo.io.centres.placing import FilePoints

IMAGEJ_COLUMNS = ({"xm"}, {"slice"}, {"area", "mean"}, {"intden"}, {"stddev"}, {"counter"})
IMAGEJ_AREAS = ("area", "perim", "feret", "major", "width")  # These are 0 for a point.
DEPTHS = ("z", "z-index", "z-slice")
TIMES = ("t", "frame", "time", "timepoint", "time-index")
QUPATH_REGIONS = ("annotation", "tile", "tma core", "image")
TRACKMATE_HEADINGS = 3  # Rows below its header: names, short names and units.


def program_of(cells: Cells, by_names: str, unit: str | None) -> str:
    """Return the program that wrote a table. `by_names` is what its coordinates' names suggest."""
    names = set(cells.texts.columns)
    if {"z-pos", "t-pos"} <= names:
        return "Cell Counter"
    volume = any(name.startswith("volume-") and name.endswith("-3") for name in names)
    if by_names in ("plain", "ImageJ") and (
        "nb-of-obj-voxels" in names or (volume and _numbered(cells))
    ):
        return "3D Objects Counter"
    if by_names == "position":
        imaris = names & {"unit", "collection"}
        return "Imaris" if imaris else "TrackMate" if "position-t" in names else "lengths"
    if by_names == "plain" and (_numbered(cells) or any(each <= names for each in IMAGEJ_COLUMNS)):
        return "ImageJ"
    points = by_names == "plain" and "color" in names and {"class", "name"} & names
    return "QuPath" if points or (by_names == "centroid" and unit) else by_names


def without_headings(cells: Cells, program: str, column: str) -> tuple[Cells, str | None]:
    """Drop further header rows, and the rows of ImageJ's Summarize. Also return a stated unit."""
    texts = cells.texts
    if ["Mean", "SD", "Min", "Max"] in texts.iloc[-4:, :2].to_numpy().T.tolist():
        return replace(cells, texts=texts.iloc[:-4]), None
    top = cells.column(column).iloc[:TRACKMATE_HEADINGS]
    if program == "TrackMate" and top.iloc[0].upper() == "X":
        return replace(cells, texts=texts.iloc[TRACKMATE_HEADINGS:]), _unit(
            top.iloc[-1].strip("()")
        )
    if program == "Imaris" and "unit" in cells:
        if cells.column("unit").nunique() > 1:
            raise ValueError("its rows have different units")
        return cells, _unit(cells.column("unit").iloc[0])
    return cells, None


def not_objects(cells: Cells, program: str) -> NDArray[np.bool_]:
    """Return which rows are measured lines, or regions around objects; or none, if all are."""
    rows = np.zeros(len(cells.texts), bool)
    if program == "ImageJ" and "length" in cells:
        rows = cells.numbers("length", required=False) > 0
    elif program == "QuPath" and "object-type" in cells:
        rows = cells.column("object-type").str.lower().isin(QUPATH_REGIONS).to_numpy()
    return rows & ~rows.all()


def add_conventions(listed: FilePoints, cells: Cells, program: str) -> None:
    """Turn coordinates as they were written into those that `FilePoints` describes."""
    CONVENTIONS.get(program, _from_zero)(listed, cells)


def _numbered(cells: Cells) -> bool:
    """Return whether the rows are numbered as ImageJ does it: from 1, in an unnamed column."""
    capitals = {"X", "XM"} & set(cells.header)
    return bool(not cells.texts.columns[0] and capitals and cells.texts.iloc[0, 0] == "1")


def _unit(text: str) -> str:
    unit = unit_named(text)
    if unit is None and text.strip().lower() not in ("", "unknown"):
        raise ValueError(f"its unit {text!r} is unknown")
    return unit or "px"


def _from_zero(listed: FilePoints, cells: Cells) -> None:
    if not {"Z", "L"} & set(listed.along) and (
        depth := next((n for n in DEPTHS if n in cells), None)
    ):
        listed.along["L"] = cells.numbers(depth)
    if time := next((name for name in TIMES if name in cells), None):
        listed.along["T"] = cells.numbers(time)


def _from_one(cells: Cells, name: str) -> NDArray[np.floating]:
    if (numbers := cells.numbers(name)).min() < 1:
        raise ValueError(
            f"its program counts {name} from 1, but here is one below that; "
            f"if these are array indices, give --centre-columns x=x,y=y,z={name}"
        )
    return numbers - 1


def _imagej(listed: FilePoints, cells: Cells) -> None:
    """Areas are measured from a pixel's corner, and points from its middle."""
    listed.from_origin, listed.imagej = True, "measured"
    if size := next((name for name in IMAGEJ_AREAS if name in cells), None):
        listed.corner = 0.5 * (cells.numbers(size, required=False) != 0)
    if "frame" in cells:
        listed.along["T"] = cells.numbers("frame") - 1
    if "slice" in cells:
        listed.along.pop("Z", None)
        listed.along["L"] = _from_one(cells, "slice")


def _cell_counter(listed: FilePoints, cells: Cells) -> None:
    listed.along["L"], listed.imagej = _from_one(cells, "z-pos"), "clicked"
    if (times := _from_one(cells, "t-pos")).any():
        listed.along["T"] = times


def _objects_counter(listed: FilePoints, cells: Cells) -> None:
    listed.imagej = "clicked"
    if listed.along.pop("Z", None) is not None:
        listed.along["L"] = _from_one(cells, "z" if "z" in cells else "zm")


def _trackmate(listed: FilePoints, cells: Cells) -> None:
    listed.imagej, listed.radius_unit = "clicked", listed.unit
    _from_zero(listed, cells)


def _qupath(listed: FilePoints, cells: Cells) -> None:
    listed.corner = 0.5
    _from_zero(listed, cells)


def _imaris(listed: FilePoints, cells: Cells) -> None:
    listed.corner, listed.z_corner, listed.from_origin = 0.5, 0.5, True
    if "time" in cells:
        listed.along["T"] = cells.numbers("time") - 1


CONVENTIONS: dict[str, Callable[[FilePoints, Cells], None]] = {
    "ImageJ": _imagej,
    "Cell Counter": _cell_counter,
    "3D Objects Counter": _objects_counter,
    "TrackMate": _trackmate,
    "QuPath": _qupath,
    "Imaris": _imaris,
}
# These write either pixels or the image's unit, and may not say which.
UNSTATED_UNITS = ("ImageJ", "TrackMate", "Imaris", "lengths")
