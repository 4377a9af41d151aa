"""Minimum cuts by push-relabel, with all active nodes at once and with global relabelling.

Terminal edges are kept as one signed excess for each node, so a node below zero is a sink.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import torch
from torch import Tensor

from napari_pqpbo.core.progress import Progress

FAR = 2**31 - 2  # The height of a node that has no path to a sink.
# Pushes between two global relabellings. A relabelling takes a step for each level of its search,
# but it spares pushes, and finds the excess that is stuck.
LEAST_PUSHES, PUSHES_PER_LEVEL = 12, 0.5


class Arcs(NamedTuple):
    """Both directions of each edge, in the order of their tails."""

    first: Tensor
    """For each node, the first of its arcs."""
    degree: Tensor
    head: Tensor
    reverse: Tensor

    @classmethod
    def of(cls, ends: Tensor, size: int) -> tuple[Self, Tensor]:
        """Take two ends for each edge. Return the arcs, and the place in `ends` of each tail."""
        tails, order = ends.sort(stable=True)
        bounds = torch.searchsorted(tails, torch.arange(size + 1, device=ends.device))
        places = torch.arange(len(ends), device=ends.device)
        arc_at = torch.empty_like(order).scatter_(0, order, places)
        return cls(bounds[:-1], bounds.diff(), ends[order ^ 1], arc_at[order ^ 1]), order

    def repeated(self, copies: int) -> "Arcs":
        """Return copies of the graph, side by side."""
        copy = torch.arange(copies, device=self.head.device)[:, None]
        nodes, arcs = copy * len(self.first), copy * len(self.head)
        shifted = (
            self.first + arcs,
            self.degree.expand(copies, -1),
            self.head + nodes,
            self.reverse + arcs,
        )
        return Arcs(*(column.flatten() for column in shifted))

    def leaving(self, nodes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the arcs of `nodes`, the place in `nodes` of each tail, and where rows start."""
        degree = self.degree[nodes]
        ends = degree.cumsum(0)
        count, starts = int(ends[-1]), ends - degree
        rows = torch.repeat_interleave(degree, output_size=count)
        arcs = torch.arange(count, device=nodes.device).add_((self.first[nodes] - starts)[rows])
        return arcs, rows, starts


def saturate(arcs: Arcs, residual: Tensor, excess: Tensor, progress: Progress) -> None:
    """Move excess, in place, until none can reach a sink."""
    fewest = len(excess)

    def tick() -> None:
        # The number of active nodes falls about geometrically.
        progress(1 - math.log1p(fewest) / math.log1p(len(excess)))

    while True:
        height, levels = distances(arcs, residual, excess < 0, tick)
        for _ in range(max(LEAST_PUSHES, int(PUSHES_PER_LEVEL * levels))):
            active = ((excess > 0) & (height < FAR)).nonzero()[:, 0]
            if not len(active):
                return
            _push_and_relabel(arcs, residual, excess, height, active)
            fewest = min(fewest, len(active))
            tick()


def distances(
    arcs: Arcs, residual: Tensor, goal: Tensor, tick: Callable[[], object]
) -> tuple[Tensor, int]:
    """Return each node's number of unsaturated arcs to the nearest in the mask `goal`, or FAR.

    The second result is the number of levels that the search took.
    """
    height = torch.full_like(goal, FAR, dtype=torch.int32).masked_fill_(goal, 0)
    level = 0
    while len(front := (height == level).nonzero()[:, 0]):
        level += 1
        out = arcs.leaving(front)[0]
        offer = torch.where(residual[arcs.reverse[out]] > 0, level, FAR).int()
        height.scatter_reduce_(0, arcs.head[out], offer, "amin")
        tick()
    return height, level


def _push_and_relabel(
    arcs: Arcs, residual: Tensor, excess: Tensor, height: Tensor, active: Tensor
) -> None:
    out, rows, starts = arcs.leaving(active)
    heads, room = arcs.head[out], residual[out]
    beyond = height[heads]
    wanted = room * (beyond < height[active][rows])
    # Each node fills its downhill arcs in turn. The running sum may wrap around, which leaves the
    # differences within a row right.
    before = wanted.cumsum(0).sub_(wanted)
    flow = (excess[active] + before[starts])[rows].sub_(before).clamp_(min=0).clamp_(max=wanted)
    residual.index_add_(0, out, flow, alpha=-1).index_add_(0, arcs.reverse[out], flow)
    excess.index_add_(0, active[rows], flow, alpha=-1).index_add_(0, heads, flow)
    # Heights only rise, so those that the neighbours had before this step keep the labels valid.
    offer = beyond.add_(1).masked_fill_(residual[out] == 0, FAR)
    lowest = torch.full_like(active, FAR, dtype=torch.int32).scatter_reduce_(0, rows, offer, "amin")
    height[active] = lowest
