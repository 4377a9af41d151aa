"""From an image to the probability of a boundary at each voxel, and from that to superpixels."""

from typing import Any

import numpy as np
import scipy
import skimage
from numpy.typing import NDArray

Map = NDArray[np.float32]
Ids = NDArray[np.int32]
Sigmas = NDArray[np.float64]  # The blur along each axis, in voxels.

KINDS = ("auto", "probability", "bright", "dark")
# A wall is compared with what lies within this many blurs. Wider follows uneven light less.
SURROUND = 6
# Local contrast below this share of the whole image's is not stretched: it is noise within a cell.
LEAST_CONTRAST = 0.4
# How far superpixels follow shape besides the map, which closes gaps in a wall: the probability
# that one blur of distance from the walls is worth.
NECK_WEIGHT = 0.01
# Keeps a flood from running ahead on level ground: the probability that one voxel is worth.
COMPACTNESS = 1e-4


def guess_kind(grey: Map, blur: Sigmas) -> str:
    """Return whether an image is a probability map, or has bright or dark walls.

    A probability map spans 0 to 1, and much of it is near 0. Walls are thinner than cells, so they
    skew the fine detail to their side.
    """
    if grey.min() >= 0 and 0.5 < grey.max() <= 1 and np.mean(grey < 0.05) > 0.25:
        return "probability"
    smooth = scipy.ndimage.gaussian_filter(grey, blur)
    detail = (smooth - scipy.ndimage.gaussian_filter(smooth, 2 * blur)).astype(np.float64)
    return "bright" if np.mean(detail**2 * detail) >= 0 else "dark"


def boundary_map(grey: Map, kind: str, blur: Sigmas) -> Map:
    if kind == "probability":
        if grey.min() < 0 or grey.max() > 1:
            raise ValueError(
                f"a probability map must lie between 0 and 1, but this runs from {grey.min():g} "
                f"to {grey.max():g}; for a raw image, choose bright or dark boundaries"
            )
        return grey
    filters = scipy.ndimage
    smooth = filters.gaussian_filter(grey if kind == "bright" else -grey, blur)
    window = (2 * np.ceil(SURROUND * blur) + 1).astype(int).tolist()
    low = filters.uniform_filter(filters.minimum_filter(smooth, window), window)
    high = filters.uniform_filter(filters.maximum_filter(smooth, window), window)
    least = LEAST_CONTRAST * np.ptp(np.percentile(smooth, [0.5, 99.5])) or np.ptp(smooth) or 1
    return np.asarray(np.clip((smooth - low) / np.maximum(high - low, least), 0, 1), np.float32)


def make_superpixels(walls: Map, blur: Sigmas) -> Ids:
    """A watershed from every dip in the map and every widening between walls, numbered from 0."""
    height = scipy.ndimage.gaussian_filter(walls, blur)
    if (height >= 0.5).any():
        height -= NECK_WEIGHT * scipy.ndimage.distance_transform_edt(height < 0.5, 1 / blur)
    dips = skimage.morphology.local_minima(height)
    seeds, count = scipy.ndimage.label(dips, np.ones((3,) * walls.ndim))
    if count == 0:
        return np.zeros(walls.shape, np.int32)
    return np.asarray(skimage.segmentation.watershed(height, seeds) - 1, np.int32)


def carve(walls: Map, superpixels: Ids, voxels: NDArray[np.intp]) -> Ids:
    """Divide each superpixel that holds several of these voxels among them."""
    carved, count = superpixels.copy(), int(superpixels.max()) + 1
    voxels = np.unique(voxels, axis=0)
    owners = superpixels[tuple(voxels.T)]
    boxes: Any = scipy.ndimage.find_objects(superpixels + 1)
    for owner in np.flatnonzero(np.bincount(owners) > 1):
        box, own = boxes[owner], voxels[owners == owner]
        inside = superpixels[box] == owner
        seeds = np.zeros(inside.shape, np.int32)
        seeds[tuple((own - [side.start for side in box]).T)] = 1 + np.arange(len(own))
        parts = skimage.segmentation.watershed(
            walls[box], seeds, mask=inside, compactness=COMPACTNESS
        )
        carved[box][parts > 1] = count + parts[parts > 1] - 2
        count += len(own) - 1
    return carved
