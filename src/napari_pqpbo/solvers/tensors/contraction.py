"""Which edges to contract at once (section 3.1 of the RAMA paper).

Every node points along its most attractive edge. Pairs that point at each other are the handshake
matching. All pointers together are one round of Boruvka's maximum spanning forest; its later
rounds run after the contraction, on summed costs.
"""

import torch
from torch import Tensor

from napari_pqpbo.solvers.tensors.graph import BITS, LOW_BITS, Graph, magnitudes, merged

# The share of the nodes that a matching must merge away, lest the forest be taken.
LEAST_MATCHED = 0.1
SAMPLES = 1024  # Of the pointers, to tell which are the strongest.
# Multiplying by this shuffles the edges' numbers, which break ties, so that even costs match well.
SHUFFLE = 663_608_943
UNSHUFFLE = pow(SHUFFLE, -1, 1 << BITS)
MANTISSA_BITS = 23


def choose(graph: Graph, weights: Tensor, share: float, *, roughly: bool = False) -> Tensor:
    """Return for each node the one that it joins, by the strongest `share` of the pointers.

    The edges within each new node have a positive sum of `weights`. With `roughly`, weights tie if
    they lie between the same powers of two.
    """
    a, b = graph.ends()
    nodes = torch.arange(graph.size, device=a.device)
    shuffled = torch.arange(len(a), device=a.device).mul_(SHUFFLE).bitwise_and_(LOW_BITS)
    sizes = magnitudes(weights) >> MANTISSA_BITS if roughly else magnitudes(weights)
    ranks = shuffled.add_(sizes, alpha=1 << BITS)
    best = torch.zeros_like(nodes)
    best.scatter_reduce_(0, a, ranks, "amax").scatter_reduce_(0, b, ranks, "amax")

    strength = best >> BITS
    sample = strength[:: graph.size // SAMPLES + 1].sort(descending=True).values
    least = sample[(sample.count_nonzero() * share).long().view(1)].clamp_(min=1)
    edge = (best & LOW_BITS).mul_(UNSHUFFLE).bitwise_and_(LOW_BITS)
    to = torch.where(strength >= least, a[edge] + b[edge] - nodes, nodes)

    mutual = to[to] == nodes
    matching = torch.where(mutual, torch.minimum(to, nodes), nodes)
    if (matching != nodes).sum().item() >= LEAST_MATCHED * graph.size:
        return matching

    # A repulsive edge within a tree cuts the weakest edge on the path between its ends. Weights
    # rise towards the root, so that is the pointer of one of the two ends.
    parent = torch.where(mutual, matching, to)
    root = roots(parent)
    conflicts = ((weights < 0) & (root[a] == root[b])).nonzero()[:, 0]
    a, b = a[conflicts], b[conflicts]
    weaker = torch.where(best[a] < best[b], a, b)
    return roots(parent.scatter_(0, weaker, weaker))


def roots(parent: Tensor) -> Tensor:
    """Return the root of each node's tree, by pointer jumping. A root is its own parent."""
    while True:
        for _ in range(3):  # A jump costs less than the wait for a test.
            before, parent = parent, parent[parent]
        if torch.equal(before, parent):
            return parent


def contract(graph: Graph, root: Tensor) -> tuple[Graph, Tensor]:
    """Join each node to its root. Return the new graph, and the old number of each of its nodes.

    A new node that nothing attracts is best left alone, so it is dropped.
    """
    a, b = (root[end] for end in graph.ends())
    attracts = ((graph.costs > 0) & (a != b)).int()
    attracted = attracts.new_zeros(graph.size).index_add_(0, a, attracts).index_add_(0, b, attracts)
    kept = attracted.nonzero()[:, 0]
    number = torch.full_like(root, -1).scatter_(0, kept, torch.arange(len(kept), device=a.device))
    return merged(len(kept), number[a], number[b], graph.costs), kept
