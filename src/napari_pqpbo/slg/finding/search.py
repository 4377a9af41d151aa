"""The search of one block of an image. It depends on nothing outside the block but voxels.

Seeds come in lists, each with its likeliest first: one for the bright and one for the dark blobs of
each size, and at last a grid. Waves of seeds go through the network's rounds. A list is followed
for as long as it yields new objects, and seeds within found objects are passed over.
"""

from dataclasses import dataclass

import numpy as np

from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg import blobs, ellipsoids
from napari_pqpbo.slg.costs.learned import Glance, native_costs
from napari_pqpbo.slg.costs.targets import mixes, parts
from napari_pqpbo.slg.finding.candidates import (
    Candidates,
    best_apart,
    described,
    evident,
    no_candidates,
    quantiles,
)
from napari_pqpbo.slg.settings import Settings

SMALLEST_RADIUS, LARGEST_RADIUS = 1.5, 300  # In voxels. Less takes hot pixels for objects.
WIDEST = 0.48  # Of the image's longest side: the radius of an object that is the image itself.
FIRST_WAVE = 4  # Seeds of each list.
# A list is given so many more seeds for each new object. More misses fewer objects, more slowly.
SEEDS_PER_OBJECT = 7
HOPELESS = (0.12, 0.25)  # The confidence below which a seed is dropped: coarse round, and fine.
SURE, BEYOND_DOUBT, SETTLED = 0.6, 0.85, 0.88
GRID_PITCH, PAIR_LENGTH = 1.2, 1.45  # In typical radii.
TWINS = 0.4  # In radii. Candidates whose middles and radii differ by less are the same object.
# The network sees the nearest so many candidates above this confidence as clicks in other objects.
MOST_RIVALS, NEIGHBOURLY = 12, 0.5


def sought_mix(volume: ImageVolume, settings: Settings) -> Floats:
    """The channels of the innermost part. A search finds that, since a user would click in it."""
    return mixes(volume, settings, parts(settings)[-1])[0]


@dataclass
class _Seeds:
    points: Floats
    radius: float  # Of the objects that it is meant for.
    credit: float = FIRST_WAVE  # How many of them may still be tried.


