"""The GPL packages thinqpbo and PyMaxflow, as peers for benchmarks and oracles for tests."""

import time
from dataclasses import dataclass

import maxflow
import numpy as np
import thinqpbo

# Rows turned into Python numbers at once, which bounds the memory that loading takes.
ROWS_PER_PASS = 1 << 16


@dataclass(frozen=True)
class PeerResult:
    seconds: float
    """The time of solve() alone."""
    lower_bound: float
    strong_labels: np.ndarray
    labels: np.ndarray
    """With the weak persistencies: 0, 1, or -1 for unlabeled."""


def solve_with_thinqpbo(
    unary: np.ndarray, pairs: np.ndarray, pairwise: np.ndarray, *, wide: bool = False
) -> PeerResult:
    """Solve terms of shapes (n, 2), (m, 2) and (m, 4), as `explicit_energy` gives them.

    int32 terms go to the peer's int32 solver, its fastest. If that overflows, as costs near 2**29
    can make it, this raises OverflowError; `wide` uses its float64 solver instead.
    """
    wide = wide or np.result_type(unary, pairwise) != np.int32
    peer = (thinqpbo.QPBODouble if wide else thinqpbo.QPBOInt)(len(unary), len(pairs))
    peer.add_node(len(unary))
    for add, columns in (
        (peer.add_unary_term, [np.arange(len(unary)), *unary.T]),
        (peer.add_pairwise_term, [*pairs.T, *pairwise.T]),
    ):
        for start in range(0, len(columns[0]), ROWS_PER_PASS):
            list(map(add, *(column[start : start + ROWS_PER_PASS].tolist() for column in columns)))

    started = time.perf_counter()
    peer.solve()
    seconds = time.perf_counter() - started

    def read_labels() -> np.ndarray:
        return np.fromiter(map(peer.get_label, range(len(unary))), np.int8).clip(-1)

    strong, twice_bound = read_labels(), peer.compute_twice_lower_bound()
    if not wide:
        # Its total wraps at 32 bits. The energy of its labels supplies the bits above.
        wrapped, twice_bound = twice_bound, twice_relaxed_energy(unary, pairs, pairwise, strong)
        if (twice_bound - wrapped) % 2**32:
            raise OverflowError("thinqpbo's int32 solver overflowed; pass wide=True")
    peer.compute_weak_persistencies()
    return PeerResult(seconds, twice_bound / 2, strong, read_labels())


def twice_relaxed_energy(
    unary: np.ndarray, pairs: np.ndarray, pairwise: np.ndarray, labels: np.ndarray
) -> int:
    """Twice the linear relaxation of an integer energy, with unlabeled variables at one half."""
    low, high = (labels > 0).astype(np.int8), (labels != 0).astype(np.int8)
    nodes, terms, (i, j) = np.arange(len(unary)), np.arange(len(pairs)), pairs.T

    def both(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return pairwise[terms, first].astype(np.int64) + pairwise[terms, second]

    alike = both(2 * low[i] + low[j], 2 * high[i] + high[j])
    apart = both(2 * low[i] + high[j], 2 * high[i] + low[j])
    own = unary[nodes, low].sum(dtype=np.int64) + unary[nodes, high].sum(dtype=np.int64)
    return int(own + np.minimum(alike, apart).sum())


@dataclass(frozen=True)
class PeerCut:
    seconds: float
    """The time of maxflow() alone."""
    source_side: np.ndarray
    """The smallest that a minimum cut has."""


def solve_with_pymaxflow(
    edges: np.ndarray, capacities: np.ndarray, source: np.ndarray, sink: np.ndarray
) -> PeerCut:
    """Cut an undirected graph, with the peer's integer solver if all capacities are integers."""
    whole = np.result_type(capacities, source, sink).kind == "i"
    peer = (maxflow.GraphInt if whole else maxflow.GraphFloat)(len(source), len(edges))
    ids = peer.add_nodes(len(source))
    peer.add_edges(*edges.T, capacities, capacities)
    # It gives the smallest sink side, so the terminals are swapped.
    peer.add_grid_tedges(ids, sink, source)
    started = time.perf_counter()
    peer.maxflow()
    return PeerCut(time.perf_counter() - started, peer.get_grid_segments(ids))
