"""Where a frame's objects lie, as arrays, so that an edit of one need not loop over them all."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core import boxes
from napari_pqpbo.core.voxels import Floats, Mask
from napari_pqpbo.slg.objects import Items


class Locations:
    """Each attribute has a row for each object, in the order of `items`."""

    def __init__(self, items: Items, ndim: int) -> None:
        packed = b"".join(map(attrgetter("_place"), items.values()))
        table = np.frombuffer(packed).reshape(len(items), 2 + 3 * ndim)
        self.ids = np.fromiter(items, np.int64, len(items))
        self.searches, self.point_counts = table[:, 0], table[:, 1]
        self.middles = table[:, 2 : 2 + ndim]  # A blob's centre, or a tube's middle point.
        self.boxes = table[:, 2 + ndim :].reshape(-1, 2, ndim)  # Closed; NaN unless it is accepted.
        self.accepted = ~np.isnan(self.boxes[:, 0, 0])


def boxes_of(masks: Sequence[Mask], ndim: int) -> Floats:
    """Return the closed box of each mask: its first voxel, and its last."""
    corners = np.array([(*mask.low, *mask.high) for mask in masks], np.float64)
    return corners.reshape(-1, 2, ndim) - [[0], [1]]


def near(wanted: Floats, others: Floats) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Yield, in order, the row of each wanted box that meets any others, and the rows of those."""
    rows, other_rows = boxes.pairs(wanted, others)
    for row, places in grouped(rows).items():
        yield row, np.sort(other_rows[places])


def around_points(voxels: NDArray[np.intp]) -> Floats:
    """Return a closed box for each voxel."""
    return np.stack([voxels, voxels], axis=1, dtype=np.float64)


def grouped(keys: NDArray[np.integer]) -> dict[int, NDArray[np.intp]]:
    """Return the places at which each key occurs, by rising key."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts)[1:], strict=True))
