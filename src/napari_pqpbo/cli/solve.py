"""pqpbo solve: a solver's problem, from a text file."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.cli.common import add_overwrite, check_outputs, working
from napari_pqpbo.core.progress import Progress
from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.problem_files import FlowProblem, MulticutProblem, Qubo, read_problem
from napari_pqpbo.solvers import QPBO, MaxFlow, multicut
from napari_pqpbo.solvers.multicuts import MODES

# What to print, and a label for each node.
Answer = tuple[dict[str, object], NDArray[Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="its first line tells its kind")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="LABELS",
        help="write a line for each node: 1 on the source side and 0 on the sink side, "
        "a variable's value and -1 if it is unlabeled, or its cluster",
    )
    parser.add_argument("--mode", type=str.upper, choices=MODES, help="of a multicut; default PD+")
    parser.add_argument("--threads", type=int, metavar="N", help="by default, every core")
    add_device(parser)
    add_overwrite(parser)


def add_device(parser: argparse._ActionsContainer) -> None:
    about = "solve the multicut with PyTorch on a GPU, such as cuda or cuda:1; default cpu"
    parser.add_argument("--device", default="cpu", metavar="NAME", help=about)


def run(options: argparse.Namespace) -> None:
    check_outputs([options.output], [options.file], options.overwrite)
    problem = read_problem(options.file)
    if options.mode and not isinstance(problem, MulticutProblem):
        raise ValueError("--mode is for MULTICUT files")
    if options.device != "cpu" and not isinstance(problem, MulticutProblem):
        raise ValueError("--device is for MULTICUT files; the other kinds are solved on the CPU")
    if options.mode == "D" and options.output:
        raise ValueError("--mode D gives only a bound, so there are no labels to write")
    with working("Solving") as progress:
        if isinstance(problem, MulticutProblem):
            facts, labels = _cluster(problem, options, progress)
        elif isinstance(problem, FlowProblem):
            facts, labels = _cut(problem, options.threads, progress)
        else:
            facts, labels = _minimise(problem, options.threads, progress)
    for name, value in facts.items():
        print(f"{name}: {value}")
    if options.output:
        with replacing(options.output) as draft:
            np.savetxt(draft, labels, fmt="%d")
        print(f"labels: {options.output}")


def _narrowest(values: NDArray[Any]) -> np.dtype[Any]:
    small = values.dtype.kind == "i" and np.abs(values).max(initial=0) <= np.iinfo(np.int32).max
    return np.dtype(np.int32) if small else values.dtype


def _cut(problem: FlowProblem, threads: int | None, progress: Progress) -> Answer:
    arcs, source, sink = problem.arcs, problem.source, problem.sink
    graph = MaxFlow(arcs.node_count, _narrowest(arcs.values))
    useful = (arcs.i != sink) & (arcs.j != source)
    first, last = useful & (arcs.i == source), useful & (arcs.j == sink)
    # An arc straight from the source to the sink becomes both terminal edges of the sink's node.
    graph.add_terminal_edges(arcs.j[first], arcs.values[first], 0)
    graph.add_terminal_edges(np.where(first, sink, arcs.i)[last], 0, arcs.values[last])
    inner = useful & ~first & ~last
    graph.add_edges(arcs.i[inner], arcs.j[inner], arcs.values[inner], 0)
    flow = graph.solve(threads, progress)
    side = graph.source_side.astype(np.int8)
    side[[source, sink]] = 1, 0
    return {"maximum flow": flow, "source side": f"{side.sum()} of {len(side)} nodes"}, side


def _cluster(problem: MulticutProblem, options: argparse.Namespace, progress: Progress) -> Answer:
    mode, threads, device = options.mode or "PD+", options.threads, options.device
    cut = multicut(problem.edges, problem.costs, mode, threads, progress=progress, device=device)
    facts: dict[str, object] = {"lower bound": f"{cut.lower_bound:.12g}"}
    if mode != "D":
        facts["energy"] = f"{cut.energy:.12g}"
        facts["clusters"] = f"{cut.labels.max(initial=-1) + 1} of {len(cut.labels)} nodes"
    return facts, cut.labels


def _minimise(problem: Qubo, threads: int | None, progress: Progress) -> Answer:
    matrix = problem.matrix
    costs = np.where(matrix.i == matrix.j, 1, 2) * matrix.values
    solver = QPBO(_narrowest(costs))
    solver.add_node(matrix.node_count)
    solver.add_pairwise_terms(matrix.i, matrix.j, 0, 0, 0, costs)
    solver.solve(threads, progress)
    solver.compute_weak_persistencies()
    labels = solver.labels
    facts: dict[str, object] = {
        "lower bound": solver.lower_bound,
        "labelled": f"{(labels >= 0).sum()} of {len(labels)} variables",
    }
    if (labels >= 0).all():
        facts["minimum"] = f"{solver.lower_bound}, proven optimal"
    return facts, labels
