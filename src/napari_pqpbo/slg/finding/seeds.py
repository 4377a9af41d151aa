"""Where a search looks: at blobs of every size, and beside the objects that it has found."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg import blobs, ellipsoids
from napari_pqpbo.slg.finding.candidates import Candidates
from napari_pqpbo.slg.rays import ray_set

LARGEST_RADIUS = 300  # In voxels.
FIRST_WAVE = 4  # Seeds of each list.
STRIDE = 1.9  # In radii: from an object's middle to that of a neighbour in a crowd.
NEIGHBOURS = {2: 8, 3: 14}
# A list is given so many more seeds for each new object. More misses fewer objects, more slowly.
SEEDS_PER_OBJECT = 7
HIDING = 4  # An object hides the seeds within it, unless it is so many times as wide as they are.
# In radii of its blob. A seed so near to one that was tried would only show the same again.
SAME_PLACE = 0.6
UNLIKE = 2.0  # In spreads of an object's colours. A place that differs more holds no twin of it.


@dataclass
class SeedList:
    points: Floats  # The likeliest first.
    radius: float  # Of the objects that it is meant for.
    credit: float = FIRST_WAVE  # How many of them may still be tried.

    def take(self, hiding: Candidates) -> Floats:
        """Return the seeds for one wave, and drop those before them that lie in `hiding`."""
        count = int(self.credit / 2 + FIRST_WAVE / 2)
        radii = hiding["radius"]
        shapes = hiding["shape"][(2 * radii > self.radius) & (radii < HIDING * self.radius)]
        # A list may have a seed for every tenth voxel, so only its front is looked at.
        front, free = 0, np.empty(0, np.intp)
        while len(free) < count and front < len(self.points):
            front = min(4 * max(front, count), len(self.points))
            free = np.delete(np.arange(front), ellipsoids.holding(shapes, self.points[:front])[1])
        taken, passed = self.points[free[:count]], free[count] if len(free) > count else front
        self.points, self.credit = self.points[passed:], self.credit - count
        return taken


class Seeds:
    """The lists of one block, which are tried in waves for as long as they yield objects."""

    def __init__(self, lists: list[SeedList], flat: bool) -> None:
        self._lists, self._flat, self._tried = lists, flat, np.empty((0, 3))

    @property
    def live(self) -> list[SeedList]:
        return [each for each in self._lists if each.credit >= 1 and len(each.points)]

    def wave(self, hiding: Candidates) -> tuple[Floats, list[SeedList]]:
        """Return the next seeds, and the list of each. Sure objects are `hiding` others."""
        taken = [(each, each.take(hiding)) for each in self.live]
        sources = [each for each, points in taken for _ in points]
        points = np.concatenate([self._tried, *(points for _, points in taken)])
        first = len(self._tried)
        # The coarse round asks no size, so one look serves the blobs of all sizes at one place.
        reaches = np.maximum([SAME_PLACE * each.radius for each in sources], 1.01)
        places = ellipsoids.balls(points[first:], 1, self._flat)
        places[:, 1:] *= reaches[:, None, None]
        rows, near = ellipsoids.holding(places, points)
        new = np.delete(np.arange(len(sources)), rows[near < rows + first])
        self._tried = np.concatenate([self._tried, points[first + new]])
        return points[first + new], [sources[row] for row in new]


def at_blobs(volume: ImageVolume, block: Box, mix: Floats, radius: float | None) -> Seeds:
    """A list for the bright and one for the dark blobs of each size that suits `radius`."""
    voxels, flat, scale = volume.load(*block, voids=True), int(volume.flat), volume.scale
    grey = blobs.cleaned(reduce(np.add, (voxels[..., k] * mix[k] for k in np.flatnonzero(mix))))
    largest = min(LARGEST_RADIUS, (grey.shape * scale).max() / 3)
    lists = []
    for each in blobs.scales(grey[0] if flat else grey, scale[flat:], largest):
        if radius is None or 0.2 < each.radius / radius < 2.5:
            for sign in (1, -1):
                peaks = each.peaks(sign)[0]
                points = np.tile(block[0] * scale, (len(peaks), 1))
                points[:, flat:] += peaks
                lists.append(SeedList(points, each.radius))
    return Seeds(lists, volume.flat)


def beside(volume: ImageVolume, block: Box, objects: Candidates, taken: Floats) -> Floats:
    """Copies of the objects' ellipsoids, in the free places around them that have their colour."""
    flat = volume.flat
    ring = STRIDE * ray_set(NEIGHBOURS[3 - flat], not flat).directions
    copies = np.repeat(objects, len(ring))
    middles = copies["shape"][:, 0] = ellipsoids.placed(objects["shape"], ring).reshape(-1, 3)
    indices = middles / volume.scale + 0.5
    free = np.asarray(((indices > block[0]) & (indices < block[1])).all(1))
    free[ellipsoids.holding(taken, middles)[1]] = False
    copies = copies[free]
    points = ellipsoids.placed(copies["shape"], 0.4 * ellipsoids.probes(flat)[:8])
    unlike = np.abs(volume.at(points).mean(1) / volume.gain - copies["inside"]).sum(1)
    unlike /= copies["spread"].sum(1) + 1e-300
    shapes = copies["shape"][np.argsort(unlike, kind="stable")[: np.count_nonzero(unlike < UNLIKE)]]
    first, second = ellipsoids.holding(shapes, shapes[:, 0])
    return np.delete(shapes, second[first < second], axis=0)
