"""Closed boxes, as arrays (n, 2, 3) of their low and high corners."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from napari_pqpbo.core.volume import Floats


def grown(boxes: Floats, margins: float | Floats) -> Floats:
    return np.asarray(boxes + np.reshape(margins, (-1, 1, 1)) * np.array([[-1.0], [1.0]]))


def union(a: Floats, b: Floats) -> Floats:
    """Pair by pair. A box of NaN is empty."""
    return np.stack([np.fmin(a[:, 0], b[:, 0]), np.fmax(a[:, 1], b[:, 1])], axis=1)


def meeting(boxes: Floats, watched: Floats) -> NDArray[np.bool_]:
    """Whether each box meets any of the watched ones."""
    met = np.zeros(len(boxes), bool)
    watched = watched[(watched[:, 0] <= watched[:, 1]).all(1)]  # An idle round has no sight.
    if not len(watched):
        return met
    near = np.flatnonzero(_meet(boxes, np.array([[watched[:, 0].min(0), watched[:, 1].max(0)]])))
    halves = np.ptp(boxes[near], axis=1).max(1) / 2
    middles, reaches = watched.mean(1), np.ptp(watched, axis=1).max(1) / 2
    # By size, so that one large box does not widen the search for all.
    sizes = np.ceil(np.log2(halves + 1))
    for size in np.unique(sizes):
        rows = near[sizes == size]
        radii = reaches + halves[sizes == size].max() + 1
        found = KDTree(boxes[rows].mean(1)).query_ball_point(middles, radii, p=np.inf)
        candidates = rows[np.fromiter(chain.from_iterable(found), np.intp)]
        asked = watched.repeat([len(each) for each in found], axis=0)
        met[candidates[_meet(boxes[candidates], asked)]] = True
    return met


def _meet(a: Floats, b: Floats) -> NDArray[np.bool_]:
    return np.asarray(((a[:, 0] <= b[:, 1]) & (b[:, 0] <= a[:, 1])).all(1))
