"""Closed boxes, as arrays (n, 2, ndim) of their low and high corners."""

from itertools import chain

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.voxels import Floats

# With no more boxes than this on one side, comparing all pairs is quicker than building a tree.
FEW = 16


def grown(boxes: Floats, margins: float | Floats) -> Floats:
    return np.asarray(boxes + np.reshape(margins, (-1, 1, 1)) * np.array([[-1.0], [1.0]]))


def union(a: Floats, b: Floats) -> Floats:
    """Pair by pair. A box of NaN is empty."""
    return np.stack([np.fmin(a[:, 0], b[:, 0]), np.fmax(a[:, 1], b[:, 1])], axis=1)


def meeting(boxes: Floats, watched: Floats) -> NDArray[np.bool_]:
    """Whether each box meets any of the watched ones."""
    met = np.zeros(len(boxes), bool)
    met[pairs(boxes, watched)[0]] = True
    return met


def pairs(boxes: Floats, others: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the row of the box and the row of the other, for each pair that meets.

    A box is empty if it has NaN, or ends before it begins.
    """
    real = np.flatnonzero(_meet(others, others))
    if not len(real):
        return real, real
    others = others[real]
    whole = np.array([others[:, 0].min(0), others[:, 1].max(0)])
    near = np.flatnonzero(_meet(boxes, whole) & _meet(boxes, boxes))
    boxes = boxes[near]
    if min(len(boxes), len(others)) <= FEW:
        rows, columns = np.nonzero(_meet(boxes[:, None], others))
    else:
        rows, columns = _candidates(boxes, others)
        met = _meet(boxes[rows], others[columns])
        rows, columns = rows[met], columns[met]
    return near[rows], real[columns]


def _candidates(boxes: Floats, others: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """As `pairs`, but with some more pairs that are only close."""
    from scipy.spatial import KDTree  # Slow to import.

    halves = np.ptp(boxes, axis=1).max(1) / 2
    middles, reaches = others.mean(1), np.ptp(others, axis=1).max(1) / 2
    # By size, so that one large box does not widen the search for all.
    sizes, rows, columns = np.ceil(np.log2(halves + 1)), [], []
    for size in np.unique(sizes):
        own = np.flatnonzero(sizes == size)
        radii = reaches + halves[own].max() + 1
        found = KDTree(boxes[own].mean(1)).query_ball_point(middles, radii, p=np.inf)
        rows.append(own[np.fromiter(chain.from_iterable(found), np.intp)])
        columns.append(np.arange(len(others)).repeat([len(each) for each in found]))
    return np.concatenate(rows), np.concatenate(columns)


def _meet(a: Floats, b: Floats) -> NDArray[np.bool_]:
    # Axis by axis, since NumPy is slow to reduce a short last axis.
    met = np.asarray(True)
    for axis in range(a.shape[-1]):
        met = met & (a[..., 0, axis] <= b[..., 1, axis]) & (b[..., 0, axis] <= a[..., 1, axis])
    return met
