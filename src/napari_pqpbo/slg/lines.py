"""Centres as the engine takes them: a point for each blob, and a centre line for each tube.

A station is a point that rays start from. A blob has one, and a tube one for each cross-section.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import LONGEST, SHORTEST, Floats, ImageVolume

# Cross-sections of a tube are this many radii apart, or a voxel: closer follows finer changes.
STATION_RADII = 0.25
# A line that ends this near a face of the image, in voxels, is meant to run through it.
AT_FACE = 1.0
NAMED_ROWS = 8
LONGEST_SEMI_AXIS = 1e4  # Of a found ellipsoid, in voxels: far beyond any that a search gives.
# In degrees: a line that turns by more at one point runs back, and by less is nearly straight.
REVERSAL, GENTLE_TURN = 135, 60


@dataclass(frozen=True)
class Lines:
    """The points of many objects, one object after another, in array indices."""

    points: Floats
    lengths: NDArray[np.int64]
    # (objects, 3, 3), in the engine's space: the ellipsoids at which a search judged its blobs, or
    # NaN for an object that no search gave.
    axes: Floats | None = None
    # (points, 3, 3): for learned costs, the matrix of each station's section, as in sections.py.
    sections: Floats | None = None

    @classmethod
    def of(cls, paths: list[Floats], ndim: int) -> "Lines":
        points = np.concatenate(paths) if paths else np.empty((0, ndim))
        return cls(points, np.array([len(path) for path in paths], np.int64))

    @classmethod
    def clicks(cls, points: Floats, axes: Floats | None = None) -> "Lines":
        """One blob at each point."""
        return cls(points, np.ones(len(points), np.int64), axes)

    def __len__(self) -> int:
        return len(self.lengths)

    def paths(self) -> list[Floats]:
        return np.split(self.points, np.cumsum(self.lengths)[:-1]) if len(self) else []

    def pick(self, keep: NDArray[np.bool_]) -> "Lines":
        axes = None if self.axes is None else self.axes[keep]
        rows = np.repeat(keep, self.lengths)
        sections = None if self.sections is None else self.sections[rows]
        return Lines(self.points[rows], self.lengths[keep], axes, sections)

    def emptied(self, rows: NDArray[np.bool_]) -> "Lines":
        """Return the same objects, of which those in `rows` have no points."""
        return replace(self.pick(~rows), lengths=self.lengths * ~rows, axes=self.axes)

    def middles(self) -> Floats:
        return self.points.take(np.cumsum(self.lengths) - (self.lengths + 1) // 2, axis=0)


def name_rows(rows: Any, noun: str = "row") -> str:
    """Return a text such as "rows 3, 4 and 9". A long list is cut short."""
    names = [str(row) for row in rows[:NAMED_ROWS]]
    if len(rows) == 1:
        return f"{noun} {names[0]}"
    last = f"{len(rows) - NAMED_ROWS} more" if len(rows) > NAMED_ROWS else names.pop()
    return f"{noun}s {', '.join(names)} and {last}"


def checked_points(points: Any, volume: ImageVolume, name: str = "centres") -> Floats:
    """An (n, ndim) array of points inside the image. One point may come without its outer list."""
    array = _numbers(_by_name(points, volume.ndim), name)
    if array.size == 0:
        raise ValueError(f"{name} is empty: click once in each object")
    array = array[None] if array.ndim == 1 else array
    if array.ndim != 2 or array.shape[1] != volume.ndim:
        colour = volume.channel_axis is None and volume.ndim == 3 and array.shape[-1] == 2
        raise ValueError(
            f"{name} must have {volume.ndim} columns for an image of shape {volume.shape}, "
            f"but has shape {array.shape}" + "; for a colour image, give channel_axis" * colour
        )
    if (bad := np.flatnonzero(~np.isfinite(array).all(1))).size:
        raise ValueError(f"{name} has NaN or infinite values in {name_rows(bad)}")
    outside = ((array < -0.5) | (array > np.array(volume.shape) - 0.5)).any(1)
    if (bad := np.flatnonzero(outside)).size:
        raise ValueError(
            f"{name} lie outside the image of shape {volume.shape} in {name_rows(bad)}, such as "
            f"{tuple(array[bad[0]].round(2).tolist())}; they are array indices, in the order "
            + "z, y, x"[9 - 3 * volume.ndim :]
        )
    return array


def checked_point(point: Any, volume: ImageVolume, name: str) -> Floats:
    """As `checked_points`, for exactly one point. The result has the shape (1, ndim)."""
    if len(points := checked_points(point, volume, name)) != 1:
        raise ValueError(f"{name} must be one point, not {len(points)}")
    return points


def require_volume(volume: ImageVolume) -> None:
    if volume.flat:
        raise ValueError("tubes need a 3D image; outline their cross-sections in 2D as blobs")


def checked_lines(centres: Any, volume: ImageVolume, shape: str) -> Lines:
    if shape == "blob":
        return Lines.clicks(checked_points(centres, volume))
    require_volume(volume)
    # Points that do not differ are one click, from which the fibre is to be followed.
    paths = _paths(centres, volume)
    return Lines.of([x[:1] if np.ptp(x, axis=0).max() < 0.5 else x for x in paths], 3)


def checked_radii(radii: Any, count: int) -> Floats:
    """A radius for each object, with 0 where it is to be measured."""
    if radii is None:
        return np.zeros(count)
    array = np.atleast_1d(_numbers(radii, "radii"))
    if array.shape != (count,):
        raise ValueError(
            f"radii must have one value for each of {count} objects, not {array.shape}"
        )
    if (bad := np.flatnonzero((array <= 0) | np.isinf(array))).size:
        raise ValueError(f"radii must be finite and above 0, or NaN for none: see {name_rows(bad)}")
    return np.nan_to_num(array)


def checked_axes(values: Any, name: str) -> Floats:
    """Return `Lines.axes` from nine numbers for each object. One with an empty value has none."""
    axes = _numbers(values, name).reshape(-1, 3, 3)
    axes[np.isnan(axes).any((1, 2))] = np.nan
    given = axes[~np.isnan(axes[:, 0, 0])]
    if (np.abs(given) > LONGEST_SEMI_AXIS).any() or (np.linalg.det(given) <= 1e-3).any():
        raise ValueError(f"{name} must describe ellipsoids, as a search gave them")
    return axes


def repeats(lines: Lines, volume: ImageVolume) -> NDArray[np.intp]:
    """Return, for each object, the first one that was clicked in the same voxels, or itself."""
    voxels = volume.voxels(lines.points)
    if len(voxels) > len(lines):
        seen: dict[bytes, int] = {}
        paths = Lines(voxels.astype(np.float64), lines.lengths).paths()
        return np.array([seen.setdefault(path.tobytes(), row) for row, path in enumerate(paths)])
    if not len(lines):
        return np.empty(0, np.intp)
    order = np.lexsort(voxels.T)
    starts = np.r_[True, (voxels[order[1:]] != voxels[order[:-1]]).any(1)]
    first = np.empty(len(lines), np.intp)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def repeats_warning(rows: NDArray[np.intp], originals: str) -> str:
    return (
        f"the same spot was clicked twice: {name_rows(rows)} of centres, counted from 0, "
        f"repeated {originals}, and got no object"
    )


def stations(lines: Lines, volume: ImageVolume, radius: float) -> Lines:
    """Evenly spaced points along each tube, in the engine's space. `radius` is in its unit."""
    whole = Lines(volume.to_engine(lines.points), lines.lengths, lines.axes)
    if lines.lengths.max(initial=0) <= 1:
        return whole
    radius = min(radius, float(np.linalg.norm(volume.zyx * volume.scale)))
    pitch = max(1.0, STATION_RADII * radius)
    paths = [_resampled(path, volume, pitch, radius) for path in whole.paths()]
    return replace(Lines.of(paths, 3), axes=lines.axes)


