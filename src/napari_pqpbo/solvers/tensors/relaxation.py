"""The Lagrange decomposition into edges and triangles, and message passing on it (section 3.2)."""

from collections.abc import Callable

import torch
from torch import Tensor

from napari_pqpbo.solvers.tensors.cycles import conflicted_triangles
from napari_pqpbo.solvers.tensors.graph import Graph, edge_keys

# The limit on triangles trades memory for a tighter bound. Small graphs can afford more.
TRIANGLES_PER_EDGE, SPARE_TRIANGLES = 4, 1 << 17
# A triangle gives back its min-marginals in this order, as the side and the divisor of each.
DRAINING = ((0, 3), (1, 2), (2, 1), (0, 2), (1, 1), (0, 1))


class Relaxation:
    """Edges and triangles, as problems of their own.

    An edge's own cost and its costs in all triangles always sum to its cost in the graph, which is
    zero for a chord. So the sum of the problems' minima is a lower bound.
    """

    def __init__(self, graph: Graph, tick: Callable[[], object]) -> None:
        self._edges = graph  # Later with the chords, and with only the edges' own costs.
        self._given = torch.arange(len(graph.keys), device=graph.keys.device)  # Places in `_edges`.
        self._sides = graph.keys.new_empty(3, 0)  # Likewise, rising within each triangle.
        self._held = graph.keys.new_empty(3, 0)  # The costs of those sides in the triangle.
        self._tick = tick

    def costs(self) -> Tensor:
        """Return the reparametrised cost of each edge of the graph."""
        return self._edges.costs[self._given]

    def lower_bound(self) -> int:
        """Return the sum of the minima. A triangle has no side cut, or any two, or all."""
        every = self._held.sum(0)
        least = every - self._held.amax(0).clamp(min=0)
        return int(self._edges.costs.clamp(max=0).sum() + least.clamp(max=0).sum())

    def tighten(self, longest: int, rounds: int) -> None:
        """Add the cycles of at most `longest` edges that are in conflict, and pass messages."""
        room = TRIANGLES_PER_EDGE * len(self._given) + SPARE_TRIANGLES - self._sides.shape[1]
        corners = conflicted_triangles(self._edges, longest, self._tick)[:, :room]
        if corners.numel():
            self._add_triangles(corners)
        if self._sides.numel():
            self._pass_messages(rounds)

    def _add_triangles(self, corners: Tensor) -> None:
        size, keys, costs = self._edges
        sides = edge_keys(corners, corners.roll(1, 0)).flatten()
        keys, places = torch.cat([keys, sides]).unique(return_inverse=True)
        moved, added = places[: len(costs)], places[len(costs) :].view(3, -1)
        self._edges = Graph(size, keys, torch.zeros_like(keys).scatter_(0, moved, costs))
        self._given = moved[self._given]

        low, high = added.amin(0), added.amax(0)
        sides = torch.cat(
            [moved[self._sides], torch.stack([low, added.sum(0) - low - high, high])], 1
        )
        # Two sides name a triangle, and one that is found again is kept once.
        names, places = (sides[0] * len(keys) + sides[1]).unique(return_inverse=True)
        held, self._held = self._held, keys.new_zeros(3, len(names))
        self._held[:, places[: held.shape[1]]] = held
        self._sides = torch.empty_like(self._held)
        self._sides[:, places] = sides

    def _pass_messages(self, rounds: int) -> None:
        costs, sides, held = self._edges.costs, self._sides.flatten(), self._held
        users = torch.zeros_like(costs).index_add_(0, sides, torch.ones_like(sides)).clamp_(min=1)
        for _ in range(rounds):
            change = held.clone()
            held += costs.div(users, rounding_mode="trunc")[self._sides]
            for side, divisor in DRAINING:
                x, y, z = held[side], held[side - 1], held[side - 2]
                both = y + z
                marginal = torch.minimum(y, z).clamp_(max=both).sub_(both.clamp_(max=0)).add_(x)
                x -= marginal.div_(divisor, rounding_mode="trunc") if divisor > 1 else marginal
            costs.index_add_(0, sides, change.sub_(held).flatten())
            self._tick()
