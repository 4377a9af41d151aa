"""Finds the objects of one frame of a film again in the next.

The look of each object says roughly where it went. The network outlines what lies there, and around
there if that is not plainly the same object. Then each object gets a candidate of its own, so that
they move and change least in all.
"""

import numpy as np
import scipy  # Its modules are slow to import, and load when they are first used.

from napari_pqpbo.core.progress import Progress, part_of
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import glance
from napari_pqpbo.slg.finding.candidates import Candidates, best_apart, described
from napari_pqpbo.slg.finding.search import MOST_RIVALS, sought_mix
from napari_pqpbo.slg.following.matching import Matcher
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings

HALF = {2: 9, 3: 5}  # Samples from the middle of a patch to its side, and as many to search.
PATCH, DRIFT_PATCH = 1.8, 4.0  # The same in radii: for one object, and for all together.
DRIFT_SAMPLE = 24  # So many objects tell how the whole field has moved.
AROUND = {2: 8, 3: 14}  # Further places to try,
RING = 1.4  # so many radii away.
PLAIN, HOPELESS = 0.7, 6.0  # Costs of a link, as `_costs` gives them.
GROWTH, CONTRAST = 4.0, 3.0  # What a change of log radius, and of contrast, costs when squared.
OWN_SAY = 0.05  # Of overlapping candidates the surest stays, but for this share of its link's cost.
RELUCTANCE = 0.4  # Of a match to move an object far: see `Matcher.best`.
SHARED = 0.4  # Two objects that overlap by this share may have gone to one cell.
LEAST_CONFIDENCE = 0.15  # Of a candidate. Less takes specks for cells that have gone.
MOST_LINKS = 8  # Of one object: the nearest candidates.
BATCH = 256  # Objects that are matched at once. More need more memory.


def shifted(
    before: ImageVolume, after: ImageVolume, shapes: Floats, settings: Settings, threads: int
) -> tuple[Floats, Floats]:
    """Return the ellipsoids moved as the whole field has, and then as their own looks have."""
    flat, mix = before.flat, sought_mix(before, settings)
    matcher = Matcher(flat, HALF[3 - flat], HALF[3 - flat], threads)

    def likeness(shapes: Floats, moved: Floats, radii: float) -> tuple[Floats, Floats]:
        grids = shapes * np.array([1, *[radii / matcher.half] * 3])[:, None]
        patches = matcher.patches(before, mix, grids)
        grids[:, 0] += moved
        return matcher.likeness(patches, after, mix, grids), grids

    radius = float(np.median(ellipsoids.radii(shapes, flat)))
    sample = ellipsoids.balls(shapes[:: len(shapes) // DRIFT_SAMPLE + 1, 0], radius, flat)
    alike, grids = likeness(sample, np.zeros(3), DRIFT_PATCH)
    drift = matcher.best(alike.mean(0)[None], grids[:1], RELUCTANCE / 2)[0] - grids[0, 0]
    drifted, matched = shapes.copy(), shapes.copy()
    drifted[:, 0] += drift
    for first in range(0, len(shapes), BATCH):
        alike, grids = likeness(shapes[first : first + BATCH], drift, PATCH)
        matched[first : first + BATCH, 0] = matcher.best(alike, grids, RELUCTANCE)
    return drifted, matched


def found_again(
    before: ImageVolume,
    after: ImageVolume,
    shapes: Floats,
    settings: Settings,
    threads: int,
    progress: Progress | None,
) -> tuple[Floats, Floats]:
    """Return each ellipsoid in the next frame, and the network's confidence in it.

    One that is not found has 0, and lies where its look leads, which may be beyond the image.
    `settings` are complete, and for the network.
    """
    flat, mix = after.flat, sought_mix(after, settings)
    drifted, matched = shifted(before, after, shapes, settings, threads)
    own = described(before, shapes)

    def tried(starts: Floats, progress: Progress | None) -> Candidates:
        starts = starts.copy()
        starts[:, 0] = after.to_engine(after.to_indices(starts[:, 0]))
        for _ in range(2):
            rivals = ellipsoids.neighbours(starts, matched, MOST_RIVALS)
            clicks = starts[:, 0].copy()
            seen = glance(after, clicks, settings, 1, threads, progress, None, starts, rivals)
            starts = seen.shapes
        return described(after, starts, seen)

    def costs(rows: ellipsoids.Rows, others: Candidates) -> Floats:
        return _costs(own[rows], drifted[rows], matched[rows], others, mix, flat)

    found = tried(matched, part_of(progress, 0, 0))
    owners = np.arange(len(shapes))
    unsure = np.flatnonzero(costs(owners, found) > PLAIN)
    first, second, shares = ellipsoids.overlaps(found["shape"], flat)
    unsure = np.unique(np.r_[unsure, first[shares > SHARED], second[shares > SHARED]])
    if len(unsure):
        ring = np.r_[np.zeros((1, 3)), RING * ray_set(AROUND[3 - flat], not flat).directions]
        around = np.repeat(drifted[unsure], len(ring), axis=0)
        around[:, 0] = ellipsoids.placed(drifted[unsure], ring).reshape(-1, 3)
        starts = np.concatenate([around, ellipsoids.halves(matched[unsure], flat)])
        found = np.concatenate([found, tried(starts, progress)])
        owners = np.r_[owners, np.repeat(unsure, len(ring)), unsure, unsure]
    ranked = found.copy()
    ranked["score"] *= np.exp(-OWN_SAY * costs(owners, found))
    ranked = best_apart(ranked[found["score"] > LEAST_CONFIDENCE], flat)
    ranked["score"] = ranked["iou"] * ranked["object"]
    if not len(ranked):
        return matched, np.zeros(len(shapes))

    count = min(MOST_LINKS, len(ranked))
    near = scipy.spatial.KDTree(ranked["shape"][:, 0]).query(matched[:, 0], range(1, count + 1))[1]
    rows = np.arange(len(shapes))
    links = costs(rows.repeat(count), ranked[near.ravel()]).reshape(-1, count)
    # Each object also has a column of its own, which stands for being lost.
    columns, weights = np.c_[near, len(ranked) + rows], np.c_[links, np.full(len(rows), HOPELESS)]
    graph = scipy.sparse.csr_array((1 + weights.ravel(), (rows.repeat(count + 1), columns.ravel())))
    chosen = scipy.sparse.csgraph.min_weight_full_bipartite_matching(graph)[1]
    confidences = np.r_[ranked["score"], np.zeros(len(shapes))]
    return np.concatenate([ranked["shape"], matched])[chosen], confidences[chosen]


def _costs(
    own: Candidates, drifted: Floats, matched: Floats, others: Candidates, mix: Floats, flat: bool
) -> Floats:
    """Return how much speaks against each pair being one object. A move of one radius costs 1."""

    def way(shapes: Floats) -> Floats:
        offsets = np.linalg.solve(shapes[:, 1:], (others["shape"][:, 0] - shapes[:, 0])[..., None])
        return np.asarray(np.square(offsets).sum((1, 2)))

    contrasts = [(each["inside"] - each["around"]) @ mix for each in (own, others)]
    unlike = (contrasts[0] - contrasts[1]) / (np.abs(contrasts).sum(0) + 1e-300)
    growth = np.log(others["radius"] / own["radius"])
    doubt = -np.log(others["score"].clip(1e-3))
    moves = (way(drifted) + way(matched)) / 2
    return np.asarray(moves + GROWTH * growth**2 + CONTRAST * unlike**2 + doubt)
