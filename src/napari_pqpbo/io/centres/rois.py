"""ImageJ's regions of interest, as single .roi files and as sets in a .zip."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.placing import FilePoints, left_out
from napari_pqpbo.io.centres.points import Floats, area_middle

LINE_TYPES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
OVERLAYS = (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)


def read_rois(path: Path) -> FilePoints:
    """Every point of each point ROI, and the middle of each area."""
    rows, names, others, total = [], [], [], 0
    index: list[int] = []
    for name, raw in _contents(path):
        try:
            roi = ImagejRoi.frombytes(raw)
            points = _points(roi)
        except Exception as error:  # Its decoder raises errors of every kind on a damaged file.
            raise ValueError(f"{name} cannot be read as an ImageJ ROI: {error}") from error
        if roi.roitype in LINE_TYPES or roi.subtype in OVERLAYS:
            others.append(roi.name or Path(name).stem)
            continue
        # Each from 1, or 0 if it is not set. A point's own plane comes before its ROI's place.
        places = np.tile([roi.position, roi.z_position, roi.t_position], (len(points), 1))
        own = roi.counter_positions
        one_placed = roi.z_position and len(points) == 1
        if own is not None and len(own) == len(points) and own.all() and not one_placed:
            places = np.outer(own, [1, 0, 0])
        rows.append(np.column_stack([points, places]))
        names += [roi.name or Path(name).stem] * len(points)
        index += range(total + len(others), total + len(others) + len(points))
        total += len(points)
        limits.check_limit("the number of points", total, limits.POINTS)
    if not total:
        raise ValueError("it holds no ROI that is a point or an area")
    x, y, plane, z, t = np.concatenate(rows).T
    along = {"X": x, "Y": y}
    if z.all() or t.all():
        along |= {axis: values - 1 for axis, values in (("Z", z), ("T", t)) if values.all()}
    elif plane.all():
        along["P"] = plane - 1
    elif plane.max() > 1 or z.max() > 1 or t.max() > 1:
        raise ValueError("its ROIs do not all give their slice, or not all in the same way")
    if not np.isfinite([x, y]).all():
        raise ValueError("it is damaged: a coordinate is no number")
    return FilePoints(
        along, pd.DataFrame({"name": names}, index), notes=left_out(others), imagej="clicked"
    )


def _contents(path: Path) -> Iterator[tuple[str, bytes]]:
    if not zipfile.is_zipfile(path):
        yield path.name, path.read_bytes()
        return
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [
                entry
                for entry in archive.infolist()
                if entry.filename.lower().endswith(".roi") and Path(entry.filename).name[0] != "."
            ]
            limits.check_limit("the number of ROIs", len(entries), limits.ROIS)
            unpacked = sum(entry.file_size for entry in entries)
            limits.check_limit("its unpacked size in bytes", unpacked, limits.TEXT_BYTES)
            for entry in entries:
                yield entry.filename, limits.read_entry(archive, entry)
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(f"the archive is damaged: {error}") from error


def _points(roi: ImagejRoi) -> Floats:
    """Rows of x and y, in indices. Points count from a pixel's middle, areas from its corner."""
    found: Any = roi.coordinates()
    corners = np.array(found, float).reshape(-1, 2)
    if roi.roitype == ROI_TYPE.POINT or not len(corners):
        return corners
    return area_middle(corners)[None] - 0.5
