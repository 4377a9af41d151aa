"""RAMA's primal-dual algorithm (Abbas and Swoboda, CVPR 2022), all of it on one device."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.solvers.tensors.contraction import choose, contract, roots
from napari_pqpbo.solvers.tensors.graph import Graph, merged
from napari_pqpbo.solvers.tensors.relaxation import Relaxation

MESSAGE_ROUNDS, BOUND_MESSAGE_ROUNDS = 5, 10
# Messages are passed again once the graph has shrunk to this share, which bounds their total cost.
SHRINKAGE = 0.85
# The share of the pointers that a round may contract. Towards 0 this is greedy additive
# contraction, in ever more rounds. The first round, which is the dearest, takes more.
STRONG_SHARE, FIRST_SHARE = 0.18, 0.5
# A round that removes less than this share of the nodes has stalled, as around a hub whose
# neighbours repel each other in the order of their weights. The next round shuffles that order.
STALLED = 0.004
CONTRACTION_STEPS = 3  # Progress counts a separation as one step, and the contraction as these.


def relax_and_contract(
    size: int,
    edges: NDArray[np.int32],
    costs: NDArray[np.int64],
    separations: int,
    later_longest: int,
    contracts: bool,
    device: torch.device,
    progress: Progress,
) -> tuple[NDArray[np.int32], int]:
    """Return a cluster for each node, and a lower bound: the start that the native solver takes.

    The bound comes from `separations` rounds on the whole graph. Contracted graphs are searched
    for cycles of `later_longest` edges, or not at all for 0.
    """
    a, b = torch.tensor(edges, device=device).long().T
    graph = merged(size, a, b, torch.as_tensor(costs, device=device))
    del a, b
    steps, done = separations + CONTRACTION_STEPS * contracts, 0.0

    def advance(more: float = 0) -> None:
        nonlocal done
        done += more
        progress(min(done / steps, 1))

    relaxation = Relaxation(graph, advance)
    for _ in range(separations):
        relaxation.tighten(5, BOUND_MESSAGE_ROUNDS)
        advance(1)
    bound, weights = relaxation.lower_bound(), relaxation.costs()
    del relaxation
    if not contracts:
        return np.arange(size, dtype=np.int32), bound
    return _clusters(graph, weights, later_longest, advance).int().cpu().numpy(), bound


def _clusters(
    graph: Graph, weights: torch.Tensor, longest: int, advance: Callable[..., None]
) -> torch.Tensor:
    """Contract until no edge attracts, at first by `weights`. Return a root for each node.

    Reparametrised costs only choose the edges: the contracted graphs keep the true costs.
    """
    parent = torch.arange(graph.size, device=weights.device)
    names = parent.clone()  # One node of the whole graph for each of the contracted one.
    share, relaxed_size, stalled = FIRST_SHARE, graph.size, False
    while len(graph.keys):
        root = choose(graph, weights, share, roughly=stalled)
        parent[names] = names[root]
        size = graph.size
        graph, kept = contract(graph, root)
        advance(CONTRACTION_STEPS * (size - graph.size) / len(parent))
        names, weights, share = names[kept], graph.costs, STRONG_SHARE
        stalled = size - graph.size < STALLED * size
        if longest and 0 < graph.size < SHRINKAGE * relaxed_size:
            relaxation, relaxed_size = Relaxation(graph, advance), graph.size
            relaxation.tighten(longest, MESSAGE_ROUNDS)
            weights = relaxation.costs()
    return roots(parent)
