"""Nested minimum cuts along a schedule of lambdas."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.memory import allowance, require_memory
from napari_pqpbo.core.progress import Progress, check_progress, thread_count
from napari_pqpbo.solvers import arguments as check
from napari_pqpbo.solvers.devices import Device, running_on, tensor_device

FLOAT = np.dtype(np.float64)
ARGUMENTS = ("edges", "capacities", "source", "sink", "slope", "lambdas")


def parametric_cuts(
    edges: ArrayLike,
    capacities: ArrayLike,
    source: ArrayLike,
    sink: ArrayLike,
    slope: ArrayLike,
    lambdas: ArrayLike,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = "cpu",
) -> NDArray[np.bool_]:
    """Find a minimum cut for each lambda, in about log2(len(lambdas)) solves that share one flow.

    Sums are float64, so whole numbers are exact while they stay below 2**53.

    Parameters
    ----------
    edges, capacities
        Undirected edges, of shape (m, 2), and a capacity for each or one for all.
    source, sink, slope
        Node p has the capacity `source[p] + lambda * slope[p]` from the source, and `sink[p]` to
        the sink. They broadcast to (n,). No two slopes may differ in sign. Where lambda takes the
        first capacity below 0, the rest counts as capacity to the sink.
    lambdas
        The schedule, in any order.
    threads, progress
        As for `MaxFlow.solve`.
    device
        "cpu" is the native code. Another name, such as "cuda", or any `torch.device` runs
        push-relabel there, with PyTorch, in 64-bit integers.

    Returns
    -------
    cuts
        Of shape (len(lambdas), n). `cuts[k]` is the smallest source side of a minimum cut for
        `lambdas[k]`. They are nested.

    Examples
    --------
    >>> parametric_cuts([[0, 1]], 1, 0, [2, 6], 1, [0, 4, 9]).tolist()
    [[False, False], [True, False], [True, True]]
    """
    problem = _checked(edges, capacities, source, sink, slope, lambdas)
    return _solved([problem], threads, progress, device)[0]


def supergraph_cuts(
    problems: Iterable[Sequence[ArrayLike]],
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    device: Device = "cpu",
) -> list[NDArray[np.bool_]]:
    """`parametric_cuts` for many problems, such as one for each seed, in one call.

    Threads take the problems as they come free, the largest first. A device solves all at once.

    Parameters
    ----------
    problems : iterable of tuple
        Each is `(edges, capacities, source, sink, slope, lambdas)`. They may differ in size.
    threads, progress, device
        As for `parametric_cuts`.

    Returns
    -------
    list of ndarray
        The cuts of each problem.

    Examples
    --------
    >>> seeds = [([[0, 1]], 1, 0, sink, 1, [4]) for sink in ([2, 6], [6, 2])]
    >>> [cuts.tolist() for cuts in supergraph_cuts(seeds)]
    [[[True, False]], [[False, True]]]
    """
    checked = []
    for index, problem in enumerate(problems):
        if not isinstance(problem, Sequence) or len(problem) != len(ARGUMENTS):
            raise TypeError(f"problems[{index}] must be a tuple ({', '.join(ARGUMENTS)})")
        try:
            checked.append(_checked(*problem))
        except (TypeError, ValueError) as error:
            raise type(error)(f"problems[{index}]: {error}") from None
    return _solved(checked, threads, progress, device)


# The native solver's arrays, and the rank of each lambda in its schedule.
_Problem = tuple[tuple[NDArray[Any], ...], NDArray[np.uint32]]


def _checked(
    edges: ArrayLike,
    capacities: ArrayLike,
    source: ArrayLike,
    sink: ArrayLike,
    slope: ArrayLike,
    lambdas: ArrayLike,
) -> _Problem:
    source, sink = check.capacities("source", source, FLOAT), check.capacities("sink", sink, FLOAT)
    slope, lambdas = check.finite_numbers("slope", slope), check.finite_numbers("lambdas", lambdas)
    shape = check.common_shape(source=source, sink=sink, slope=slope)
    if len(shape) != 1:
        raise ValueError(f"source, sink and slope must broadcast to (nodes,), not to {shape}")
    if lambdas.ndim != 1:
        raise ValueError(f"lambdas must be a list of numbers, not of shape {lambdas.shape}")
    edges = check.node_ids("edges", edges, check.node_count("the node count", shape[0]))
    if edges.size and (edges.ndim != 2 or edges.shape[1] != 2):
        raise ValueError(f"edges must have the shape (m, 2), not {edges.shape}")
    capacities, count = check.capacities("capacities", capacities, FLOAT), edges.size // 2
    if capacities.shape not in ((), (count,)):
        raise ValueError(f"capacities must be one number or {count:,}, not {capacities.shape}")

    slope, lambdas = check.column(slope, shape, np.float64), lambdas.astype(float)
    low, high = float(slope.min(initial=0)), float(slope.max(initial=0))
    if low < 0 < high:
        raise ValueError(
            f"slope must not mix signs, or the cuts are not nested, but slope[{slope.argmin()}] "
            f"is {low:g} and slope[{slope.argmax()}] is {high:g}"
        )
    if max(high - low, 1) * float(np.abs(lambdas).max(initial=0)) > check.MOST_CAPACITY:
        raise ValueError(f"lambdas times slope must be at most {check.MOST_CAPACITY:g}")
    schedule, ranks = np.unique(-lambdas if low < 0 else lambdas, return_inverse=True)
    arrays = (
        check.column(edges, edges.shape, np.uint32),
        check.column(capacities, (count,), np.float64),
        check.column(np.subtract(source, sink, dtype=float), shape, np.float64),
        slope,
        -schedule if low < 0 else schedule,
    )
    return arrays, ranks.astype(np.uint32)


def _solved(
    problems: list[_Problem], threads: int | None, progress: Progress | None, device: Device
) -> list[NDArray[np.bool_]]:
    check_progress(progress)
    workers, place = thread_count(threads), tensor_device(device)
    advice = "use fewer nodes or lambdas"
    require_memory(sum(len(a[2]) * len(ranks) for a, ranks in problems), "Storing the cuts", advice)
    schedules = [arrays for arrays, _ in problems]
    if place is None or not problems:
        with allowance("Finding the cuts", advice) as most_bytes:
            levels = _native.parametric_levels(schedules, workers, progress, most_bytes)
    else:
        from napari_pqpbo.solvers.tensors.supergraph import parametric_levels, peak_bytes

        what = f"a supergraph of {sum(len(a[2]) for a in schedules):,} nodes"
        with running_on(place, what, peak_bytes(schedules)):
            levels = parametric_levels(schedules, workers, place, progress or (lambda done: None))
    if progress is not None:
        progress(1.0)
    return [level <= ranks[:, None] for level, (_, ranks) in zip(levels, problems, strict=True)]
