"""The part of a frame to which a search is confined."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.volume import Box, ImageVolume
from napari_pqpbo.core.voxels import Floats, Mask, Slices


@dataclass(frozen=True)
class SearchRegion:
    """The blocks that meet `box` are searched. `holds` says which of their centres are wanted."""

    box: Box
    holds: Callable[[Floats], NDArray[np.bool_]] = lambda centres: np.ones(len(centres), bool)

    @classmethod
    def around(cls, view: Slices) -> "SearchRegion":
        return cls(_box([part.start for part in view], [part.stop for part in view], 1))

    @classmethod
    def of_mask(cls, within: ArrayLike, volume: ImageVolume) -> "SearchRegion":
        given = np.asarray(within)
        if given.shape not in (volume.shape, volume.shape[-2:]):
            raise ValueError(f"within must be a mask of shape {volume.shape}, not {given.shape}")
        if (mask := Mask.trimmed([0] * given.ndim, given != 0)) is None:
            raise ValueError("within is empty, so there is nowhere to search")
        return cls(
            _box(mask.low, mask.high, volume.zyx[0]),
            lambda centres: mask.at(volume.voxels(centres)[:, -given.ndim :]) > 0,
        )

    @classmethod
    def of_polygons(cls, polygons: Sequence[Floats], volume: ImageVolume) -> "SearchRegion":
        """Their corners are y and x, and they hold for every slice. No mask is made of them."""
        from skimage.measure import points_in_poly  # Slow to import.

        corners, extent = np.concatenate(polygons), volume.shape[-2:]
        low, high = np.clip([corners.min(0), corners.max(0) + 1], 0, extent).astype(int).tolist()
        if not np.less(low, high).all():
            raise ValueError("the region lies outside the image")

        def holds(centres: Floats) -> NDArray[np.bool_]:
            inside = [points_in_poly(centres[:, -2:], each) for each in polygons]  # type: ignore[no-untyped-call]
            return np.asarray(np.any(inside, axis=0))

        return cls(_box(low, high, volume.zyx[0]), holds)


def _box(low: Sequence[int], high: Sequence[int], slices: int) -> Box:
    return (0, *low)[-3:], (slices, *high)[-3:]
