"""Nested cuts around seeds, after CPMC (constrained parametric min-cuts).

Each seed sees the image through a round window of samples, scaled to the seed's radius. So all
seeds share one graph, whatever their size and the voxels' shape, and go into one supergraph.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.pixelwise.proposals.levels import Floats, Level
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.solvers import supergraph_cuts

# Lengths are in seed radii. Brightness is 0 in a seed's surroundings and 1 in its core.
REACH = 2.3
CORE = 0.5
SURROUNDINGS = 15  # The percentile of a window that is taken for its surroundings.
BRIGHTEST = 1.1  # Brighter spots count as this, so that their edges do not outline them.
HIGHEST_THRESHOLD, LOWEST_THRESHOLD = 0.8, -0.1
DISTANCE_COST = 0.1  # Times the squared distance: more keeps cuts round and near their seed.
RISE_COST = 1.0  # For brightness regained beyond a dip: more parts neighbours, and cuts up texture.
OUTLINE_COST = 0.15  # For a unit of outline on no edge: more gives smoother, fewer cuts.
EDGE_SLOPE = 0.4  # The fall in brightness over a radius that starts to count as an edge.
EDGES_PER_OUTLINE = {2: 2.0, 3: 1.5}  # Roughly how many edges a step of outline cuts.
HARD = 1e6


class Window:
    """A ball of nodes on a lattice, with `resolution` steps to a radius."""

    def __init__(self, ndim: int, resolution: float) -> None:
        self.resolution, self.half = resolution, int(REACH * resolution)
        steps = np.moveaxis(np.indices((2 * self.half + 1,) * ndim), 0, -1) - self.half
        self.ball = np.linalg.norm(steps, axis=-1) <= self.half + 0.3
        steps = steps[self.ball]
        self.offsets = steps / resolution
        self.distances = np.linalg.norm(self.offsets, axis=1)
        self.rim = ~ndimage.binary_erosion(self.ball)[self.ball]
        ids = np.full(self.ball.shape, -1)
        ids[self.ball] = np.arange(len(steps))
        ids = np.pad(ids, 1, constant_values=-1)

        def node_at(places: NDArray[np.integer]) -> NDArray[np.intp]:
            return np.asarray(ids[tuple((places + self.half + 1).T)])

        # Diagonals make 2D outlines rounder. In 3D they would cost more than they give.
        moves = [m for m in product((-1, 0, 1), repeat=ndim) if m > (0,) * ndim]
        moves = [m for m in moves if ndim == 2 or np.count_nonzero(m) == 1]
        ends = np.concatenate([np.c_[node_at(steps), node_at(steps + move)] for move in moves])
        self.edges = ends[ends[:, 1] >= 0].astype(np.uint32)
        self.lengths = np.linalg.norm(np.diff(self.offsets[self.edges], axis=1)[:, 0], axis=1)
        # Each node's neighbour towards the seed, and the nodes beyond the core from the inside out.
        ring = np.abs(steps).max(1)
        self._inward = node_at(np.rint(steps * (1 - 1 / ring.clip(1))[:, None]).astype(int))
        beyond = self.distances > CORE
        self._rings = [np.flatnonzero(beyond & (ring == k)) for k in range(1, self.half + 1)]

    def lowest_on_the_way(self, values: Floats) -> Floats:
        """For values (seeds, nodes), the least between the core and each node."""
        lowest = values.copy()
        for ring in self._rings:
            lowest[:, ring] = np.minimum(values[:, ring], lowest[:, self._inward[ring]])
        return lowest

    def spread(self, values: NDArray[Any], fill: int = 0) -> NDArray[Any]:
        """Values (..., nodes), laid out on the lattice."""
        lattice = np.full(values.shape[:-1] + self.ball.shape, fill, values.dtype)
        lattice[..., self.ball] = values
        return lattice

    def region(
        self,
        inside: NDArray[np.bool_],
        seed: Floats,
        radius: float,
        shape: NDArray[np.intp],
        spacing: Floats,
    ) -> Region:
        """The voxels of an image that a set of nodes covers, with holes filled."""
        points, step = seed + radius * self.offsets[inside], radius / self.resolution
        low = np.floor((points.min(0) - step) / spacing).clip(0, shape - 1)
        high = np.ceil((points.max(0) + step) / spacing).clip(0, shape - 1) + 1
        share = ndimage.affine_transform(
            ndimage.binary_fill_holes(self.spread(inside)).astype(np.float32),
            np.diag(spacing / step),
            (low * spacing - seed) / step + self.half,
            tuple((high - low).astype(int)),
            order=1,
        )
        return Region._cropped(low.astype(int).tolist(), share >= min(0.5, share.max()))


@dataclass(frozen=True)
class Nests:
    """The cuts around some seeds of one radius. Arrays are (seeds, nodes)."""

    values: Floats
    seen: NDArray[np.bool_]  # Whether a node lies in the image.
    joins: NDArray[np.uint8]  # The first cut in which a node hangs together with the seed.


def nests(
    window: Window,
    level: Level,
    seeds: Floats,
    extent: Floats,
    count: int,
    threads: int,
    progress: Progress | None,
) -> Nests:
    """Find `count` cuts around each seed, in an image that spans from 0 to `extent`."""
    points = seeds[:, None] + level.radius * window.offsets
    margin = level.radius / window.resolution
    seen = ((points > -margin) & (points < extent + margin)).all(-1)
    values = level.at(points)
    values -= np.percentile(values, SURROUNDINGS, axis=1, keepdims=True)
    contrast = values[:, window.distances <= CORE].mean(1).clip(1e-6)
    values = np.clip(values / contrast[:, None], -1, BRIGHTEST)

    lowest = window.lowest_on_the_way(values)
    gain = lowest - RISE_COST * (values - lowest) - DISTANCE_COST * window.distances**2
    gain[:, window.rim] = -HARD
    gain[~seen] = -HARD
    gain[:, window.distances.argmin()] = HARD
    i, j = window.edges.T
    slopes = (values[:, i] - values[:, j]) / window.lengths
    weights = OUTLINE_COST / window.lengths / (1 + (slopes / EDGE_SLOPE) ** 2)
    weights *= (seen[:, i] & seen[:, j]) / EDGES_PER_OUTLINE[seeds.shape[1]]
    lambdas = -np.linspace(HIGHEST_THRESHOLD, LOWEST_THRESHOLD, count)
    problems = zip(weights, gain.clip(0), (-gain).clip(0), strict=True)
    cuts = supergraph_cuts(
        [(window.edges, *problem, 1, lambdas) for problem in problems],
        threads=threads,
        progress=progress,
    )

    ndim = seeds.shape[1]
    within_a_window = np.zeros((3,) * (ndim + 1), bool)
    within_a_window[1] = ndimage.generate_binary_structure(ndim, 1)
    levels = window.spread(count - np.array(cuts).sum(1, dtype=np.uint8), fill=count)
    joins = np.zeros(levels.shape, np.uint8)
    middle = (slice(None), *[slice(window.half, window.half + 1)] * ndim)
    for cut in range(count):
        parts = ndimage.label(levels <= cut, within_a_window)[0]
        joins += parts != parts[middle]
    return Nests(values, seen, joins[:, window.ball])