def course_within(line: Floats, volume: ImageVolume) -> tuple[float, Floats]:
    """Return how much of a tube's `stations` lies in the image, and the straight way from where
    that begins to where it ends, both in the user's unit.

    Its ends reach half a voxel further, as they do when it is painted.
    """
    if len(line) < 2:
        return 0.0, np.zeros(3)
    ways = line[[0, -1]] - line[[1, -2]]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300
    ends = line[[0, -1]] + ways * np.linalg.norm(ways * volume.scale, axis=1, keepdims=True) / 2
    line = np.r_[ends[:1], line, ends[1:]]
    enters, leaves = volume.crossings(line[:-1] / volume.scale, line[1:] / volume.scale)
    steps = (leaves - enters).clip(0)[:, None] * np.diff(line, axis=0) * volume.unit
    return float(np.linalg.norm(steps, axis=1).sum()), steps.sum(0)


def seeds(placed: Lines, radii: Floats) -> _native.Seeds:
    """Return the native seeds for the result of `stations`, and radii in the engine's unit."""
    native = _native.Seeds(
        placed.lengths,
        np.ascontiguousarray(placed.points),
        np.clip(radii, SHORTEST, LONGEST) * (radii > 0),
    )
    if placed.sections is not None:
        _native.set_sections(native, np.hstack([placed.points[:, None], placed.sections]))
    if placed.axes is not None:  # A radius that the user gave counts for more.
        for index in np.flatnonzero(~np.isnan(placed.axes[:, 0, 0]) & (radii == 0)).tolist():
            native.set_found_axes(index, np.ascontiguousarray(placed.axes[index]))
    return native


