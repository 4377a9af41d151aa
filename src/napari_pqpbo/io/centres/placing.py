"""Points as a file gives them, and their place in an image."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from napari_pqpbo.core.axes import positions_of
from napari_pqpbo.core.units import ratio
from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.points import Centres, Floats
from napari_pqpbo.io.image import Image


@dataclass(frozen=True)
class Reading:
    """The user's answers to what a file of centres leaves open. Each is a flag."""

    columns: str | None = None
    units: Literal["pixels", "physical"] | None = None
    slices: Literal["z", "stack"] | None = None
    decimal: Literal["point", "comma"] | None = None
    swap_xy: bool = False
    y: Literal["down", "up"] | None = None


@dataclass
class FilePoints:
    """Points as a file lists them, by named axis, before `place` turns them into array indices.

    Attributes
    ----------
    along : dict
        Coordinates from 0, under X and Y, and perhaps Z and T. Or, in place of these two, under P
        ImageJ's plane, which runs through channels, then slices, then frames; or under L a slice
        of one channel, which is a frame if the image has no z.
    unit : str or None
        Of X, Y and Z. Empty for pixels, and None if they may be either pixels or the image's unit.
    corner : float or ndarray
        What X and Y are at the middle of the first pixel, in pixels. `z_corner` is that for Z.
    from_origin : bool
        Whether lengths are meant to count from the image's origin, and not from its first voxel.
        The other way is taken if only that fits.
    imagej : str or None
        If they come from ImageJ, whether they are as "clicked" or were "measured" with its rulers.
    radius_unit : str or None
        That of the feature `radius`. Empty for pixels, and None for the image's.
    """

    along: dict[str, Floats]
    features: pd.DataFrame
    unit: str | None = ""
    corner: float | Floats = 0.0
    notes: list[str] = field(default_factory=list)
    z_corner: float = 0.0
    from_origin: bool = False
    imagej: Literal["clicked", "measured"] | None = None
    radius_unit: str | None = None


def from_rows(rows: list[tuple[Any, ...]], axes: str, texts: list[str], **more: Any) -> FilePoints:
    """Make points from rows of coordinates followed by texts. Empty columns of text are dropped."""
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
    return FilePoints(along, features.loc[:, features.ne("").any()], **more)


def left_out(names: list[str]) -> list[str]:
    """The warning about shapes that mark no object."""
    listed = ", ".join(name[:40] for name in names[:3]) + ", ..." * (len(names) > 3)
    note = f"{len(names)} line(s), texts or regions mark no object, and are left out: {listed}"
    return [note] * bool(names)


def place(listed: FilePoints, image: Image | None, reading: Reading, notes: list[str]) -> Centres:
    """Convert the points to array indices of `image`, and add to `notes` what had to be assumed.

    They have a column for each axis of space or, if they have a time, for each of napari's axes.
    """
    along = dict(listed.along)
    if reading.swap_xy:
        along["X"], along["Y"] = along["Y"], along["X"]
    if image is None:
        image = _stand_in(along, listed.unit, reading)
    features, measured = _with_radii(listed, image), listed.imagej == "measured"
    if listed.imagej and image.rulers.mirrored and reading.y is None:
        raise ValueError(
            "Fiji may have shown this image with its first row at the bottom; give --centre-y up "
            "if Bio-Formats opened it, or else --centre-y down"
        )
    if measured and listed.unit is None and image.counted and image.rulers.printed:
        image = image.resized([image.rulers.printed] * len(image.shape), "")
    meant_from_origin = listed.from_origin and (image.rulers.from_origin or not measured)
    sizes = dict(zip(image.space, image.spacing, strict=True))
    lengths = dict(zip(image.space, image.shape, strict=True))
    scaled = [axis for axis in image.space if axis in along]  # A slice's number never is.
    _unfold_planes(along, image, reading)
    if "Z" in along and "Z" not in sizes and np.ptp(along["Z"]) > 0:
        raise ValueError(f"the centres lie on several slices, but the image is 2D ({image.axes})")
    if "Z" in sizes and "Z" not in along:
        if lengths["Z"] > 1:
            raise ValueError(
                f"the centres have no z, but the image has {lengths['Z']} slices; "
                "name its column with --centre-columns, or the image's axes with --axes"
            )
        along["Z"] = np.zeros_like(along["X"])

    def indices(physical: bool, from_origin: bool = meant_from_origin) -> Floats:
        factor = ratio(listed.unit, image.unit) if listed.unit and image.unit else 1
        starts = dict(zip(image.space, image.origin if from_origin else (), strict=False))
        columns = [
            (along[a] * factor - starts.get(a, 0)) / sizes[a]
            if physical and a in scaled
            else along[a]
            for a in image.space
        ]
        corners = [listed.z_corner if a == "Z" else listed.corner for a in image.space]
        if reading.y == "up":
            columns[-2] = lengths["Y"] - 1 - columns[-2] + 2 * listed.corner
        elif measured and image.rulers.y_up and reading.y is None:
            # ImageJ counts up from its origin, or from the last row if that is at 0.
            zero = -starts["Y"] / sizes["Y"] if starts.get("Y") else lengths["Y"] - 1
            columns[-2] = zero - along["Y"] / (sizes["Y"] if physical else 1)
        return np.column_stack([at - corner for at, corner in zip(columns, corners, strict=True)])

    physical = reading.units == "physical" or (reading.units is None and bool(listed.unit))
    calibrated = any(sizes[axis] != 1 for axis in scaled)
    if physical and not (calibrated or image.unit or image.origin):
        raise ValueError(
            f"the centres are in {listed.unit or 'physical units'}, but the image has no voxel "
            "size; give --spacing, or --centre-units pixels"
        )
    lengthy = indices(True)
    if not fits(lengthy, image) and fits(other := indices(True, not meant_from_origin), image):
        start = "first voxel" if meant_from_origin else "origin"
        lengthy, shifted = other, [f"the centres are counted from the image's {start}, to fit"]
    else:
        shifted = []
    if listed.unit is None and reading.units is None:
        as_pixels, physical = calibrated and fits(indices(False), image), fits(lengthy, image)
        unit = image.unit or "the unit of the spacing"
        if as_pixels and physical:
            raise ValueError(
                f"it does not say whether the centres are in pixels or in {unit}, and both fit the "
                "image; give --centre-units physical (as Fiji measures, if calibrated) or pixels"
            )
        if calibrated and (as_pixels or physical):
            notes.append(f"the centres are taken to be in {unit if physical else 'pixels'}, to fit")
    notes += shifted * physical
    points, other = (lengthy, indices(False)) if physical else (indices(False), lengthy)
    check_fit(points, image, other, "pixels" if physical else "physical")
    return Centres(_with_time(points, along.get("T"), image), features)


