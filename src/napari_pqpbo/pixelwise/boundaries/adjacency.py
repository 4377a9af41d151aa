"""The graph of a boundary map: its nodes are superpixels, or single voxels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from napari_pqpbo.pixelwise.boundaries.maps import Ids, Map, Sigmas

# No map is trusted further than this, so that one sure voxel cannot outweigh many doubtful ones.
LEAST_PROBABILITY = 0.01
# The `neutral` probability of superpixels. It is above one half because they meet on ridges, where
# even noise is at its highest.
NEUTRAL_ON_RIDGES = 0.65
# Long edges between voxels have these lengths, in blurs, and start at every STRIDE-th voxel. They
# span a wall, which keeps two cells apart where it has a hole.
REACHES, STRIDE = (3, 9), 2
# The length of a step between nodes is LEVEL_STEP + probability ** STEEPNESS: a way round is
# shorter than one across a wall, and where there is no wall the nearest node wins.
LEVEL_STEP, STEEPNESS = 1e-4, 4


@dataclass(frozen=True, eq=False)
class Adjacency:
    """Nodes, and the evidence for a boundary between them.

    Attributes
    ----------
    nodes : each voxel's node, or -1 if it is left out.
    sizes : the voxels in each node.
    edges, probability, weight : a row for each edge. The first `touching` join neighbours.
    neutral : the probability at which an edge neither attracts nor repels, at a bias of one half.
    """

    nodes: Ids
    sizes: NDArray[np.intp]
    edges: Ids
    probability: NDArray[np.floating[Any]]
    weight: NDArray[np.floating[Any]]
    touching: int
    neutral: float = 0.5

    def costs(self, bias: float) -> NDArray[np.float64]:
        """The weighted log odds against a boundary, with `bias` as its prior probability."""
        chance = self.probability.astype(np.float64).clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
        logit = scipy.special.logit
        return np.asarray(self.weight * (logit(self.neutral) - logit(bias) - logit(chance)))

    def nearest(self, seeds: NDArray[Any], within: Ids | None = None) -> Ids:
        """Each node's nearest seed, or -1, by paths that shun walls and keep `within` clusters."""
        (a, b), chance = self.edges[: self.touching].T, self.probability[: self.touching]
        is_seed = np.zeros(len(self.sizes), bool)
        is_seed[seeds] = True
        used = ~(is_seed[a] & is_seed[b])
        if within is not None:
            used &= within[a] == within[b]
        a, b, steps = a[used], b[used], LEVEL_STEP + chance[used].astype(np.float64) ** STEEPNESS
        graph = scipy.sparse.csr_array((steps, (a, b)), (len(is_seed),) * 2)
        found = scipy.sparse.csgraph.dijkstra(
            graph, directed=False, indices=seeds, min_only=True, return_predecessors=True
        )
        return np.asarray(found[2].clip(-1), np.int32)

    def connected(self, clusters: Ids, joined: Ids) -> Ids:
        """Number the parts of the clusters that hang together, by touch or by `joined` pairs."""
        touching = self.edges[: self.touching]
        uncut = touching[clusters[touching[:, 0]] == clusters[touching[:, 1]]]
        return components(len(clusters), np.concatenate([uncut, joined]))


def components(count: int, pairs: NDArray[Any]) -> Ids:
    """The connected component of each node, from 0 in the order of their first nodes."""
    graph = scipy.sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], np.int32)


def of_superpixels(walls: Map, superpixels: Ids, blur: Sigmas) -> Adjacency:
    """An edge for each face between superpixels, with its mean probability and its area."""
    count = int(superpixels.max()) + 1
    pairs, chances, areas = [], [], []
    for axis, area in enumerate(_face_areas(blur)):
        ids, values = np.moveaxis(superpixels, axis, 0), np.moveaxis(walls, axis, 0)
        face = (ids[1:] != ids[:-1]) & (ids[1:] >= 0) & (ids[:-1] >= 0)
        a, b = ids[1:][face].astype(np.int64), ids[:-1][face]
        pairs.append(np.minimum(a, b) * count + np.maximum(a, b))
        chances.append(np.maximum(values[1:][face], values[:-1][face]))
        areas.append(np.full(len(a), area))
    keys, edge = np.unique(np.concatenate(pairs), return_inverse=True)
    weight = np.bincount(edge, np.concatenate(areas)).astype(float)
    mean = np.bincount(edge, np.concatenate(areas) * np.concatenate(chances)) / weight
    edges = np.stack(np.divmod(keys, count), 1).astype(np.int32)
    sizes = np.bincount(superpixels.ravel() + 1, minlength=count + 1)[1:]
    return Adjacency(superpixels, sizes, edges, mean, weight, len(edges), NEUTRAL_ON_RIDGES)


def of_voxels(walls: Map, blur: Sigmas) -> Adjacency:
    """Edges along each axis, short and long, with the highest probability on their way."""
    nodes = np.arange(walls.size, dtype=np.int32).reshape(walls.shape)
    areas = _face_areas(blur)
    short = [(axis, 1, 1) for axis in range(walls.ndim)]
    reaches = [np.unique(np.rint(np.multiply(REACHES, sigma)).astype(int)) for sigma in blur]
    long = [(axis, int(n), STRIDE) for axis, own in enumerate(reaches) for n in own if n > 1]
    edges, chances, weights = [], [], []
    for axis, reach, stride in short + long:
        ids = np.moveaxis(nodes, axis, -1)
        starts = slice(0, max(walls.shape[axis] - reach, 0), stride)
        highest = scipy.ndimage.maximum_filter1d(walls, reach + 1, axis, origin=-((reach + 1) // 2))
        edges.append(np.stack([ids[..., starts], ids[..., reach::stride]], -1).reshape(-1, 2))
        chances.append(np.moveaxis(highest, axis, -1)[..., starts].ravel())
        weights.append(np.full(len(edges[-1]), areas[axis], np.float32))
    touching = sum(map(len, edges[: len(short)]))
    sizes = np.ones(walls.size, np.intp)
    chance, weight = np.concatenate(chances), np.concatenate(weights)
    return Adjacency(nodes, sizes, np.concatenate(edges), chance, weight, touching)


def _face_areas(blur: Sigmas) -> NDArray[np.float64]:
    """The area of a voxel's face across each axis, in units of the finest spacing."""
    spacing = blur.max() / blur
    return np.asarray(spacing.prod() / spacing)