def _numbers(values: Any, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.array(values, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers, with equal rows") from None


def _by_name(table: Any, ndim: int, first: str | None = None) -> Any:
    """Return the coordinate columns of a DataFrame that names its axes; or else `table` itself.

    With `first`, that column comes in front, with its values numbered from 0.
    """
    columns = {str(column).lower(): column for column in getattr(table, "columns", ())}
    for axes in ("zyx"[-ndim:], [f"axis-{k}" for k in range(ndim)]):
        if columns.keys() >= {*axes, first or axes[0]}:
            points = np.asarray(table[[columns[axis] for axis in axes]])
            if first is None:
                return points
            return np.c_[
                np.unique(np.asarray(table[columns[first]]), return_inverse=True)[1], points
            ]
    return table


def _paths(centres: Any, volume: ImageVolume) -> list[Floats]:
    centres = _by_name(_by_name(centres, 3, "id"), 3)
    listed = isinstance(centres, list | tuple) and all(np.ndim(path) == 2 for path in centres)
    if not listed:
        centres = _numbers(centres, "centres")
    if len(np.atleast_1d(centres) if not listed else centres) == 0:
        raise ValueError("centres is empty: click once in each tube")
    if listed or centres.ndim == 3:
        return [checked_points(path, volume, f"centres[{k}]") for k, path in enumerate(centres)]
    if centres.shape[-1:] == (3,) and centres.ndim < 3:
        return list(checked_points(centres, volume)[:, None])
    if centres.ndim != 2 or centres.shape[1] != 4 or not np.isfinite(centres[:, 0]).all():
        raise ValueError(
            "for tubes, centres must be (n, 3) clicks, a list of (k, 3) paths, or rows of "
            f"id, z, y, x; it has shape {centres.shape}"
        )
    points = checked_points(centres[:, 1:], volume)
    ids, first = np.unique(centres[:, 0], return_index=True)
    return [
        in_order(points[centres[:, 0] == each], volume.scale) for each in ids[np.argsort(first)]
    ]


def in_order(points: Floats, spacing: Floats) -> Floats:
    """Return the points in their given order, unless they were plainly clicked out of order.

    Those run back over themselves: more than once, or once where sorting them along an axis gives
    a nearly straight line. A fibre that turns back keeps its order.
    """

    def turns(path: Floats) -> Floats:
        steps = np.diff(path, axis=0) * spacing
        steps = steps[steps.any(1)]
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        return np.asarray(np.degrees(np.arccos((steps[1:] * steps[:-1]).sum(1).clip(-1, 1))))

    orders = [points, *(points[np.argsort(axis, kind="stable")] for axis in points.T)]
    lengths = [np.linalg.norm(np.diff(p, axis=0) * spacing, axis=1).sum() for p in orders]
    shortest = orders[int(np.argmin(np.round(np.divide(lengths, np.min(spacing)), 6)))]
    reversals = (turns(points) > REVERSAL).sum()
    straight = turns(shortest).max(initial=0) < GENTLE_TURN
    return shortest if reversals > 1 or (reversals and straight) else points


def distances_along(line: Floats) -> Floats:
    return np.asarray(np.r_[0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])


def curve(path: Floats, pitch: float) -> Floats:
    """Return points at most about `pitch` apart, on a smooth curve through those of a path."""
    # Importing this takes longer than segmenting most images, and blobs do not need it.
    from scipy.interpolate import Akima1DInterpolator

    path = path[np.r_[True, np.linalg.norm(np.diff(path, axis=0), axis=1) > 1e-6]]
    along = distances_along(path)
    at = np.linspace(0, along[-1], int(np.ceil(along[-1] / pitch - 1e-6)) + 1)
    if len(path) > 2:
        return np.asarray(Akima1DInterpolator(along, path, method="makima")(at))
    return np.asarray(path[0] + np.outer(at / along[-1], path[1] - path[0]))


def _resampled(path: Floats, volume: ImageVolume, pitch: float, radius: float) -> Floats:
    if len(path) < 2:
        return path
    line = curve(path, pitch)
    for _ in range(2):
        line = np.concatenate([line, run_out(line, volume, radius)])[::-1]
    return line


def run_out(line: Floats, volume: ImageVolume, radius: float) -> Floats:
    """Points that carry a line through a face of the image, so that a slanted tube fills it."""
    end, stride = line[-1], line[-1] - line[-2]
    length = np.linalg.norm(stride)
    index = end / volume.scale
    room = np.where(stride > 0, np.array(volume.zyx) - 1 - index, index)
    leaving = np.where(room <= AT_FACE, np.abs(stride) / max(length, 1e-9), 0)
    axis = int(np.argmax(leaving))
    if (cosine := leaving[axis]) < 0.5:
        return line[:0]
    needed = (
        room[axis] * volume.scale[axis] + 1.5 * radius * np.sqrt(1 - min(cosine, 1) ** 2)
    ) / cosine
    return np.asarray(end + np.outer(np.arange(1, np.ceil(needed / length - 0.25) + 1), stride))
