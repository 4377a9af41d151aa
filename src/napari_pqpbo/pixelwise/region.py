"""One object's voxels, held in a box."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.voxels import Mask, slices


@dataclass(frozen=True, eq=False)
class Region:
    """An object's voxels. `labels[region.box][region.mask] = 7` paints it.

    Attributes
    ----------
    box : tuple of slices
        The smallest part of the image that holds it.
    mask : ndarray of bool
        Its voxels within that box.

    Examples
    --------
    >>> region = Region((slice(2, 3), slice(5, 7)), np.array([[False, True]]))
    >>> region.voxels.tolist()
    [[2, 6]]
    """

    box: tuple[slice, ...]
    mask: NDArray[np.bool_]

    @property
    def voxels(self) -> NDArray[np.intp]:
        """Its (n, ndim) array indices, as `Annotation.paint` takes them."""
        return np.argwhere(self.mask) + np.array([side.start for side in self.box], np.intp)

    @classmethod
    def _cropped(cls, low: Sequence[int], mask: NDArray[np.bool_]) -> Self:
        """From a mask whose first voxel is at `low`."""
        if (own := Mask.trimmed(low, mask)) is None:
            return cls(slices(low, low), np.zeros((0,) * mask.ndim, bool))
        return cls(slices(own.low, own.high), own.voxels > 0)
