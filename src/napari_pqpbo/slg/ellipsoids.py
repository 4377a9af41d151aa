"""Ellipsoids in the engine's space, as arrays (n, 4, 3): the centre, then the matrix of the axes.

In a flat image they are ellipses, and the first axis is the unit vector along z.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg.rays import ray_set

Rows = NDArray[np.intp]
SIGHT = 3.5  # In radii: as far as the network sees neighbours, with room for a shape to move.
PROBES = 31  # Points that stand for an ellipsoid. More measure overlaps more exactly, and slowly.


def of_voxels(indices: Rows, volume: ImageVolume) -> Floats:
    """The one ellipsoid with the moments of these voxels."""
    points, flat = volume.to_engine(indices.astype(np.float64)), volume.flat
    spread = np.cov(points.T, bias=True) + np.diag(volume.scale**2 / 12)
    squares, turn = np.linalg.eigh((5 - flat) * spread[int(flat) :, int(flat) :])
    axes = np.eye(3)
    axes[int(flat) :, int(flat) :] = turn * np.sqrt(squares) @ turn.T
    return np.asarray(np.r_[points.mean(0)[None], axes])


def balls(centres: Floats, radius: float, flat: bool) -> Floats:
    axes = np.diag([1 if flat else radius, radius, radius])
    return np.hstack([centres[:, None], np.broadcast_to(axes, (len(centres), 3, 3))])


def semi_axes(shapes: Floats, flat: bool) -> Floats:
    """Return the lengths of each ellipsoid's semi-axes, the longest first."""
    if not flat:
        return np.asarray(np.linalg.svdvals(shapes[:, 1:]), np.float64)
    a, b, c, d = shapes[:, 2:, 1:].reshape(-1, 4).T  # The same, ten times as fast.
    even, odd = np.hypot(a + d, b - c), np.hypot(a - d, b + c)
    return np.column_stack([(even + odd) / 2, np.abs(even - odd) / 2])


def radii(shapes: Floats, flat: bool) -> Floats:
    """Return the radius of the ball, or the disc, that is as large as each ellipsoid."""
    return np.asarray(np.abs(np.linalg.det(shapes[:, 1:])) ** (1 / (3 - flat)))


def halves(shapes: Floats, flat: bool) -> Floats:
    """Two ellipsoids for each, one at either end of its longest axis."""
    plane = np.diag([float(not flat), 1, 1])
    ways = np.linalg.svd(plane @ shapes[:, 1:])[0][:, :, :1]
    axes = shapes[:, 1:] - ways @ ways.mT @ shapes[:, 1:] / 2
    shifts = np.linalg.norm(ways.mT @ axes, axis=2, keepdims=True) * ways.mT
    return np.concatenate([np.hstack([shapes[:, :1] + side * shifts, axes]) for side in (1, -1)])


def agreement(shapes: Floats, others: Floats, flat: bool) -> Floats:
    """The IoU of each pair, roughly."""
    offsets = (placed(shapes, probes(flat)) - others[:, :1]) @ np.linalg.inv(others[:, 1:]).mT
    own, theirs = (np.abs(np.linalg.det(each[:, 1:])) for each in (shapes, others))
    both = np.minimum((np.linalg.norm(offsets, axis=2) < 1).mean(1) * own, theirs)
    return np.asarray(both / (own + theirs - both))


def placed(shapes: Floats, unit_points: Floats) -> Floats:
    """Points of the unit ball, in each ellipsoid: (n, points, 3)."""
    return np.asarray(shapes[:, :1] + unit_points @ shapes[:, 1:].mT)


@cache
def probes(flat: bool) -> Floats:
    """Points spread evenly through the unit ball or disc."""
    shares = (np.arange(PROBES) * 12 % PROBES + 0.5) / PROBES
    return np.asarray(ray_set(PROBES, not flat).directions * shares[:, None] ** (1 / (3 - flat)))


def holding(shapes: Floats, points: Floats) -> tuple[Rows, Rows]:
    """Every pair of an ellipsoid and a point within it."""
    pairs = _native.holding(shapes, points)
    return pairs[::2], pairs[1::2]


def overlaps(shapes: Floats, flat: bool) -> tuple[Rows, Rows, Floats]:
    """For every ordered pair that overlaps: the share of the second that lies in the first."""
    pairs, shares = _native.overlaps(shapes, probes(flat))
    return pairs[::2], pairs[1::2], shares


def neighbours(shapes: Floats, others: Floats, most: int) -> Floats:
    """Return (shapes, most, 3): the centres of the nearest others in sight, padded with NaN.

    Two ellipsoids are no neighbours if either holds the other's centre: they are the same object.
    """
    rows, near = holding(shapes * np.c_[[1, SIGHT, SIGHT, SIGHT]], others[:, 0])
    inside, around = holding(shapes, others[:, 0]), holding(others, shapes[:, 0])[::-1]
    same = np.concatenate([first * len(others) + second for first, second in (inside, around)])
    apart = ~np.isin(rows * len(others) + near, same, kind="sort")
    rows, centres = rows[apart], others[near[apart], 0]
    centres = centres[np.lexsort([np.square(centres - shapes[rows, 0]).sum(1), rows])]
    ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
    found, kept = np.full((len(shapes), most, 3), np.nan), ranks < most
    found[rows[kept], ranks[kept]] = centres[kept]
    return found
