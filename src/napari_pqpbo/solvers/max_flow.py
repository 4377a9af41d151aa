"""Maximum flows and minimum cuts that follow changes to their graph."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.memory import allowance, require_memory
from napari_pqpbo.core.progress import Progress, check_progress, thread_count
from napari_pqpbo.solvers import arguments as check

PICKLE_VERSION = 1
# Integers are stored unsigned, so that an edge's two capacities always sum without overflow.
ENGINES: dict[str, tuple[type[_native.MaxFlow32], type[np.generic]]] = {
    "int32": (_native.MaxFlow32, np.uint32),
    "int64": (_native.MaxFlow64, np.uint64),
    "float32": (_native.MaxFlowReal, np.float64),
    "float64": (_native.MaxFlowReal, np.float64),
}
ADVICE = "use a smaller graph"


class MaxFlow:
    """The maximum flow from a source to a sink, and the minimum cut between them.

    Add edges and solve; add more and solve again, and the flow and the search trees are reused.
    No result depends on the thread count. Objects can be copied and pickled, with their flow.

    Parameters
    ----------
    node_count
        The number of nodes besides the terminals. Or the shape of a 2D or 3D grid, which takes far
        less memory: its nodes are in C order, and edges join only neighbours along an axis.
    dtype
        The type of the capacities: int32, int64, float32 or float64. Integer flows are exact, and
        floats are summed as float64.

    Examples
    --------
    >>> g = MaxFlow(2)
    >>> g.add_terminal_edges([0, 1], [5, 0], [0, 4])
    >>> g.add_edges(0, 1, 3, 0)
    >>> g.solve(), g.source_side.tolist()
    (3, [True, False])
    >>> g.add_edges(0, 1, 3, 0)
    >>> g.solve(), g.source_side.tolist()
    (4, [True, True])
    """

    def __init__(self, node_count: int | tuple[int, ...], dtype: DTypeLike = "int32") -> None:
        self._dtype = check.cost_dtype(dtype)
        self._shape = _checked_shape(node_count)
        engine, self._stored = ENGINES[self._dtype.name]
        with allowance(f"A graph of {self.node_count:,} nodes", ADVICE) as most_bytes:
            self._engine = engine(self._shape if self.node_count else (0,), most_bytes)
        self._lock = threading.Lock()
        self._solved = False
        self._source_side: NDArray[np.bool_] | None = None

    def __repr__(self) -> str:
        return f"<MaxFlow {self._dtype}: {' x '.join(f'{n:,}' for n in self._shape)} nodes>"

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the capacities."""
        return self._dtype

    @property
    def node_count(self) -> int:
        """The number of nodes besides the terminals."""
        return math.prod(self._shape)

    def add_terminal_edges(self, i: ArrayLike, source: ArrayLike, sink: ArrayLike) -> None:
        """Add capacity from the source to node `i`, and from it to the sink. Arrays broadcast.

        To lower one of them, add to the other: that changes every cut by the same amount.
        """
        columns = self._columns({"i": i}, {"source": source, "sink": sink})
        with self._alone():
            self._solved = False
            self._engine.add_terminal_edges(*columns)

    def add_edges(
        self, i: ArrayLike, j: ArrayLike, forward: ArrayLike, backward: ArrayLike
    ) -> None:
        """Add the capacity `forward` from node `i` to node `j`, and `backward` from `j` to `i`.

        Arrays broadcast. A pair may recur, and `i` may equal `j`.
        """
        self._add(self._columns({"i": i, "j": j}, {"forward": forward, "backward": backward}))

    def solve(self, threads: int | None = None, progress: Progress | None = None) -> float:
        """Find `source_side`, and return the whole flow: an exact int for integer capacities.

        Parameters
        ----------
        threads
            The most to use. None means every core.
        progress
            Called with the share of the work that is done. What it raises cancels the solve, as
            Ctrl+C does, and the graph is kept.
        """
        check_progress(progress)
        threads = thread_count(threads)
        with self._alone(), allowance("The maximum flow", ADVICE) as most_bytes:
            self._solved, self._source_side = False, None
            flow = self._engine.solve(threads, progress, most_bytes)
            self._solved = True
        if progress is not None:
            progress(1.0)
        return flow

    @property
    def source_side(self) -> NDArray[np.bool_]:
        """Whether each node is with the source in every minimum cut, which makes one of them.

        A read-only array, in the shape of a grid.
        """
        with self._alone():
            if not self._solved:
                raise RuntimeError("call solve() first, and again after each change")
            if self._source_side is None:
                self._source_side = self._engine.source_side().reshape(self._shape)
                self._source_side.flags.writeable = False
            return self._source_side

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise RuntimeError("this MaxFlow is in use; wait until its solve() returns")
        try:
            yield
        finally:
            self._lock.release()

    def _columns(
        self, nodes: dict[str, ArrayLike], capacities: dict[str, ArrayLike]
    ) -> list[NDArray[Any]]:
        ids = {name: check.node_ids(name, given, self.node_count) for name, given in nodes.items()}
        sizes = {name: check.capacities(name, c, self._dtype) for name, c in capacities.items()}
        shape = check.common_shape(**ids, **sizes)
        rows, row_bytes = math.prod(shape), 4 * len(ids) + 2 * self._stored().itemsize
        require_memory(rows * row_bytes, f"Adding {rows:,} edges", ADVICE)
        first, second = sizes.values()
        columns = [check.column(array, shape, np.uint32) for array in ids.values()]
        columns.append(check.column(first, shape, self._stored))
        # Undirected edges give one array twice, which needs one copy.
        columns.append(
            columns[-1] if second is first else check.column(second, shape, self._stored)
        )
        return columns

    def _add(self, columns: list[NDArray[Any]]) -> None:
        i, j, forward, backward = columns
        with self._alone(), allowance(f"Adding {len(i):,} edges", ADVICE) as most_bytes:
            solved, self._solved = self._solved, False
            refusal = self._engine.add_edges(i, j, forward, backward, most_bytes)
            self._solved = solved and refusal is not None
        if refusal is not None:
            row, overflows = refusal
            fault = (
                f"would have capacities that sum beyond {self._dtype}; use a wider dtype"
                if overflows
                else f"joins no neighbours in a grid of shape {self._shape}"
            )
            raise ValueError(f"the edge from i = {i[row]} to j = {j[row]}, in row {row}, {fault}")

    def __getstate__(self) -> dict[str, Any]:
        with self._alone():
            return {
                "version": PICKLE_VERSION,
                "shape": self._shape,
                "dtype": self._dtype.name,
                "edges": self._engine.residual_edges(),
                "totals": self._engine.totals(),
                "solved": self._solved,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != PICKLE_VERSION:
            raise ValueError("this MaxFlow was pickled by a newer napari-pqpbo; upgrade to load it")
        MaxFlow.__init__(self, state["shape"], state["dtype"])
        row = np.dtype([("", np.uint32)] * 2 + [("", self._stored)] * 2)
        edges = np.frombuffer(state["edges"], row)
        self._add([np.ascontiguousarray(edges[name]) for name in row.names or ()])
        self._engine.set_totals(state["totals"])
        if state["solved"]:
            self.solve(threads=1)


def _checked_shape(given: int | tuple[int, ...]) -> tuple[int, ...]:
    sides = given if isinstance(given, tuple | list) else (given,)
    if not 1 <= len(sides) <= 3:
        raise ValueError(f"node_count must be a number or a 2D or 3D shape, not {given}")
    shape = tuple(check.node_count("node_count", side) for side in sides)
    check.node_count("node_count", math.prod(shape))
    return shape
