"""The minimum-cost multicut, by RAMA (Abbas and Swoboda, CVPR 2022) and a local search."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.progress import Progress, check_progress, part_of, thread_count
from napari_pqpbo.solvers import arguments
from napari_pqpbo.solvers.devices import Device, running_on, tensor_device

MODES = ("P", "PD", "PD+", "D")  # In the order of the native enum.
MOST_NODES, MOST_EDGES = 2**30, 2**29
# The peak memory, in bytes, on noisy pixel graphs.
BYTES_PER_NODE = 80
BYTES_PER_EDGE = {"P": 100, "PD": 300, "PD+": 300, "D": 700}
HOST_BYTES_PER_EDGE = {"P": 24, "PD": 300, "PD+": 300, "D": 24}  # Beside a device.
TENSOR_BYTES_PER_EDGE = {"P": 150, "PD": 1800, "PD+": 1800, "D": 1800}


@dataclass(frozen=True, eq=False)
class Multicut:
    """The result of `multicut`.

    Attributes
    ----------
    labels : ndarray of int32
        The cluster of each node. Clusters are numbered from 0, in the order of their first nodes.
    energy : float
        The summed cost of the edges between clusters.
    lower_bound : float
        No clustering has a lower energy.

    Examples
    --------
    >>> cut = multicut([(0, 1), (1, 2)], [5, -3])
    >>> cut.energy == cut.lower_bound  # So it is optimal.
    True
    """

    labels: NDArray[np.int32]
    energy: float
    lower_bound: float


def multicut(
    edges: ArrayLike,
    costs: ArrayLike,
    mode: str = "PD+",
    threads: int | None = None,
    *,
    node_count: int | None = None,
    progress: Progress | None = None,
    device: Device = "cpu",
) -> Multicut:
    """Cluster the nodes of a graph so that the edges between clusters cost least.

    The problem is NP-hard, so the result may not be optimal; it is within
    ``energy - lower_bound`` of the optimum. It does not depend on the number of threads.

    Parameters
    ----------
    edges : (m, 2) array of int
        Pairs of nodes, from 0. Repeated edges are summed, and loops are ignored.
    costs : (m,) array of float
        What cutting each edge costs: positive costs attract, and negative ones repel.
    mode : {"PD+", "PD", "P", "D"}
        "P" only contracts edges. It is the fastest, and its bound is the sum of the negative
        costs. "PD" guides the contraction by message passing, and ends with a local search.
        "PD+" does more of both. "D" gives the tightest bound, and leaves each node on its own.
    threads : int, optional
        By default, every core.
    node_count : int, optional
        By default, one more than the highest node in `edges`. A node with no edge is a cluster.
    progress : callable, optional
        Called now and then with the share of the work that is done. What it raises cancels.
    device : str or torch.device
        "cpu" is the native code. Another name, such as "cuda", or any `torch.device` runs all but
        the local search there, with PyTorch. Its clusters may differ, and are about as good.

    Returns
    -------
    Multicut

    Examples
    --------
    >>> cut = multicut([(0, 1), (1, 2), (0, 2)], [5, 1, -3])
    >>> cut.labels.tolist(), cut.energy
    ([0, 0, 1], -2.0)
    """
    if not isinstance(mode, str) or mode not in MODES:
        raise ValueError(f"mode must be one of {', '.join(MODES)}, not {mode!r}")
    workers = thread_count(threads)
    check_progress(progress)
    place = tensor_device(device)
    if node_count is not None:
        node_count = arguments.node_count("node_count", node_count, MOST_NODES)
    pairs = arguments.node_ids("edges", edges, MOST_NODES if node_count is None else node_count)
    if pairs.shape == (0,):
        pairs = pairs.reshape(0, 2)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must have shape (m, 2), not {pairs.shape}")
    if len(pairs) > MOST_EDGES:
        raise ValueError(f"edges has {len(pairs):,} rows, but at most {MOST_EDGES:,} can be solved")
    values = arguments.costs("costs", costs, np.dtype(np.float64))
    if values.shape != (len(pairs),):
        raise ValueError(
            f"costs must have shape ({len(pairs)},), one for each edge, not {values.shape}"
        )
    if node_count is None:
        node_count = int(pairs.max()) + 1 if len(pairs) else 0
    what = f"a multicut of {node_count:,} nodes and {len(pairs):,} edges"
    per_edge = BYTES_PER_EDGE if place is None else HOST_BYTES_PER_EDGE
    require_memory(
        BYTES_PER_NODE * node_count + per_edge[mode] * len(pairs),
        what,
        "number the nodes without gaps, use mode P, or join nodes into superpixels first",
    )
    ends = np.require(pairs, np.int32, ["C", "A"])
    problem = (
        node_count,
        ends,
        np.require(values, np.float64, ["C", "A"]),
        MODES.index(mode),
        workers,
    )
    if place is None:
        solution = _native.multicut(*problem, progress)
    else:
        from napari_pqpbo.solvers.tensors.rama import relax_and_contract

        share = 1.0 if mode in ("P", "D") else 0.5  # The other modes end with the local search.
        report = part_of(progress, 0, share) or (lambda done: None)
        plan = _native.multicut_plan(*problem)
        with running_on(place, what, TENSOR_BYTES_PER_EDGE[mode] * len(pairs)):
            start = relax_and_contract(node_count, ends, *plan, mode != "D", place, report)
        solution = _native.multicut(*problem, part_of(progress, share, 1), start)
    if progress is not None:
        progress(1.0)
    return Multicut(*solution)
