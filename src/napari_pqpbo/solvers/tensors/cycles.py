"""Conflicted cycles: one repulsive edge, closed by a short attractive path (section 3.2.2)."""

from collections.abc import Callable

import torch
from torch import Tensor

from napari_pqpbo.solvers.tensors.graph import Graph, magnitudes

# Paths follow only each node's strongest edges, which bounds the work on hubs and dense graphs.
MOST_FOLLOWED = 8
# Cycles through one repulsive edge. More raise the bound sooner, and cost time and memory.
MOST_CYCLES = 3
WALKS_AT_ONCE = 1 << 24  # More take more memory, and fewer take more launches.

# A walk's penalty is the weakness of its weakest edge, plus STEP if it has a second edge. So the
# least penalty marks the strongest of the shortest walks.
STEP = 1 << 31
WEAKEST = STEP - 1
NO_PATH = 3 * STEP


def conflicted_triangles(graph: Graph, longest: int, tick: Callable[[], object]) -> Tensor:
    """Triangulate a few cycles of at most `longest` edges, 3 or 5, through each repulsive edge.

    Return the triangles' corners, of shape (3, count), with those of each edge's best cycle first.
    Their sides may be chords, which the graph lacks. `tick` is called now and then.
    """
    near, weakness = _strongest_neighbours(graph)
    a, b = graph.ends()
    repulsive = ((graph.costs < 0) & (near[a, 0] >= 0) & (near[b, 0] >= 0)).nonzero()[:, 0]
    found = []
    for part in repulsive.split(WALKS_AT_ONCE // MOST_FOLLOWED ** (longest // 2)):
        found.append(_cycles(near, weakness, a[part], b[part], longest))
        tick()
    cycles = torch.cat(found, 1).permute(2, 0, 1)
    # The triangles fan out from a cycle's first node. A repeated node makes an empty one.
    fans = torch.broadcast_tensors(cycles[:, :1], cycles[:, 1:-1], cycles[:, 2:])
    corners = torch.stack(fans).flatten(1)
    return corners[:, (corners != corners.roll(1, 0)).all(0).nonzero()[:, 0]]


def _strongest_neighbours(graph: Graph) -> tuple[Tensor, Tensor]:
    """Return tables with a row for each node: its attractive neighbours, and their weakness.

    Rows are filled up with the neighbour -1, which is an extra row of the same.
    """
    attractive = (graph.costs > 0).nonzero()[:, 0]
    ends = torch.stack(graph.ends())[:, attractive]
    keys, order = (
        (ends * STEP + (WEAKEST - magnitudes(graph.costs[attractive]))).flatten().sort(stable=True)
    )
    rows = keys // STEP
    columns = torch.arange(len(rows), device=rows.device) - torch.searchsorted(rows, rows)
    columns.clamp_(max=MOST_FOLLOWED)  # The weaker edges land in a spare column.
    tables = keys.new_full((2, graph.size + 1, MOST_FOLLOWED + 1), -1)
    tables[0, rows, columns] = ends.flip(0).flatten()[order]
    tables[1, rows, columns] = keys
    return tables[0, :, :-1], tables[1, :, :-1] & WEAKEST


def _walks(near: Tensor, weakness: Tensor, start: Tensor, longest: int) -> tuple[Tensor, Tensor]:
    """Return the last node and the penalty of each walk, by start, first step and second step.

    The walk of the first step alone comes before those that go on from it.
    """
    first, penalty = near[start], weakness[start][..., None]
    if longest == 3:
        return first[..., None], penalty
    further = torch.maximum(penalty, weakness[first]).add_(STEP)
    return torch.cat([first[..., None], near[first]], 2), torch.cat([penalty, further], 2)


def _cycles(near: Tensor, weakness: Tensor, a: Tensor, b: Tensor, longest: int) -> Tensor:
    """Return the five nodes of the best paths from `a` to `b`, of shape (5, len(a), paths).

    Walks from both ends meet in the middle. A shorter path repeats nodes, and a missing one is `a`
    alone. No two paths reach `b` from the same neighbour.
    """
    last, penalty = _walks(near, weakness, a, longest)
    reached, order = penalty.add(last, alpha=2 * STEP).flatten(1).sort(stable=True)

    middle, back = _walks(near, weakness, b, longest)
    wanted = middle.flatten(1) * (2 * STEP)
    place = torch.searchsorted(reached, wanted).clamp_(max=reached.shape[1] - 1)
    forth = reached.gather(1, place).sub_(wanted).view_as(back)
    missed = (forth >> 32 != 0) | (middle < 0)
    missed |= (middle == a[:, None, None]) | (middle == b[:, None, None])
    total = torch.maximum(forth & WEAKEST, back & WEAKEST).add_(forth & STEP).add_(back & STEP)

    total, second_step = total.masked_fill_(missed, NO_PATH).min(2)
    total, first_step = (x[:, :MOST_CYCLES] for x in total.sort(stable=True))
    walk = first_step * middle.shape[2] + second_step.gather(1, first_step)
    nodes = (
        a[:, None],
        near[a].gather(1, order.gather(1, place.gather(1, walk)) // middle.shape[2]),
        middle.flatten(1).gather(1, walk),
        near[b].gather(1, first_step),
        b[:, None],
    )
    return torch.where(total < NO_PATH, torch.stack(torch.broadcast_tensors(*nodes)), a[:, None])
