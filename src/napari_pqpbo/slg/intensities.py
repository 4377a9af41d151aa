"""The brightness of objects."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import Box, Floats, ImageVolume, grid

CELL = {
    2: (1, 512, 512),
    3: (32, 128, 128),
}  # The image is read in such boxes, if they have objects.


def cells_around(corners: Iterable[NDArray[Any]], volume: ImageVolume) -> list[Box]:
    """The cells that meet any of these boxes, which are each (2, ndim) or (2, 3)."""
    step, cells = CELL[volume.ndim], set[Box]()
    for low, high in corners:
        first = np.array((0, *low)[-3:]) // step * step
        last = np.minimum(-(-np.array((1, *high)[-3:]) // step) * step, volume.zyx)
        cells.update(grid((tuple(first.tolist()), tuple(last.tolist())), step))
    return sorted(cells)


def totals(volume: ImageVolume, labels: Any, low: Iterable[int], ids: NDArray[Any]) -> Floats:
    """Of the labels in a box: (ids, channels, 2) sums and counts of voxels, without NaN."""
    found = np.zeros((len(ids), volume.channels, 2))
    labels = np.reshape(labels, (1, *np.shape(labels))[-3:])
    filled = np.nonzero(labels)
    if not len(filled[0]):
        return found
    first, last = (np.array([end(each) for each in filled]) for end in (np.min, np.max))
    start = first + tuple(low)
    block = volume.load(start.tolist(), (start + last - first + 1).tolist(), voids=True)
    values = block[tuple(each - at for each, at in zip(filled, first, strict=True))]
    rows = np.searchsorted(ids, labels[filled]).clip(max=len(ids) - 1)
    own = ids[rows] == labels[filled]
    for channel, column in enumerate(values.T):
        valid = own & ~np.isnan(column)
        found[:, channel, 0] = np.bincount(rows[valid], column[valid], len(ids))
        found[:, channel, 1] = np.bincount(rows[valid], minlength=len(ids))
    return found


def columns(totals: Floats) -> dict[str, Floats]:
    sums, counts = totals.T
    means = sums / np.where(counts > 0, counts, np.nan)
    return {
        f"{name}_{channel}": values[channel]
        for channel in range(len(sums))
        for name, values in (("mean", means), ("sum", sums))
    }
