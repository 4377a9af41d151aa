"""The search of one block of an image. It depends on nothing outside the block but voxels.

First, waves of seeds at blobs go through the network's rounds. A list of seeds is followed for as
long as it yields new objects. That shows the typical size, which the network is then told while it
looks beside those objects, and in the halves of likely pairs. Those are quick looks. A full one
then has the last word on each candidate.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Box, Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import Glance, has_quick_network, native_costs
from napari_pqpbo.slg.costs.targets import mixes, parts
from napari_pqpbo.slg.finding import seeds
from napari_pqpbo.slg.finding.candidates import (
    Candidates,
    best_apart,
    described,
    evident,
    no_candidates,
    quantiles,
)
from napari_pqpbo.slg.finding.nesting import Nesting, without_containers
from napari_pqpbo.slg.finding.seeds import SEEDS_PER_OBJECT, Seeds
from napari_pqpbo.slg.settings import Settings

SMALLEST_RADIUS = 1.5  # In voxels. Less takes hot pixels for objects.
WIDEST = 0.48  # Of the image's longest side: the radius of an object that is the image itself.
HOPELESS = (0.12, 0.25)  # The confidence below which a seed is dropped: coarse round, and fine.
SURE, BEYOND_DOUBT, SETTLED = 0.6, 0.85, 0.88
PAIR_LENGTH, SMALL, SIZED = 1.45, 0.5, (0.4, 1.6)  # In typical radii.
MOST_RINGS = 30  # Of neighbours around a found object.
TWINS = 0.4  # In radii. Candidates whose middles and radii differ by less are the same object.
# The network sees the nearest so many candidates above this confidence as clicks in other objects.
MOST_RIVALS, NEIGHBOURLY = 12, 0.5


def sought_mix(volume: ImageVolume, settings: Settings) -> Floats:
    """The channels of the innermost part. A search finds that, since a user would click in it."""
    return mixes(volume, settings, parts(settings)[-1])[0]


@dataclass(frozen=True)
class Search:
    _volume: ImageVolume
    _settings: Settings  # They are complete.
    _radius: float | None  # Of a typical object, if it is known.
    _threads: int
    _seeds_per_object: int = SEEDS_PER_OBJECT
    _insisting: bool = False  # Whether that radius was asked for, so that no other will do.
    _last: bool = False  # Whether this is the last round, which takes no quick looks.

    def survey(self, block: Box, progress: Progress | None) -> Candidates:
        """What the first wave finds. It asks what is there, so it insists on no size."""
        none = no_candidates(self._volume)
        return evident(self._wave(self._seeds(block), none, none, progress), self._volume)

    def run(self, block: Box, progress: Progress | None) -> Candidates:
        """The candidates, which may overlap, with the network's confidence as their score."""
        search = replace(self, _insisting=self._radius is not None)
        found, done = search._waves(block, progress)
        # Told any sooner, the network would only confirm the size of the first few candidates.
        plain = without_containers(found, Nesting.of(found, self._volume.flat))
        told, waiting = replace(search, _radius=self._typical(plain)), part_of(progress, done, done)
        found = told._grown(block, found, plain, waiting)
        found = np.concatenate([found, told._halves(found, waiting)])
        return replace(told, _last=True)._settled(found, part_of(progress, done, 1))

    @cached_property
    def _image(self) -> _native.Image:
        return self._volume.native(voids=True)

    @cached_property
    def _costs(self) -> _native.NetworkCosts:
        part = parts(self._settings)[-1]
        return native_costs(self._volume, self._settings, self._radius or 0, part)

    def _seeds(self, block: Box) -> Seeds:
        mix = sought_mix(self._volume, self._settings)
        return seeds.at_blobs(self._volume, block, mix, self._radius)

    def _typical(self, found: Candidates) -> float:
        """0 while it is not known."""
        sure = found[found["score"] > SURE]
        return self._radius or (float(quantiles(sure, sure["radius"], 0.5)) if len(sure) else 0.0)

    def _sized(self, radii: Floats) -> NDArray[np.bool_]:
        """Which are of about the typical radius; all, while that is not known."""
        ratios = radii / self._radius if self._radius else np.ones_like(radii)
        return (ratios > SIZED[0]) & (ratios < SIZED[1])

    def _waves(self, block: Box, progress: Progress | None) -> tuple[Candidates, float]:
        """What all the waves find, and the share of the progress that they took."""
        lists, left = self._seeds(block), 1.0
        found = hiding = no_candidates(self._volume)
        while lists.live:
            new = self._wave(lists, found, hiding, part_of(progress, 1 - left, 1 - 0.85 * left))
            found, left = np.concatenate([found, new]), 0.85 * left
            # Sure candidates hide the seeds within them, unless they may be clumps, or specks.
            large = new["radius"] > SIZED[1] * self._typical(found)
            sure = new["score"] > np.where(large, BEYOND_DOUBT, SURE)
            hiding = np.concatenate([hiding, new[sure & self._sized(new["radius"])]])
        return found, 1 - left

    def _wave(
        self, lists: Seeds, found: Candidates, hiding: Candidates, progress: Progress | None
    ) -> Candidates:
        """Tries the seeds that have credit, and returns the new candidates."""
        points, sources = lists.wave(hiding)
        new, rows = self._tried(points, None, found, progress)
        for row in rows[(new["score"] > SURE) & self._sized(new["radius"])]:
            sources[row].credit += self._seeds_per_object
        return new

    def _tried(
        self, points: Floats, shapes: Floats | None, found: Candidates, progress: Progress | None
    ) -> tuple[Candidates, ellipsoids.Rows]:
        """The new candidates after two rounds from these seeds, and the seed of each."""
        seen = self._look(points, shapes, found, part_of(progress, 0, 0.5))
        hopeful = self._new(seen, found, HOPELESS[0])
        coarse, shapes = shapes is None, seen.shapes[hopeful]
        if coarse and self._insisting:  # A seed that gave another size is tried at the wanted one.
            again = np.flatnonzero(~self._sized(ellipsoids.radii(seen.shapes, self._volume.flat)))
            balls = ellipsoids.balls(points[again], self._radius or 1, self._volume.flat)
            shapes, hopeful = np.concatenate([shapes, balls]), np.r_[hopeful, again]
        new, rows = self._refined(shapes, found, found, part_of(progress, 0.5, 1))
        return new, hopeful[rows]

    def _refined(
        self, shapes: Floats, found: Candidates, known: Candidates, progress: Progress | None
    ) -> tuple[Candidates, ellipsoids.Rows]:
        """The candidates after a fine round that are not yet `known`, and the row of each."""
        seen = self._look(shapes[:, 0], shapes, found, progress)
        rows = self._new(seen, known, HOPELESS[1])
        return described(self._volume, seen.shapes[rows], seen[rows]), rows

    def _grown(
        self, block: Box, found: Candidates, new: Candidates, progress: Progress | None
    ) -> Candidates:
        """With what lies beside the `new` candidates, and beside that, as far as a crowd goes."""
        taken = found["shape"][:0]
        for _ in range(MOST_RINGS):
            new = new[(new["score"] > NEIGHBOURLY) & self._sized(new["radius"])]
            objects = best_apart(new, self._volume.flat, taken)
            if not len(objects):
                break
            taken = np.concatenate([taken, objects["shape"]])
            shapes = seeds.beside(self._volume, block, objects, taken)
            new = self._tried(shapes[:, 0], shapes, found, progress)[0]
            found = np.concatenate([found, new])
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
        first, second = ellipsoids.holding(both, shapes[rows, 0])
        radii = ellipsoids.radii(both, flat)
        other, second = radii[second + len(known)], second + len(known)
        apart = np.linalg.norm(both[first, 0] - both[second, 0], axis=1)
        twins = (first < second) & (apart + np.abs(radii[first] - other) < TWINS * other)
        return np.delete(rows, second[twins] - len(known))

    def _halves(self, found: Candidates, progress: Progress | None) -> Candidates:
        """What lies in the two ends of each candidate that may be a pair of objects."""
        radius, flat = self._typical(found), self._volume.flat
        pairs = (found["length"] > PAIR_LENGTH * radius) & (found["score"] < BEYOND_DOUBT)
        halves = ellipsoids.halves(found["shape"][pairs & (found["radius"] < 2.5 * radius)], flat)
        sure = found[(found["score"] > SURE) & ~pairs]
        halves = np.delete(halves, ellipsoids.holding(sure["shape"], halves[:, 0])[1], axis=0)
        return self._refined(halves, found, found, progress)[0]

    def _settled(self, found: Candidates, progress: Progress | None) -> Candidates:
        """After a last round, now that their neighbours are known."""
        quick = has_quick_network(self._volume, self._settings)
        settled = (found["score"] > SETTLED) & (not quick)
        done, rest = found[settled], found[~settled]
        # Told a typical size, the network would doubt a sure object merely for being small.
        small = (rest["radius"] < SMALL * (self._radius or 0)) & (rest["score"] > SURE)
        small &= not self._insisting
        if small.any():
            untold, waiting = replace(self, _radius=None), part_of(progress, 0, 0)
            specks = untold._refined(rest["shape"][small], found, done, waiting)[0]
            done = np.concatenate([done, specks])
        again = self._refined(rest["shape"][~small], found, done, progress)[0]
        return evident(np.concatenate([done, again]), self._volume)

    def _look(
        self, points: Floats, shapes: Floats | None, found: Candidates, progress: Progress | None
    ) -> Glance:
        """One round of the network, which is told the places of what is `found`."""
        if progress is not None:
            progress(0)
        points, rivals, flat = np.ascontiguousarray(points), None, self._volume.flat
        if shapes is not None:
            shapes = np.ascontiguousarray(shapes)
            others = found[found["score"] > NEIGHBOURLY]
            rivals = ellipsoids.neighbours(shapes, best_apart(others, flat)["shape"], MOST_RIVALS)
        quick = not self._last and has_quick_network(self._volume, self._settings)
        seen = self._costs.look(self._image, points, shapes, rivals, quick, self._threads, progress)
        return Glance(*seen)
