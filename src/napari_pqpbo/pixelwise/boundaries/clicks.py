"""A multicut that obeys clicks: points that must share an object, and points that must not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.pixelwise.boundaries.adjacency import Adjacency, components
from napari_pqpbo.pixelwise.boundaries.maps import Ids
from napari_pqpbo.slg.lines import checked_points, name_rows
from napari_pqpbo.solvers import Multicut

Voxels = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Clicks:
    """Voxels: centres (n, ndim), each in its own object, and pairs (n, 2, ndim)."""

    centres: Voxels
    merge: Voxels
    split: Voxels

    @classmethod
    def checked(cls, volume: ImageVolume, centres: Any, merge: Any, split: Any) -> "Clicks":
        pairs = (
            _pairs(given, volume, name) for given, name in ((merge, "merge"), (split, "split"))
        )
        # Two clicks on one voxel are one centre.
        return cls(np.unique(_voxels(centres, volume, "centres"), axis=0), *pairs)

    def nodes(self, nodes: Ids) -> tuple[Ids, Ids, Ids]:
        """The nodes of the centres, of the pairs to merge, and of the pairs to split."""
        found = []
        for voxels in (self.centres, self.merge, self.split):
            found.append(nodes[tuple(np.moveaxis(voxels, -1, 0))])
            if (found[-1] < 0).any():
                where = tuple(voxels[found[-1] < 0][0].tolist())
                raise ValueError(f"the point {where} lies in no superpixel")
        return found[0], found[1], found[2]

    def clashing(self, groups: Ids) -> Voxels:
        """The clicks in each group of voxels that holds two points that must be apart."""
        centres, _, split = self.nodes(groups)
        crowded = _clashes(centres, split).ravel()
        clashing = np.r_[centres, split.ravel()][crowded]
        ndim = self.centres.shape[1]
        every = np.concatenate([part.reshape(-1, ndim) for part in vars(self).values()])
        return np.asarray(every[np.isin(groups[tuple(every.T)], clashing)])


def cut_with_clicks(
    graph: Adjacency,
    costs: NDArray[np.float64],
    clicks: Clicks,
    solve: Callable[[Ids, NDArray[np.float64], int], Multicut],
) -> tuple[Ids, float]:
    """The cluster of each node, and a lower bound on the energy of any that obey the clicks.

    The cheapest way to part two points is to cut out a speck around one of them, which nobody
    means. So a cluster that holds both is shared out by `Adjacency.nearest`, each share is fixed as
    one node, and the graph is solved again with a hard repulsion between the shares.
    """
    centres, merge, split = clicks.nodes(graph.nodes)
    points = np.r_[centres, split.ravel()]
    groups = components(len(graph.sizes), merge)
    _refuse_contradictions(clicks, groups[centres], groups[split])
    hard = -2 * np.abs(costs).sum() - 1
    apart, bound = np.empty((0, 2), np.int32), None
    while True:
        edges = groups[np.concatenate([graph.edges, apart])]
        cut = solve(edges, np.r_[costs, np.full(len(apart), hard)], int(groups.max()) + 1)
        bound = cut.lower_bound if bound is None else bound
        clusters = cut.labels[groups]
        clashes = _clashes(clusters[centres], clusters[split])
        if not clashes.any():
            return graph.connected(clusters, merge), bound
        groups = _shared_out(graph, groups, clusters, np.unique(groups[points[clashes]]))
        apart = np.concatenate([apart, split, _rivals(graph, groups, clusters, centres)])


def _clashes(centres: Ids, split: Ids) -> NDArray[np.bool_]:
    """Return which points share a cluster with one that they must be apart from.

    The arguments are the points' clusters. The result has the centres, and then the split points.
    """
    return np.append(np.bincount(centres)[centres] > 1, np.repeat(split[:, 0] == split[:, 1], 2))


def _shared_out(graph: Adjacency, groups: Ids, clusters: Ids, seeds: NDArray[Any]) -> Ids:
    """New groups, in which the `seeds` have taken the rest of their clusters."""
    nearest = graph.nearest(np.flatnonzero(np.isin(groups, seeds)), clusters)
    taken = np.flatnonzero(nearest >= 0)
    # A group goes as a whole, to the seed that one of its nodes is nearest to.
    owner = np.arange(groups.max() + 1, dtype=np.int32)
    owner[groups[taken]] = groups[nearest[taken]]
    return np.unique(owner, return_inverse=True)[1].astype(np.int32)[groups]


def _rivals(graph: Adjacency, groups: Ids, clusters: Ids, centres: Ids) -> Ids:
    """Pairs of centres in one cluster: those whose groups touch, and a chain through all."""
    centre_of = np.full(groups.max() + 1, -1, np.int32)
    centre_of[groups[centres]] = centres
    ordered = centres[np.argsort(clusters[centres], kind="stable")]
    touching = centre_of[groups[graph.edges[: graph.touching]]]
    pairs = np.concatenate([touching, np.c_[ordered[1:], ordered[:-1]]])
    a, b = pairs.T
    return np.unique(pairs[(a >= 0) & (b >= 0) & (a != b) & (clusters[a] == clusters[b])], axis=0)


def _refuse_contradictions(clicks: Clicks, centres: Ids, split: Ids) -> None:
    if len(rows := np.flatnonzero(split[:, 0] == split[:, 1])):
        raise ValueError(
            f"the points to split in {name_rows(rows)} are on one voxel, or are also to be merged"
        )
    if (crowded := np.bincount(centres)[centres] > 1).any():
        first, second = clicks.centres[centres == centres[crowded][0]][:2].tolist()
        raise ValueError(
            f"a merge would put the centres {tuple(first)} and {tuple(second)} in one object; "
            "remove one of them first"
        )


def _voxels(points: Any, volume: ImageVolume, name: str) -> Voxels:
    if points is None or (hasattr(points, "__len__") and len(points) == 0):
        return np.empty((0, volume.ndim), np.intp)
    nearest = np.rint(checked_points(points, volume, name))
    return np.asarray(nearest.clip(0, np.subtract(volume.shape, 1)), np.intp)


def _pairs(pairs: Any, volume: ImageVolume, name: str) -> Voxels:
    try:
        array = np.asarray([] if pairs is None else pairs, float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of pairs of points") from None
    if array.size == 0:
        return np.empty((0, 2, volume.ndim), np.intp)
    if array.ndim not in (2, 3) or array.shape[-2:] != (2, volume.ndim):
        raise ValueError(f"{name} must have shape (n, 2, {volume.ndim}), not {array.shape}")
    ends = np.moveaxis(array.reshape(-1, 2, volume.ndim), 1, 0)
    return np.stack([_voxels(end, volume, name) for end in ends], 1)
