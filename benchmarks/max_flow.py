"""Time `solvers.MaxFlow` and `solvers.parametric_cuts` against PyMaxflow, on noisy blobs.

    python benchmarks/max_flow.py

Each build and solve runs in a fresh process, whose peak memory beyond its input is reported.
"""

import argparse
import itertools
import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import maxflow
import numpy as np
from peers import solve_with_pymaxflow
from scipy import ndimage

from napari_pqpbo.solvers import MaxFlow, parametric_cuts

SHAPES = [(1024, 1024), (128, 128, 128)]
# The largest capacity of an edge, beside terminal capacities of about 50.
COUPLINGS = [30, 100]
REPEATS = 3
LAMBDAS = np.linspace(-38, 38, 20).astype(int)


@dataclass(frozen=True)
class Problem:
    source: np.ndarray
    sink: np.ndarray
    weights: list[np.ndarray]
    """For each axis, the capacity between each pixel and the next. The last is unused."""


def noisy_blobs(shape: tuple[int, ...], coupling: int) -> Problem:
    random = np.random.default_rng(0)
    blobs = ndimage.gaussian_filter(random.standard_normal(shape, np.float32), 6) > 0
    image = blobs + 0.5 * random.standard_normal(shape, np.float32)
    gain = np.rint(100 * (image - 0.5)).astype(np.int32)
    steps = (np.diff(image, axis=axis, append=0) for axis in range(image.ndim))
    weights = [np.rint(coupling * np.exp(-(step**2) / 2)).astype(np.int32) for step in steps]
    return Problem(gain.clip(0), (-gain).clip(0), weights)


def edges_along(ids: np.ndarray, weight: np.ndarray, axis: int) -> tuple[np.ndarray, ...]:
    lower, upper = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
    return ids[lower], ids[upper], weight[lower]


def edge_list(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    ids = np.arange(problem.source.size).reshape(problem.source.shape)
    parts = [edges_along(ids, weight, axis) for axis, weight in enumerate(problem.weights)]
    i, j, capacities = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    return np.c_[i, j], capacities


def with_pymaxflow(problem: Problem, threads: int) -> float:
    shape = problem.source.shape
    graph = maxflow.GraphInt(problem.source.size, problem.source.size * len(shape))
    ids = graph.add_grid_nodes(shape)
    for axis, weight in enumerate(problem.weights):
        structure = np.zeros((3,) * len(shape), int)
        structure[tuple(1 + np.eye(len(shape), dtype=int)[axis])] = 1
        graph.add_grid_edges(ids, weight, structure, symmetric=True)
    graph.add_grid_tedges(ids, problem.source, problem.sink)
    flow = graph.maxflow()
    graph.get_grid_segments(ids)
    return flow


def as_grid(problem: Problem, threads: int, implicit: bool = True) -> float:
    ids = np.arange(problem.source.size, dtype=np.int32).reshape(problem.source.shape)
    graph = MaxFlow(ids.shape if implicit else ids.size)
    for axis, weight in enumerate(problem.weights):
        i, j, capacity = edges_along(ids, weight, axis)
        graph.add_edges(i, j, capacity, capacity)
    graph.add_terminal_edges(ids, problem.source, problem.sink)
    flow = graph.solve(threads)
    graph.source_side  # noqa: B018
    return flow


def as_graph(problem: Problem, threads: int) -> float:
    return as_grid(problem, threads, implicit=False)


def resident(field: str) -> float:
    """Bytes, from Linux's own account of this process, or NaN on other systems."""
    status = Path("/proc/self/status")
    return 1024 * int(status.read_text().split(field)[1].split()[0]) if status.exists() else np.nan


def measured(solve: Callable, problem: Problem, threads: int) -> tuple[float, float, float]:
    """The flow, the seconds and the peak bytes."""
    before, started = resident("VmRSS:"), time.perf_counter()
    flow = solve(problem, threads)
    return flow, time.perf_counter() - started, resident("VmHWM:") - before


def single_cuts(threads: int) -> None:
    print("Build and solve")
    for shape in SHAPES:
        for coupling in COUPLINGS:
            problem, results = noisy_blobs(shape, coupling), []
            for solve in (with_pymaxflow, as_graph, as_grid):
                with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                    runs = [pool.apply(measured, (solve, problem, threads)) for _ in range(REPEATS)]
                results.append(np.median(runs, axis=0))
            (flow, seconds, peak), *ours = results
            if any(result[0] != flow for result in ours):
                raise SystemExit("the flows differ")
            graph, grid = (
                f"{seconds / s:.1f}x in {p / peak:.0%} of the memory" for _, s, p in ours
            )
            print(
                f"  {shape}, coupling {coupling}: PyMaxflow {seconds:.2f} s, {peak / 1e6:.0f} MB; "
                f"graph {graph}; grid {grid}",
                flush=True,
            )


def schedules(threads: int) -> None:
    print(f"{len(LAMBDAS)} lambdas, against PyMaxflow's solves without their builds")
    for shape in [(512, 512), (64, 64, 64)]:
        for coupling in COUPLINGS:
            problem = noisy_blobs(shape, coupling)
            edges, capacities = edge_list(problem)
            source, sink = problem.source.ravel(), problem.sink.ravel()
            peers = [solve_with_pymaxflow(edges, capacities, source + k, sink) for k in LAMBDAS]
            times = np.empty((REPEATS, 2))
            for repeat, swapped in itertools.product(range(REPEATS), (1, 0)):
                terminals = (sink, source, -1) if swapped else (source, sink, 1)
                started = time.perf_counter()
                cuts = parametric_cuts(edges, capacities, *terminals, LAMBDAS, threads=threads)
                times[repeat, swapped] = time.perf_counter() - started
            if not np.array_equal(cuts, [peer.source_side for peer in peers]):
                raise SystemExit("the cuts differ")
            seconds = sum(peer.seconds for peer in peers)
            ratio, other = seconds / np.median(times, axis=0)
            print(
                f"  {shape}, coupling {coupling}: PyMaxflow {seconds:.2f} s; {ratio:.1f}x; "
                f"with source and sink swapped {other:.1f}x"
            )


def main() -> None:
    parts = {"cuts": single_cuts, "schedules": schedules}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.threads)


if __name__ == "__main__":
    main()