def _with_radii(listed: FilePoints, image: Image) -> pd.DataFrame:
    """The features, with any radius in the image's unit."""
    unit, features = listed.radius_unit, listed.features
    if "radius" not in features or unit is None or (unit and not image.unit and not image.counted):
        return features
    try:
        return features.assign(radius=features["radius"] * image.length(f"1 {unit or 'px'}"))
    except ValueError as error:
        raise ValueError(f"its column radius: {error}") from None


def fits(points: Floats, image: Image) -> bool:
    return bool(((points >= -0.5) & (points <= np.subtract(image.shape, 0.5))).all())


def check_fit(points: Floats, image: Image, in_other_units: Floats, other: str) -> None:
    """Refuse points outside the image if another reading would fit. `segment` refuses the rest."""
    if fits(points, image):
        return
    cures = []
    if fits(points[:, [*range(points.shape[1] - 2), -1, -2]], image):
        cures.append("with x and y swapped (--swap-xy)")
    if fits(in_other_units, image):
        cures.append(f"in other units (--centre-units {other})")
    if cures:
        raise ValueError(
            f"some centres lie outside the image of shape {image.shape}, "
            f"but all would fit {' or '.join(cures)}"
        )


def _stand_in(along: dict[str, Floats], unit: str | None, reading: Reading) -> Image:
    """An uncalibrated image that is large enough for any point."""
    if unit and reading.units != "pixels":
        raise ValueError(f"the centres are in {unit}, so they need their image")
    deep = any(np.any(along[axis]) for axis in "ZPL" if axis in along)
    axes = "T" * bool(np.any(along.get("T", 0))) + "Z" * deep + "YX"
    data = np.broadcast_to(np.uint8(0), [2**12 if a in "TZ" else 2**18 for a in axes])
    return Image(data, axes, (1.0,) * (2 + deep))


def _unfold_planes(along: dict[str, Floats], image: Image, reading: Reading) -> None:
    """Replace the plane numbers under P or L by slices under Z, and frames under T."""
    if "P" not in along and "L" not in along:
        return
    slices, frames = image.shape[0] if "Z" in image.axes else 1, math.prod(image.frames)
    channels = image.channels if "C" in image.axes and "P" in along else 1
    planes = along.pop("P") if "P" in along else along.pop("L")
    if channels > 1 and reading.slices is None and 0 < planes.max() < slices * frames:
        raise ValueError(
            f"its slice numbers may count all {channels} channels, or only one; give "
            "--centre-slices stack if the points were clicked on the hyperstack, or else z"
        )
    planes = planes // (1 if reading.slices == "z" else channels)
    if frames > 1 and "T" not in along:
        along["T"], along["Z"] = np.divmod(planes, slices)
    else:
        along["Z"] = planes


def _with_time(points: Floats, times: Floats | None, image: Image) -> Floats:
    if times is None:
        return points
    count = math.prod(image.frames)
    if count == 1:
        if np.ptp(times) > 0:
            raise ValueError("the centres are of several frames, but the image has only one")
        return points
    if (wrong := times[(times < 0) | (times >= count) | (times % 1 != 0)]).size:
        raise ValueError(
            f"a centre is in frame {wrong[0]:g}, counted from 0, but the image has {count} frames"
        )
    axes = image.axes.replace("S", "")
    positions = np.zeros((len(points), len(axes)))
    positions[:, positions_of("ZYX", axes)] = points
    positions[:, positions_of("T", axes)] = np.transpose(
        np.unravel_index(times.astype(int), image.frames)
    )
    return positions