class Search:
    def __init__(
        self, volume: ImageVolume, settings: Settings, radius: float | None, threads: int
    ) -> None:
        """`settings` are complete, and `radius` is that of a typical object, if it is known."""
        self._volume, self._settings, self._threads = volume, settings, threads
        self._radius, self._image = radius, volume.native(voids=True)
        self._part = parts(settings)[-1]

    def survey(self, block: Box, progress: Progress | None) -> Candidates:
        """What the first wave finds."""
        lists = self._blob_lists(*self._read(block))
        return evident(self._wave(lists, no_candidates(self._volume), progress), self._volume)

    def run(self, block: Box, progress: Progress | None) -> Candidates:
        """The candidates, which may overlap, with the network's confidence as their score."""
        grey, low = self._read(block)
        lists, found, left = self._blob_lists(grey, low), no_candidates(self._volume), 1.0
        for gridded in (False, True):
            if gridded and (found["score"] > SURE).any():
                lists = [self._grid(grey, low, found)]
                self._pass_over(lists, found, found)
            while any(each.credit >= 1 and len(each.points) for each in lists):
                found = self._wave(lists, found, part_of(progress, 1 - left, 1 - 0.85 * left))
                left *= 0.85
        found = np.concatenate([found, self._halves(found, part_of(progress, 1 - left, 1 - left))])
        return self._settled(found, part_of(progress, 1 - left, 1))

    def _read(self, block: Box) -> tuple[blobs.Grey, Floats]:
        """Return the block as one grey image, and its origin in the engine's space."""
        mix = sought_mix(self._volume, self._settings)
        voxels = self._volume.load(*block, voids=True)
        grey = np.sum([voxels[..., k] * mix[k] for k in np.flatnonzero(mix)], axis=0, dtype=float)
        return blobs.cleaned(grey), block[0] * self._volume.scale

    def _blob_lists(self, grey: blobs.Grey, low: Floats) -> list[_Seeds]:
        flat, scale = int(self._volume.flat), self._volume.scale
        largest = min(LARGEST_RADIUS, (grey.shape * scale).max() / 3)
        lists = [_Seeds(np.empty((0, 3)), 0)]
        for each in blobs.scales(grey[0] if flat else grey, scale[flat:], largest):
            if self._radius is None or 0.3 < each.radius / self._radius < 2.5:
                for sign in (1, -1):
                    points = np.pad(each.peaks(sign)[0], ((0, 0), (flat, 0)))
                    lists.append(_Seeds(low + points, each.radius))
        return lists

    def _grid(self, grey: blobs.Grey, low: Floats, found: Candidates) -> _Seeds:
        """Those first whose brightness is most like that within the found objects."""
        from scipy.ndimage import uniform_filter  # Slow to import.

        radius, scale = self._typical(found), self._volume.scale
        strides = np.maximum(GRID_PITCH * radius / scale / 3, 1).round().astype(int)
        coarse = uniform_filter(grey[tuple(slice(None, None, each) for each in strides)], 3)
        middles = np.rint((found["shape"][:, 0] - low) / (scale * strides)).astype(int)
        usual = quantiles(
            found, coarse[tuple(middles.clip(0, np.subtract(coarse.shape, 1)).T)], 0.5
        )
        skips = np.maximum(GRID_PITCH * radius / scale / strides, 1).round().astype(int)
        unlike = np.abs(coarse[tuple(slice(None, None, each) for each in skips)] - usual)
        order = np.unravel_index(np.argsort(unlike, axis=None, kind="stable"), unlike.shape)
        points = low + np.transpose(order) * scale * strides * skips
        return _Seeds(points, radius, 2 * FIRST_WAVE + np.count_nonzero(found["score"] > SURE) / 2)

    def _typical(self, found: Candidates) -> float:
        """0 while it is not known."""
        sure = found[found["score"] > SURE]
        return self._radius or (float(quantiles(sure, sure["radius"], 0.5)) if len(sure) else 0.0)

    def _wave(
        self, lists: list[_Seeds], found: Candidates, progress: Progress | None
    ) -> Candidates:
        """Tries the seeds that have credit, and returns all that is found by then."""
        taken = []
        for each in lists:
            count = int(each.credit / 2 + FIRST_WAVE / 2) if each.credit >= 1 else 0
            taken.append(each.points[:count])
            each.points, each.credit = each.points[count:], each.credit - count
        sources = np.repeat(np.arange(len(lists)), [len(each) for each in taken])
        seen = self._look(np.concatenate(taken), None, found, part_of(progress, 0, 0.5))
        rows = self._new(seen, found, HOPELESS[0])
        shapes, sources = seen.shapes[rows], sources[rows]
        seen = self._look(shapes[:, 0], shapes, found, part_of(progress, 0.5, 1))
        rows = self._new(seen, found, HOPELESS[1])
        new = described(self._volume, seen.shapes[rows], seen[rows])
        for source in sources[rows][new["score"] > SURE]:
            lists[source].credit += SEEDS_PER_OBJECT
        found = np.concatenate([found, new])
        self._pass_over(lists, new, found)
        return found

    def _new(self, seen: Glance, found: Candidates, least: float) -> ellipsoids.Rows:
        """The rows that are above `least`, and no twin of a better row or of a sure candidate."""
        shapes, scores = seen.shapes, seen.confidence
        volume, radii = self._volume, ellipsoids.radii(shapes, self._volume.flat)
        widest = WIDEST * (volume.zyx * volume.scale).max()
        scores = scores * ((radii > SMALLEST_RADIUS) & (radii < widest))
        rows = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > least)]
        known = found["shape"][found["score"] > SURE]
        both, flat = np.concatenate([known, shapes[rows]]), self._volume.flat
        first, second = ellipsoids.holding(both, shapes[rows, 0], flat)
        radii = ellipsoids.radii(both, flat)
        other, second = radii[second + len(known)], second + len(known)
        apart = np.linalg.norm(both[first, 0] - both[second, 0], axis=1)
        twins = (first < second) & (apart + np.abs(radii[first] - other) < TWINS * other)
        return np.delete(rows, second[twins] - len(known))

    def _pass_over(self, lists: list[_Seeds], new: Candidates, found: Candidates) -> None:
        """Drops the seeds that sure candidates hold, unless those may be clumps, or specks."""
        clump = (new["radius"] > 1.6 * self._typical(found)) & (new["score"] < BEYOND_DOUBT)
        new = new[(new["score"] > SURE) & ~clump]
        for each in lists:
            each.credit *= len(each.points) > 0
            if each.credit >= 1 and len(large := new[2 * new["radius"] > each.radius]):
                held = ellipsoids.holding(large["shape"], each.points, self._volume.flat)[1]
                each.points = np.delete(each.points, held, axis=0)

    def _halves(self, found: Candidates, progress: Progress | None) -> Candidates:
        """What lies in the two ends of each candidate that may be a pair of objects."""
        radius, flat = self._typical(found), self._volume.flat
        pairs = (found["length"] > PAIR_LENGTH * radius) & (found["score"] < BEYOND_DOUBT)
        halves = ellipsoids.halves(found["shape"][pairs & (found["radius"] < 2.5 * radius)], flat)
        sure = found[(found["score"] > SURE) & ~pairs]
        halves = np.delete(halves, ellipsoids.holding(sure["shape"], halves[:, 0], flat)[1], axis=0)
        seen = self._look(halves[:, 0], halves, found, progress)
        seen = seen[self._new(seen, found, HOPELESS[1])]
        return described(self._volume, seen.shapes, seen)

    def _settled(self, found: Candidates, progress: Progress | None) -> Candidates:
        """After one more round for the doubtful, now that their neighbours are known."""
        done = found[found["score"] > SETTLED]
        shapes = found["shape"][found["score"] <= SETTLED]
        seen = self._look(shapes[:, 0], shapes, found, progress)
        seen = seen[self._new(seen, done, HOPELESS[1])]
        again = described(self._volume, seen.shapes, seen)
        return evident(np.concatenate([done, again]), self._volume)

    def _look(
        self, points: Floats, shapes: Floats | None, found: Candidates, progress: Progress | None
    ) -> Glance:
        """One round of the network, which is told the size and the places of what is `found`."""
        if progress is not None:
            progress(0)
        costs = native_costs(self._volume, self._settings, self._typical(found), self._part)
        points, rivals = np.ascontiguousarray(points), None
        if shapes is not None:
            shapes, flat = np.ascontiguousarray(shapes), self._volume.flat
            others = best_apart(found[found["score"] > NEIGHBOURLY], flat)["shape"]
            rivals = ellipsoids.neighbours(shapes, others, MOST_RIVALS)
        return Glance(*costs.look(self._image, points, shapes, rivals, self._threads, progress))
