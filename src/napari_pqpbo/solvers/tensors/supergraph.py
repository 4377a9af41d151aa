"""Nested cuts of many problems at once (Olaru et al., section 3).

The problems lie side by side in one graph, and that graph side by side with copies of itself, one
for each lambda. If so many copies would do more than fill the device, fewer take lambdas spread
over the schedule. Their cuts leave each node only a part of it to join in, and the next pass
spreads the copies over that part, from the flow of the last.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from napari_pqpbo.core.progress import Progress
from napari_pqpbo.solvers.tensors.fixed_point import in_integers, product
from napari_pqpbo.solvers.tensors.push_relabel import FAR, Arcs, distances, saturate

# Copies are added up to this many arcs. More take fewer passes, and more work in all.
ARCS_AT_ONCE = 1 << 24
BYTES_PER_ARC, BYTES_PER_COPIED_ARC = 140, 55  # At the peak, on grids. A node counts as an arc.

Problems = Sequence[tuple[NDArray[Any], ...]]
"""The native solver's ends, capacities, excess, slope and lambdas for each."""


def peak_bytes(problems: Problems) -> int:
    """Estimate the memory that `parametric_levels` takes."""
    arcs, copies, _ = _layout(problems)
    return arcs * (BYTES_PER_ARC + BYTES_PER_COPIED_ARC * copies)


def parametric_levels(
    problems: Problems, threads: int, device: torch.device, progress: Progress
) -> list[NDArray[np.uint32]]:
    """Return, as the native function does, how many of its problem's cuts leave each node out."""
    with ThreadPoolExecutor(threads) as pool:
        whole = list(pool.map(lambda problem: in_integers(*problem), problems))
    ends, capacities, excess, slope, lambdas = (
        torch.cat([torch.tensor(array, device=device) for array in arrays])
        for arrays in zip(*whole, strict=True)
    )
    counts = torch.tensor([[len(arrays[k]) for arrays in whole] for k in (0, 2, 4)], device=device)
    end_counts, sizes, lengths = counts
    ends = ends + (sizes.cumsum(0) - sizes).repeat_interleave(end_counts)
    arcs, order = Arcs.of(ends, len(excess))
    capacities = capacities[order >> 1]
    del ends, order

    # Each node's level is between these two places in the joined schedules.
    first = (lengths.cumsum(0) - lengths).repeat_interleave(sizes)
    low, high = first, first + lengths.repeat_interleave(sizes)
    _, copies, passes = _layout(problems)
    supergraph, copy = arcs.repeated(copies), torch.arange(copies, device=device)[:, None]
    tail, flow = arcs.head[arcs.reverse], torch.zeros_like(capacities)

    def report(done: int, share: float) -> None:
        progress((done + share) / passes)

    for done in range(passes if len(excess) else 0):
        # An edge between nodes with different parts of the schedule is saturated for good.
        outward = (low[arcs.head] - low[tail]).sign()
        free = outward == 0
        flow = torch.where(free, flow, outward * capacities)
        tried = low + (high - low) * (copy + 1) // (copies + 1)
        gain = product(slope, lambdas[tried.clamp(max=len(lambdas) - 1)])
        gain.add_(excess - _sums(flow, arcs.degree)).mul_(low < high)
        room, flows = capacities * free, (flow * free).repeat(copies, 1)
        inside = _cut(supergraph, room, flows, gain, sizes, partial(report, done))

        high = torch.where(inside, tried, high).amin(0)
        low = torch.where(inside, low, tried + 1).amax(0).clamp_(max=high)
        # The next pass starts from the flow of a copy whose lambda borders on the node's part.
        nearest = (~inside).sum(0).clamp_(max=copies - 1)
        flow = flows.gather(0, nearest[tail][None])[0]
    levels = (low - first).int().cpu().split([len(arrays[2]) for arrays in whole])
    return [level.numpy().view(np.uint32) for level in levels]


def _layout(problems: Problems) -> tuple[int, int, int]:
    """Return the numbers of arcs, copies and passes. Passes are fewest, and then copies."""
    arcs = sum(len(ends) + len(excess) for ends, _, excess, *_ in problems)
    lambdas = max(len(problem[-1]) for problem in problems)
    most, passes, copies = max(ARCS_AT_ONCE // max(arcs, 1), 1), 0, 1
    while (most + 1) ** passes <= lambdas:
        passes += 1
    while (copies + 1) ** passes <= lambdas:
        copies += 1
    return arcs, copies, passes


def _sums(values: Tensor, counts: Tensor) -> Tensor:
    """Return the sum of each run of `values`, where the runs have the lengths `counts`."""
    running = torch.cat([values.new_zeros(1), values]).cumsum(0)
    ends = counts.cumsum(0)
    return running[ends] - running[ends - counts]


def _cut(
    arcs: Arcs, room: Tensor, flows: Tensor, gain: Tensor, sizes: Tensor, progress: Progress
) -> Tensor:
    """Make `flows` maximal, and return the smallest source side. Both have a row for each copy.

    `room` is the capacity of each arc, `gain` what the flows leave of each node's excess, and
    `sizes` the node count of each problem.
    """
    # The paper swaps source and sink in a graph where more nodes lean to the sink. Edges are
    # undirected, so that only turns the signs of the flows and of the excess.
    sizes = sizes.repeat(len(gain))
    sign = torch.where(_sums(gain.sign().flatten(), sizes) < 0, -1, 1)
    sign = sign.repeat_interleave(sizes, output_size=gain.numel())
    arc_sign = sign[arcs.head].view_as(flows)
    residual, excess = (room - flows * arc_sign).flatten(), gain.flatten() * sign
    saturate(arcs, residual, excess, progress)
    torch.mul(room - residual.view_as(flows), arc_sign, out=flows)
    # The source side is what the remaining excess can reach, so this search follows arcs backwards.
    away = distances(arcs, (room + flows).flatten(), excess * sign > 0, lambda: progress(1))[0]
    return (away < FAR).view_as(gain)
