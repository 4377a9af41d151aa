"""How long each flow solver takes to stop, when cancelled at points along a large solve.

python benchmarks/cancel.py
"""

import time
from collections.abc import Callable

import numpy as np
from qpbo import built, grid

from napari_pqpbo.solvers import MaxFlow, parametric_cuts

SHAPE = (1500, 1500)
POINTS = np.linspace(0.02, 0.9, 8)  # Shares of the time of a whole solve.


def slowest_stop(prepare: Callable[[], Callable]) -> tuple[float, float]:
    """The seconds of a whole solve, and the most from a wish to stop until the call returns."""
    solve, started = prepare(), time.perf_counter()
    solve(None)
    whole, delays = time.perf_counter() - started, []
    for point in POINTS:
        solve = prepare()
        wanted = time.perf_counter() + point * whole

        def progress(done: float, wanted: float = wanted) -> None:
            if time.perf_counter() > wanted:
                raise KeyboardInterrupt

        try:
            solve(progress)
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - wanted)
    return whole, max(delays)


def main() -> None:
    problem = grid(SHAPE, 0.05, 60)
    gain, capacities = problem.unary[:, 1], np.abs(problem.pairwise[:, 1])
    source, sink = gain.clip(0), (-gain).clip(0)

    def qpbo() -> Callable:
        solver = built(problem.unary, problem.pairs, problem.pairwise, 0)
        return lambda progress: solver.solve(None, progress)

    def max_flow() -> Callable:
        graph = MaxFlow(len(gain))
        graph.add_terminal_edges(np.arange(len(gain)), source, sink)
        graph.add_edges(*problem.pairs.T, capacities, capacities)
        return lambda progress: graph.solve(None, progress)

    def parametric() -> Callable:
        arguments = problem.pairs, capacities, source, sink, 1, [-20, 0, 20]
        return lambda progress: parametric_cuts(*arguments, progress=progress)

    for prepare in (qpbo, max_flow, parametric):
        whole, delay = slowest_stop(prepare)
        print(f"{prepare.__name__}: a solve takes {whole:.2f} s, and stops within {delay:.3f} s")


if __name__ == "__main__":
    main()
