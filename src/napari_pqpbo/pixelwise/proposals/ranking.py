"""How much each cut looks like a whole object."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.pixelwise.proposals.levels import Floats
from napari_pqpbo.pixelwise.proposals.windows import Nests, Window

CUES = (
    "bias",
    "instability",  # How much the cut grows from one lambda to the next.
    "edge",  # How steeply the brightness falls across its outline.
    "margin",  # The brightness just within the outline, which is high if it cuts an object.
    "inside",
    "texture",
    "ragged",  # How little of the ellipsoid with the same moments it fills.
    "size",
    "oversize",
    "cropped",  # The share of its outline on the image's border, which excuses the rest.
)


@dataclass(frozen=True)
class Shapes:
    """Arrays (seeds, cuts, ...). Lengths are in seed radii, and from the seed."""

    new: NDArray[np.bool_]  # Whether a cut differs from the one before.
    middles: Floats
    radii: Floats
    cues: Floats


def shapes(window: Window, nests: Nests, count: int, scale: float) -> Shapes:
    """Measure every cut, for seeds whose radius is `scale` typical ones."""
    seeds, ndim = len(nests.joins), window.offsets.shape[1]
    first = np.arange(seeds)[:, None] * (count + 1)

    def running(bins: NDArray[np.intp], weights: Floats | float) -> Floats:
        spread = np.broadcast_to(weights, bins.shape).ravel()
        sums = np.bincount(bins.ravel(), spread, seeds * (count + 1))
        return sums.reshape(seeds, -1).cumsum(1)[:, :count]

    held = nests.joins < count
    nodes = np.nonzero(held)[1]
    bins, offsets, values = (first + nests.joins)[held], window.offsets[nodes], nests.values[held]
    size = running(bins, 1.0)
    middles = np.stack([running(bins, axis) / size for axis in offsets.T], -1)
    moments = np.stack([[running(bins, a * b) / size for a in offsets.T] for b in offsets.T])
    spread = np.moveaxis(moments, (0, 1), (2, 3)) - middles[..., None] * middles[..., None, :]
    axes = np.sqrt((ndim + 2) * (np.linalg.eigvalsh(spread) + 1 / (12 * window.resolution**2)))
    ball = np.pi if ndim == 2 else 4 / 3 * np.pi
    radii = (size / ball) ** (1 / ndim) / window.resolution
    inside = running(bins, values) / size

    # An edge is on the outline from the cut that takes its inner end to that which takes both.
    i, j = window.edges.T
    rows, edges = np.nonzero(nests.joins[:, i] != nests.joins[:, j])
    swap = nests.joins[rows, i[edges]] > nests.joins[rows, j[edges]]
    inner, outer = np.where(swap, j[edges], i[edges]), np.where(swap, i[edges], j[edges])
    start, stop = (first[rows, 0] + nests.joins[rows, end] for end in (inner, outer))
    seen = nests.seen[rows, outer]
    slopes = (nests.values[rows, inner] - nests.values[rows, outer]) / window.lengths[edges]

    def along(weights: Floats) -> Floats:
        return running(start, weights) - running(stop, weights)

    length = along(1.0 * seen).clip(1)
    growth = np.log(np.pad(radii, ((0, 0), (1, 1)), "edge"))
    extent = np.log(radii * scale)
    cues = {
        "bias": np.ones_like(size),
        "instability": np.sqrt(growth[:, 2:] - growth[:, :-2]),
        "edge": along(seen * np.sqrt(slopes.clip(0))) / length,
        "margin": along(seen * nests.values[rows, inner]) / length,
        "inside": inside,
        "texture": np.sqrt((running(bins, values**2) / size - inside**2).clip(0)),
        "ragged": np.sqrt(np.log(axes.prod(-1) / radii**ndim).clip(0)),
        "size": extent,
        "oversize": extent.clip(0) ** 2,
        "cropped": 1 - length / along(np.ones(len(seen))).clip(1),
    }
    stacked = np.stack([cues[name] for name in CUES], -1)
    return Shapes(np.diff(size, prepend=1) > 0, middles, radii, stacked)


def log_odds(cues: Floats) -> Floats:
    """Return the log odds that each cut is a whole object. training/proposals.py fits them."""
    return np.asarray(cues @ _weights())


@cache
def _weights() -> Floats:
    stored = json.loads((files(__package__) / "ranking.json").read_text())
    return np.array([stored[name] for name in CUES])
