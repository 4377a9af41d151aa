"""Objects that a search has come upon, as records, and the best of them that do not overlap."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.slg import ellipsoids
from napari_pqpbo.slg.costs.learned import Glance, glance
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.settings import Settings

Candidates = NDArray[Any]

APPEARANCE_WIDTH = 48  # That of the shipped network.
INSIDE, EDGE, AROUND = 0.85, 0.97, 1.35  # In radii: where an object's colours are read.
# The share of a candidate that better ones may hold, and that it may hold of a better one.
MOST_LOST, MOST_HELD = 0.4, 0.6
SURENESS = 8  # The power of a score in a candidate's weight: more follows fewer candidates.
# Contrast, in standard errors. Less finds fainter specks, and specks in noise.
EVIDENT = 7.0
CLEAR, DENSE_PROBES = 1.6, 1000  # A contrast of fewer spreads is measured again, at so many points.


def described(volume: ImageVolume, shapes: Floats, seen: Glance | None = None) -> Candidates:
    """Measure these ellipsoids. They count as sure objects unless the network has `seen` them."""
    colour = (np.float64, (volume.channels,))
    numbers = [(name, np.float64) for name in ("iou", "object", "score", "radius", "length", "cut")]
    colours = [(name, *colour) for name in ("inside", "edge", "around", "texture", "spread")]
    arrays = [("shape", np.float64, (4, 3)), ("appearance", np.float32, (APPEARANCE_WIDTH,))]
    found = np.zeros(len(shapes), [*arrays, *numbers, *colours])
    if not len(shapes):
        return found
    verdicts = np.ones((len(shapes), 2)) if seen is None else seen.verdicts
    if seen is not None:
        appearance = seen.appearance[:, :APPEARANCE_WIDTH]
        found["appearance"][:, : appearance.shape[1]] = appearance
    found["shape"], found["score"] = shapes, verdicts.prod(1)
    found["iou"], found["object"] = verdicts.T
    found["radius"] = ellipsoids.radii(shapes, volume.flat)
    found["length"] = ellipsoids.semi_axes(shapes, volume.flat)[:, 0]
    ring = ray_set(ellipsoids.PROBES, not volume.flat).directions
    unit_points = np.r_[INSIDE * ellipsoids.probes(volume.flat), EDGE * ring, AROUND * ring]
    points = ellipsoids.placed(shapes, unit_points)
    indices = np.split(points / volume.scale, 3, axis=1)[2]
    found["cut"] = ((indices < -0.5) | (indices > np.subtract(volume.zyx, 0.5))).any(2).mean(1)
    values = volume.at(points) / volume.gain
    values = np.where(np.isnan(values), np.nan_to_num(values[:, :1]), values)
    # Without the two ends, so that a hot pixel does not count.
    parts = np.sort(values.reshape(len(shapes), 3, -1, volume.channels), axis=2)[:, :, 1:-1]
    found["inside"], found["edge"], found["around"] = parts.mean(2).swapaxes(0, 1)
    found["texture"] = np.abs(parts[:, 0] - found["inside"][:, None]).mean(1)
    found["spread"] = np.abs(parts - parts.mean((1, 2), keepdims=True)).mean((1, 2))
    return found


def examples(volume: ImageVolume, shapes: Floats, settings: Settings, threads: int) -> Candidates:
    """Measure objects that the user gave, and have the network say how they look."""
    shapes = np.ascontiguousarray(shapes)
    seen = glance(volume, shapes[:, 0].copy(), settings, 1, threads, None, shapes=shapes)
    return described(volume, shapes, replace(seen, verdicts=np.ones_like(seen.verdicts)))


@cache
def _dense_probes(flat: bool) -> Floats:
    """Points of the unit ball's inside, then of its edge, then of what lies around it."""
    rays = ray_set(DENSE_PROBES, not flat).directions
    depths = np.arange(DENSE_PROBES) * 0.618034 % 1
    inside = INSIDE * depths ** (1 / (3 - flat))
    zones = [inside, EDGE + 0.2 * (depths - 0.5), AROUND + 0.4 * (depths - 0.5)]
    return np.concatenate([rays * radii[:, None] for radii in zones])


def evident(found: Candidates, volume: ImageVolume) -> Candidates:
    """Without those whose contrast is no more than noise gives somewhere in any image."""
    contrast = np.ptp([found[part] for part in ("inside", "edge", "around")], axis=0)
    clear = ((contrast > CLEAR * found["spread"]) & (found["texture"] > 0)).any(1)
    clear &= (contrast > CLEAR * found["texture"]).any(1) & (found["radius"] > 2)
    for row in np.flatnonzero(~clear):
        points = ellipsoids.placed(found["shape"][row : row + 1], _dense_probes(volume.flat))[0]
        values = volume.at(np.array([points, points + volume.scale * (0, 1, 1)]))
        values = np.where(np.isnan(values), np.nan_to_num(values[:1, :1]), values)
        ends = np.quantile(values, [0.005, 0.995], axis=(0, 1))  # So that hot pixels do not count.
        values, beside = values.clip(*ends).reshape(2, 3, DENSE_PROBES, -1)
        noise = np.maximum(values[0].std(0), (values - beside).std(1).max(0) / 2**0.5)
        voxels = min((2 * found["radius"][row]) ** (3 - volume.flat), DENSE_PROBES)
        errors = noise / np.sqrt(voxels)
        clear[row] = (np.ptp(values.mean(1), axis=0) > EVIDENT * errors).any()
    return np.asarray(found[clear])


def no_candidates(volume: ImageVolume) -> Candidates:
    return described(volume, np.empty((0, 4, 3)))


def weights_of(found: Candidates) -> Floats:
    """How much each counts towards what is usual: the surer and the larger, the more."""
    return np.asarray((found["score"] + 1e-3) ** SURENESS * np.sqrt(found["radius"]))


def quantiles(found: Candidates, values: Floats, shares: ArrayLike) -> Any:
    """Of a value for each candidate, by their weights."""
    order = np.argsort(values, kind="stable")
    weights = weights_of(found)[order]
    return np.interp(
        np.multiply(shares, weights.sum()), weights.cumsum() - weights / 2, values[order]
    )


def best_apart(found: Candidates, flat: bool, taken: Floats | None = None) -> Candidates:
    """Going down the scores, the candidates that are left mostly free by those before them, and
    by the ellipsoids that are `taken`.

    So those above any score are the same as if the others had never been there.
    """
    found = found[np.argsort(-found["score"], kind="stable")]
    taken = found["shape"][:0] if taken is None else taken
    return found[_apart(np.concatenate([taken, found["shape"]]), flat, len(taken))[len(taken) :]]


def _apart(shapes: Floats, flat: bool, fixed: int) -> NDArray[np.bool_]:
    """Which of these ellipsoids, the best first, stay. The first `fixed` all do."""
    first, second, shares = ellipsoids.overlaps(shapes, flat)
    # A worse one that holds most of a better one counts as lost to it.
    wraps = (first > second) & (shares > MOST_HELD)
    used = (first < second) | wraps
    better, worse = np.sort([first[used], second[used]], axis=0)
    order = np.argsort(worse, kind="stable")
    lost = [0.0] * len(shapes)
    for a, b, share in zip(
        *(x[order].tolist() for x in (better, worse, shares[used])), strict=True
    ):
        if lost[a] <= MOST_LOST and b >= fixed:
            lost[b] += share
    return np.array(lost) <= MOST_LOST
