"""Time the solvers on a device, beside the native code, GAEC and PyMaxflow.

    python benchmarks/devices.py --device cuda
    python benchmarks/devices.py --device cpu --edges 1e5 --seeds 4    the tensor code, on the CPU

Our times run from NumPy arrays to NumPy arrays, with the checks and the transfers. The peers' times
leave out the building of their graphs. Each peer takes one core, in a process of its own, while
ours are timed; so leave four cores out of --threads.
"""

import argparse
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import torch
from max_flow import LAMBDAS, edge_list, noisy_blobs
from multicut import GRAPHS, peer, peer_objective, timed
from peers import solve_with_pymaxflow

from napari_pqpbo.solvers import multicut, supergraph_cuts
from napari_pqpbo.solvers.devices import tensor_device

SEED_SHAPE = (280, 280)  # The supergraph paper has 178 seeds, 20 lambdas and about as many pixels.
SMALL_EDGES = 640_000  # Of the graphs at their shapes in GRAPHS.
PEER_SEEDS = 8  # PyMaxflow checks these, and its time is scaled up to all.


class Waits(torch.overrides.TorchFunctionMode):
    """Counts the calls that wait for the device: they need a value from it, or copy to it."""

    WAITING = frozenset({"__int__", "cpu", "equal", "item", "nonzero", "unique"})
    COPYING = frozenset({"as_tensor", "tensor"})  # From the host.
    count = 0

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = function.__name__, kwargs or {}
        unsized = name == "repeat_interleave" and "output_size" not in kwargs
        self.count += name in self.WAITING or name in self.COPYING or unsized
        return function(*args, **kwargs)


def on_device(solve: Callable, device: torch.device) -> tuple[float, object, int]:
    """Return the seconds, the result and the waits. The run that counts them also warms up."""
    tensor_device(device)  # The first use of a device checks it.
    with Waits() as waits:
        solve(device=device)
    run = timed(partial(solve, device=device))
    return run.seconds, run.result, waits.count


def graph_of(name: str, edge_count: float) -> tuple[np.ndarray, np.ndarray]:
    make, shape, _ = GRAPHS[name]
    return make(tuple(round(n * (edge_count / SMALL_EDGES) ** (1 / len(shape))) for n in shape))


def greedy(edges: np.ndarray, costs: np.ndarray) -> tuple[float, float]:
    objective = peer_objective(edges, costs)
    run = timed(lambda: peer.GreedyAdditiveMulticut().optimize(objective))
    return run.seconds, objective.energy(run.result)


def multicuts(options: argparse.Namespace) -> None:
    with ProcessPoolExecutor(len(GRAPHS), multiprocessing.get_context("spawn")) as pool:
        graphs = list(pool.map(partial(graph_of, edge_count=options.edges), GRAPHS))
        peers = [pool.submit(greedy, *graph) for graph in graphs]
        rows = {}
        print("Multicut: native time, device time, waits, and the excess over the native result")
        for name, graph in zip(GRAPHS, graphs, strict=True):
            for mode in options.modes:
                solve = partial(multicut, *graph, mode, options.threads)
                native = timed(solve)
                seconds, cut, waits = rows[name, mode] = on_device(solve, options.device)
                energy = (cut.energy - native.result.energy) / abs(native.result.energy)
                bound = 1 - cut.lower_bound / native.result.lower_bound
                print(
                    f"  {name:10}{len(graph[0]):11,} edges  {mode:4}{native.seconds:7.3f} s"
                    f"{seconds:7.3f} s{waits:6}  energy {energy:+.3%}, bound {bound:+.3%}",
                    flush=True,
                )
        print("Against GAEC: the device's speed, and the excess of its energy")
        for name, future in zip(GRAPHS, peers, strict=True):
            seconds, energy = future.result()
            cells = [
                f"{mode} {seconds / ours:.1f}x, {1 - cut.energy / energy:+.3%}"
                for (graph, mode), (ours, cut, _) in rows.items()
                if graph == name and mode != "D"
            ]
            print(f"  {name:10} GAEC {seconds:.2f} s; {'; '.join(cells)}", flush=True)


def seed_problems(count: int, coupling: int) -> list[tuple]:
    """One image, with its border tied to the sink, and in each problem a seed to the source."""
    image = noisy_blobs(SEED_SHAPE, coupling)
    edges, capacities = edge_list(image)
    border = np.pad(np.zeros(np.subtract(SEED_SHAPE, 2), int), 1, constant_values=10**6)
    sink, problems = (image.sink + border).ravel(), []
    for y, x in np.random.default_rng(0).integers(5, min(SEED_SHAPE) - 5, (count, 2)):
        source = image.source.copy()
        source[y - 2 : y + 3, x - 2 : x + 3] = 10**6
        problems.append((edges, capacities, source.ravel(), sink, 1, LAMBDAS))
    return problems


def supergraphs(options: argparse.Namespace) -> None:
    print(f"Supergraphs of {options.seeds} seeds, {len(LAMBDAS)} lambdas and {SEED_SHAPE} pixels")
    for coupling in (30, 100):
        problems = seed_problems(options.seeds, coupling)
        solve = partial(supergraph_cuts, problems, threads=options.threads)
        seconds, cuts, waits = on_device(solve, options.device)
        print(f"  coupling {coupling}: device {seconds:.3f} s, {waits} waits", flush=True)
        for threads in sorted({2, options.threads}):
            native = timed(partial(solve, threads=threads))
            if not all(map(np.array_equal, cuts, native.result)):
                raise SystemExit("the cuts differ from the native ones")
            print(f"    {threads} threads {native.seconds:.3f} s: {native.seconds / seconds:.2f}x")
        peers = [
            [solve_with_pymaxflow(edges, capacities, source + k, sink) for k in LAMBDAS]
            for edges, capacities, source, sink, *_ in problems[:PEER_SEEDS]
        ]
        if not np.array_equal(cuts[:PEER_SEEDS], [[p.source_side for p in row] for row in peers]):
            raise SystemExit("the cuts differ from PyMaxflow's")
        total = sum(p.seconds for row in peers for p in row) * len(problems) / len(peers)
        print(f"    PyMaxflow {total:.2f} s: {total / seconds:.1f}x", flush=True)


def main() -> None:
    parts = {"supergraphs": supergraphs, "multicut": multicuts}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--device", type=torch.device, default="cuda")
    parser.add_argument("--threads", type=int, default=2, help="of the native code")
    parser.add_argument("--edges", type=float, default=1e7, help="of each multicut graph")
    parser.add_argument("--modes", nargs="+", default=["P", "PD", "PD+", "D"])
    parser.add_argument("--seeds", type=int, default=178, help="of each supergraph")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    for name, part in parts.items():
        if options.only in (None, name):
            part(options)


if __name__ == "__main__":
    main()
