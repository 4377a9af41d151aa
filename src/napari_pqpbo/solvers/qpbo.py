"""Quadratic pseudo-Boolean optimisation by roof duality."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.memory import allowance
from napari_pqpbo.core.progress import Progress, check_progress, thread_count
from napari_pqpbo.solvers import arguments as check
from napari_pqpbo.solvers.growing_table import GrowingTable

PICKLE_VERSION = 1


@dataclass(frozen=True)
class _Solution:
    size: tuple[int, int]  # The nodes and terms that it is for.
    labels: NDArray[np.int8]
    twice_lower_bound: float
    threads: int
    weak: bool = False
    residual: _native.QpboResidual | None = None


class QPBO:
    """Minimises a sum of terms in one or two binary variables, as far as roof duality can.

    Variables are labelled 0 or 1 only where a global minimum agrees; the rest stay unlabeled. No
    result depends on the thread count. Objects can be copied and pickled.

    Parameters
    ----------
    dtype
        The type of the costs: int32, int64, float32 or float64. Sums never overflow.

    Examples
    --------
    >>> q = QPBO()
    >>> q.add_node(3)
    0
    >>> q.add_unary_terms([0, 1, 2], 0, [-5, -3, 1])
    >>> q.add_pairwise_terms(0, 1, 0, 0, 0, 10)  # 0 and 1 exclude each other
    >>> q.solve()
    >>> q.labels.tolist(), q.lower_bound
    ([1, 0, 0], -5)
    """

    def __init__(self, dtype: DTypeLike = "int32") -> None:
        cost = check.cost_dtype(dtype)
        fields = [(name, cost) for name in ("e00", "e01", "e10", "e11")]
        self._terms = GrowingTable([("i", np.uint32), ("j", np.uint32), *fields])
        self._segments = GrowingTable([("count", np.int64), ("block", np.int64)])
        self._node_count = 0
        self._solution: _Solution | None = None

    def __repr__(self) -> str:
        return f"<QPBO {self.dtype}: {self._node_count:,} nodes, {len(self._terms):,} terms>"

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the costs."""
        return self._terms.rows.dtype["e00"]

    @property
    def node_count(self) -> int:
        """The number of variables."""
        return self._node_count

    def add_node(self, count: int = 1, block: ArrayLike = 0) -> int:
        """Add `count` variables, and return the index of the first.

        Parameters
        ----------
        count
            How many to add.
        block
            Any whole number, or one for each variable. Blocks are solved in parallel and then
            merged, so give one to each object or tile. If all variables share a block, the solver
            splits it where it can.
        """
        count = check.node_count("count", count, check.MOST_NODES - self._node_count)
        blocks = check.whole_numbers("block", block)
        if blocks.ndim == 0:
            self._segments.append((), np.asarray(count), blocks)
        elif blocks.shape != (count,):
            raise ValueError(f"block must be one number or {count:,}, not of shape {blocks.shape}")
        elif count:
            starts = np.flatnonzero(np.r_[True, blocks[1:] != blocks[:-1]])
            self._segments.append(starts.shape, np.diff(starts, append=count), blocks[starts])
        self._node_count += count
        return self._node_count - count

    def add_unary_terms(self, i: ArrayLike, e0: ArrayLike, e1: ArrayLike) -> None:
        """Add the cost `e0` where variable `i` is 0, and `e1` where it is 1. Arrays broadcast."""
        i = check.node_ids("i", i, self._node_count)
        e0, e1 = check.costs("e0", e0, self.dtype), check.costs("e1", e1, self.dtype)
        zero = np.asarray(0)
        self._terms.append(check.common_shape(i=i, e0=e0, e1=e1), i, i, e0, zero, zero, e1)

    def add_pairwise_terms(
        self,
        i: ArrayLike,
        j: ArrayLike,
        e00: ArrayLike,
        e01: ArrayLike,
        e10: ArrayLike,
        e11: ArrayLike,
    ) -> None:
        """Add the cost `eab` where variable `i` is a and variable `j` is b. Arrays broadcast.

        A pair may recur, and `i` may equal `j`.
        """
        count, dtype = self._node_count, self.dtype
        columns = {"i": check.node_ids("i", i, count), "j": check.node_ids("j", j, count)}
        for name, values in (("e00", e00), ("e01", e01), ("e10", e10), ("e11", e11)):
            columns[name] = check.costs(name, values, dtype)
        self._terms.append(check.common_shape(**columns), *columns.values())

    def solve(self, threads: int | None = None, progress: Progress | None = None) -> None:
        """Find `lower_bound`, and as `labels` the strong persistencies, which all minima share.

        Parameters
        ----------
        threads
            The most to use. None means every core.
        progress
            Called with the share of the work that is done. What it raises cancels the solve, as
            Ctrl+C does, and the energy is kept.
        """
        check_progress(progress)
        self._solution = self._solved(thread_count(threads), progress)
        if progress is not None:
            progress(1.0)

    def compute_weak_persistencies(self) -> None:
        """After `solve`, label as many further variables as roof duality can.

        `labels` then agrees with at least one global minimum.
        """
        solution = self._current()
        if solution.weak:
            return
        labels = self._residual().weak_labels(solution.labels, solution.threads)
        self._solution = replace(solution, labels=labels, weak=True, residual=None)

    def improve(
        self, start: ArrayLike = 0, *, seed: int = 0, progress: Progress | None = None
    ) -> NDArray[np.int8]:
        """After `solve`, return a label for every variable, at an energy no higher than `start`'s.

        This is QPBO-I (Rother et al., 2007). The weak persistencies are kept. The other variables
        are held at their starting labels one by one, each of which may decide more. The result is
        a global minimum if none was unlabeled, and may not be otherwise. `labels` does not change.

        Parameters
        ----------
        start
            0 or 1, or one of them for each variable. To go further, pass an earlier result and
            another seed.
        seed
            Chooses the order in which variables are held.
        progress
            As for `solve`.

        Examples
        --------
        >>> q = QPBO()
        >>> q.add_node(3)
        0
        >>> q.add_unary_terms([0, 1, 2], 0, -1)
        >>> q.add_pairwise_terms([0, 1, 2], [1, 2, 0], 0, 0, 0, 9)  # Each excludes the others
        >>> q.solve()
        >>> q.labels.tolist(), int(q.improve().sum())
        ([-1, -1, -1], 1)
        """
        solution = self._current()
        check_progress(progress)
        seed = check.node_count("seed", seed, 2**64 - 1)
        start = check.binary_labels("start", start, self._node_count)
        residual = self._residual()
        self._solution = replace(solution, residual=None)  # Holding variables changes its flow.
        weak = solution.labels
        if not solution.weak:
            weak = residual.weak_labels(weak, solution.threads)
        labels = residual.improve(weak, start, seed, solution.threads, progress)
        if progress is not None:
            progress(1.0)
        return labels

    @property
    def labels(self) -> NDArray[np.int8]:
        """For each variable 0, 1, or -1 if it is unlabeled. A read-only array."""
        labels = self._current().labels.view()
        labels.flags.writeable = False
        return labels

    @property
    def lower_bound(self) -> float:
        """No labelling costs less. For integer costs it is an exact int, unless it ends in .5."""
        twice = self._current().twice_lower_bound
        return twice // 2 if isinstance(twice, int) and twice % 2 == 0 else twice / 2

    def _solved(self, threads: int, progress: Progress | None) -> _Solution:
        nodes, terms = self._node_count, self._terms.rows
        with allowance(f"QPBO on {nodes:,} nodes", "use fewer, or smaller blocks") as most_bytes:
            labels, twice, residual = _native.qpbo_solve(
                terms, self._segments.rows, threads, progress, most_bytes
            )
        return _Solution((nodes, len(terms)), labels, twice, threads, residual=residual)

    def _residual(self) -> _native.QpboResidual:
        """Return the graph that the solve left, and solve again if it has been dropped."""
        solution = self._current()
        residual = solution.residual or self._solved(solution.threads, None).residual
        assert residual is not None
        return residual

    def _current(self) -> _Solution:
        if self._solution is None:
            raise RuntimeError("call solve() first")
        if self._solution.size != (self._node_count, len(self._terms)):
            raise RuntimeError("the energy has changed since solve(); call it again")
        return self._solution

    def __getstate__(self) -> dict[str, Any]:
        solution = self._solution and vars(replace(self._solution, residual=None))
        return {
            "version": PICKLE_VERSION,
            "terms": self._terms.rows,
            "segments": self._segments.rows,
            "solution": solution,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != PICKLE_VERSION:
            raise ValueError("this QPBO was pickled by a newer napari-pqpbo; upgrade to load it")
        self._terms = GrowingTable.holding(state["terms"])
        self._segments = GrowingTable.holding(state["segments"])
        self._node_count = int(state["segments"]["count"].sum())
        self._solution = state["solution"] and _Solution(**state["solution"])
