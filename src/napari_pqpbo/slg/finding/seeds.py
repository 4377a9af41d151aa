"""Where a search looks: at blobs of every size, and beside the objects that it has found."""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg import blobs, ellipsoids
from napari_pqpbo.slg.finding.candidates import Candidates
from napari_pqpbo.slg.rays import ray_set

LARGEST_RADIUS = 300  # In voxels.
FIRST_WAVE = 4  # Seeds of each list.
STRIDE = 1.9  # In radii: from an object's middle to that of a neighbour in a crowd.
NEIGHBOURS = {2: 8, 3: 14}
UNLIKE = 2.0  # In spreads of an object's colours. A place that differs more holds no twin of it.


@dataclass
class SeedList:
    points: Floats  # The likeliest first.
    radius: float  # Of the objects that it is meant for.
    credit: float = FIRST_WAVE  # How many of them may still be tried.


def at_blobs(volume: ImageVolume, block: Box, mix: Floats, radius: float | None) -> list[SeedList]:
    """A list for the bright and one for the dark blobs of each size that suits `radius`."""
    voxels, flat, scale = volume.load(*block, voids=True), int(volume.flat), volume.scale
    grey = np.sum([voxels[..., k] * mix[k] for k in np.flatnonzero(mix)], axis=0, dtype=float)
    grey = blobs.cleaned(grey)
    largest = min(LARGEST_RADIUS, (grey.shape * scale).max() / 3)
    lists = [SeedList(np.empty((0, 3)), 0)]
    for each in blobs.scales(grey[0] if flat else grey, scale[flat:], largest):
        if radius is None or 0.2 < each.radius / radius < 2.5:
            for sign in (1, -1):
                points = np.pad(each.peaks(sign)[0], ((0, 0), (flat, 0)))
                lists.append(SeedList(block[0] * scale + points, each.radius))
    return lists


def beside(volume: ImageVolume, block: Box, objects: Candidates, taken: Floats) -> Floats:
    """Copies of the objects' ellipsoids, in the free places around them that have their colour."""
    flat = volume.flat
    ring = STRIDE * ray_set(NEIGHBOURS[3 - flat], not flat).directions
    copies = np.repeat(objects, len(ring))
    middles = copies["shape"][:, 0] = ellipsoids.placed(objects["shape"], ring).reshape(-1, 3)
    indices = middles / volume.scale + 0.5
    free = np.asarray(((indices > block[0]) & (indices < block[1])).all(1))
    free[ellipsoids.holding(taken, middles, flat)[1]] = False
    copies = copies[free]
    points = ellipsoids.placed(copies["shape"], 0.4 * ellipsoids.probes(flat)[:8])
    unlike = np.abs(volume.at(points).mean(1) / volume.gain - copies["inside"]).sum(1)
    unlike /= copies["spread"].sum(1) + 1e-300
    shapes = copies["shape"][np.argsort(unlike, kind="stable")[: np.count_nonzero(unlike < UNLIKE)]]
    first, second = ellipsoids.holding(shapes, shapes[:, 0], flat)
    return np.delete(shapes, second[first < second], axis=0)
