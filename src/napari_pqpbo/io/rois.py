"""ImageJ's regions of interest, as single .roi files and as sets in a .zip."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from roifile import ROI_TYPE, ImagejRoi
from scipy import ndimage

from napari_pqpbo.io import limits
from napari_pqpbo.io.centres import Floats
from napari_pqpbo.io.marks import Marks
from napari_pqpbo.io.sparse import filled_parts
from napari_pqpbo.slg.stored import replacing

LINE_TYPES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
MOVE, LINE, CLOSE = 0, 1, 4  # The steps of a composite outline.


def read_rois(path: Path) -> Marks:
    """Every point of each point ROI, and the middle of each area."""
    rows, names, total = [], [], 0
    for name, raw in _contents(path):
        try:
            roi = ImagejRoi.frombytes(raw)
            points = _points(roi)
        except Exception as error:  # Its decoder raises errors of every kind on a damaged file.
            raise ValueError(f"{name} cannot be read as an ImageJ ROI: {error}") from error
        # Each from 1, or 0 if it is not set. A point's own plane comes before its ROI's place.
        places = np.tile([roi.position, roi.z_position, roi.t_position], (len(points), 1))
        own = roi.counter_positions
        one_placed = roi.z_position and len(points) == 1
        if own is not None and len(own) == len(points) and own.all() and not one_placed:
            places = np.outer(own, [1, 0, 0])
        rows.append(np.column_stack([points, places]))
        names += [roi.name or Path(name).stem] * len(points)
        total += len(points)
        limits.check_limit("the number of points", total, limits.POINTS)
    if not total:
        raise ValueError("it holds no ROI with points")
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
    return Marks(along, pd.DataFrame({"name": names}))


def write_rois(path: Path, labels: NDArray[np.integer]) -> None:
    """A ROI for each 2D object, named by its label, that holds the middles of just its pixels."""
    from skimage.measure import find_contours

    corners: dict[int, list[Any]] = defaultdict(list)
    for (rows, columns), part in filled_parts(labels):
        values, dense = np.unique(np.append(part, 0), return_inverse=True)
        for value, (y, x) in zip(
            values[1:], ndimage.find_objects(dense[:-1].reshape(part.shape)), strict=True
        ):
            corners[int(value)] += list(
                np.add([(y.start, x.start), (y.stop, x.stop)], (rows.start, columns.start))
            )
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for value, own in sorted(corners.items()):
            low = np.min(own, axis=0)
            inside = labels[tuple(map(slice, low, np.max(own, axis=0)))] == value
            contours = find_contours(np.pad(inside, 1), 0.5)  # type: ignore[no-untyped-call]
            # Less the padding, plus the half pixel by which ImageJ's areas differ from indices.
            roi = _outline([(contour[:-1] + low - 0.5)[:, ::-1] for contour in contours])
            roi.name = str(value)
            archive.writestr(f"{roi.name}.roi", roi.tobytes())


def _outline(rings: list[Floats]) -> ImagejRoi:
    roi = ImagejRoi.frompoints(np.concatenate(rings))
    if len(rings) == 1:
        roi.roitype = ROI_TYPE.POLYGON
        return roi
    steps: list[float] = []
    for ring in rings:
        steps += [MOVE, *ring[0], *np.insert(ring[1:], 0, LINE, axis=1).flat, CLOSE]
    return ImagejRoi(
        roitype=ROI_TYPE.RECT,
        left=roi.left,
        top=roi.top,
        right=roi.right,
        bottom=roi.bottom,
        shape_roi_size=len(steps),
        multi_coordinates=np.array(steps, np.float32),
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
                # Other methods would unpack without bound, whatever size the entry claims.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ValueError("it is not compressed as ImageJ compresses")
                with archive.open(entry) as file:
                    yield entry.filename, file.read(entry.file_size + 1)
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(f"the archive is damaged: {error}") from error


def _points(roi: ImagejRoi) -> Floats:
    """Rows of x and y, in indices. Points count from a pixel's middle, areas from its corner."""
    if roi.roitype in LINE_TYPES:
        raise ValueError("it is a line, and neither points nor an area")
    found: Any = roi.coordinates()
    with np.errstate(all="ignore"):
        corners = np.array(found, float).reshape(-1, 2)
        if roi.roitype == ROI_TYPE.POINT or not len(corners):
            return corners
        following = np.roll(corners, -1, axis=0)
        areas = corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]
        if not areas.sum():
            return np.asarray(corners.mean(0, keepdims=True) - 0.5)
        return np.asarray(areas @ (corners + following) / (3 * areas.sum()) - 0.5)[None]
