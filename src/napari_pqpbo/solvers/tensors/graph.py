"""A graph with signed costs, as a sorted list of edges."""

from typing import NamedTuple

import torch
from torch import Tensor

# Nodes and edges are numbered in this many bits, so that a pair of numbers fits in one key.
BITS = 30
LOW_BITS = (1 << BITS) - 1
NO_EDGE = 1 << 2 * BITS  # A key that sorts after those of all edges.


class Graph(NamedTuple):
    """There are no loops or parallel edges. Positive costs attract."""

    size: int
    keys: Tensor
    """Rising, as `edge_keys` makes them."""
    costs: Tensor

    def ends(self) -> tuple[Tensor, Tensor]:
        """Return the lower and the higher node of each edge."""
        return self.keys >> BITS, self.keys & LOW_BITS


def edge_keys(a: Tensor, b: Tensor) -> Tensor:
    """Return one number for each pair of nodes, whichever of the two comes first."""
    return torch.maximum(a, b).add_(torch.minimum(a, b), alpha=1 << BITS)


def merged(size: int, a: Tensor, b: Tensor, costs: Tensor) -> Graph:
    """Sum parallel edges, and drop loops and the edges that have a negative end."""
    keys = edge_keys(a, b)
    keys, order = keys.masked_fill_((a == b) | (keys < 0), NO_EDGE).sort()
    last = keys.diff(append=keys.new_full((1,), NO_EDGE)).nonzero()[:, 0]
    sums = costs[order].cumsum(0)[last]
    return Graph(size, keys[last], sums.diff(prepend=sums.new_zeros(1)))


def magnitudes(costs: Tensor) -> Tensor:
    """Return 31-bit numbers in the order of the positive costs, and 0 for the other costs.

    They are the bits of a float32, which leave room for a second number in a sort key.
    """
    return costs.clamp(min=0).float().view(torch.int32).long()
