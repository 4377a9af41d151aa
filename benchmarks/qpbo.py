"""Time `solvers.QPBO.solve` against thinqpbo's `solve`, and check that both give the same answer.

python benchmarks/qpbo.py             grids, which are generated
python benchmarks/qpbo.py DATA        also Sparse Layered Graphs of the images in DATA
"""

import argparse
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from labelled import Labelled
from peers import solve_with_thinqpbo
from slg_energy import nuclei_energy

from napari_pqpbo.solvers import QPBO

REPEATS = 3
# The search radius, in radii of the image's 90th-percentile object.
SEARCH_RADIUS = 1.5
FEWEST_NUCLEI = 16
MOST_IMAGES = 100  # Of a set, to choose from.
COLUMNS = ("with blocks", "no blocks")


@dataclass(frozen=True)
class Problem:
    name: str
    unary: np.ndarray
    pairs: np.ndarray
    pairwise: np.ndarray
    block: np.ndarray


def grid(shape: tuple[int, ...], opposed: float, coupling: int) -> Problem:
    """Random unary costs up to 100, and Potts terms up to `coupling`, a share of them negated."""
    random = np.random.default_rng(0)
    ids = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
    ends = [(np.delete(ids, -1, axis), np.delete(ids, 0, axis)) for axis in range(ids.ndim)]
    pairs = np.concatenate([np.stack(both, -1).reshape(-1, 2) for both in ends])
    weight = random.integers(1, coupling + 1, len(pairs))
    weight[random.random(len(pairs)) < opposed] *= -1
    unary = np.outer(random.integers(-100, 101, ids.size), [0, 1])
    pairwise = np.outer(weight, [0, 1, 1, 0])
    side = 128 if ids.ndim == 2 else 32
    tile = np.ravel_multi_index(np.indices(shape) // side, shape).ravel()
    name = f"{'x'.join(map(str, shape))}, coupling {coupling}"
    return Problem(name, unary.astype(np.int32), pairs, pairwise.astype(np.int32), tile)


def grids(opposed: float) -> Iterator[Problem]:
    for shape, coupling in itertools.product(
        [(256, 256), (1024, 1024), (80, 80, 80)], [25, 50, 100]
    ):
        yield grid(shape, opposed, coupling)


def layered_graphs(data: Path, datasets: dict[str, int]) -> Iterator[Problem]:
    """So many images of each set, evenly spread by their number of nuclei."""
    for dataset, count in datasets.items():
        found = Labelled(data).cases(dataset, MOST_IMAGES)
        crowded = [case for case in found if len(case.centres) >= FEWEST_NUCLEI]
        crowded.sort(key=lambda case: len(case.centres))
        for rank in (np.arange(count) + 0.5) / count:
            case = crowded[int(rank * len(crowded))]
            radius = SEARCH_RADIUS * np.percentile(case.radii, 90)
            image = case.grey_with_bright_objects()
            energy = nuclei_energy(image, case.centres, radius, case.spacing)
            terms = np.stack(energy.pairwise(), -1)
            unary = np.stack([np.zeros_like(energy.unary), energy.unary], -1)
            name = f"{dataset}, {len(case.centres)} nuclei"
            yield Problem(name, unary, terms[:, :2], terms[:, 2:], energy.block)


def built(
    unary: np.ndarray, pairs: np.ndarray, pairwise: np.ndarray, block: np.ndarray | int
) -> QPBO:
    solver = QPBO()
    solver.add_node(len(unary), block)
    solver.add_unary_terms(np.arange(len(unary)), *unary.T)
    solver.add_pairwise_terms(*pairs.T, *pairwise.T)
    return solver


def speedups(problem: Problem, threads: int) -> list[float]:
    """With the problem's blocks, and with none given."""
    peer = solve_with_thinqpbo(problem.unary, problem.pairs, problem.pairwise)
    ratios = []
    for block in (problem.block, 0):
        seconds = []
        for _ in range(REPEATS):
            solver = built(problem.unary, problem.pairs, problem.pairwise, block)
            started = time.perf_counter()
            solver.solve(threads)
            seconds.append(time.perf_counter() - started)
        solver.compute_weak_persistencies()
        if (
            solver.lower_bound != peer.lower_bound
            or ((solver.labels < 0) != (peer.labels < 0)).any()
        ):
            raise SystemExit(f"{problem.name}: the solvers disagree")
        ratios.append(peer.seconds / np.median(seconds))
    print(
        f"  {problem.name:30} {len(problem.unary):>9,} nodes {(peer.labels < 0).mean():6.1%} "
        f"unlabeled  thinqpbo {peer.seconds:6.3f} s {ratios[0]:5.1f}x, no blocks {ratios[1]:5.1f}x",
        flush=True,
    )
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="the folder of labelled images")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", default="", help="run the families whose name holds this")
    arguments = parser.parse_args()
    families = {"grids, 5% non-submodular": grids(0.05), "grids, 50% non-submodular": grids(0.5)}
    if arguments.data:
        families["SLG, 2D"] = layered_graphs(arguments.data, {"nuclei2d": 10})
        families["SLG, 3D"] = layered_graphs(arguments.data, {"embryo3d": 2, "blastocyst_dapi": 1})
    for family, problems in families.items():
        if arguments.only not in family:
            continue
        print(family)
        ratios = np.array([speedups(problem, arguments.threads) for problem in problems])
        for label, column in zip(COLUMNS, ratios.T, strict=True):
            print(f"  {label}: median {np.median(column):.1f}x, worst {column.min():.1f}x")


if __name__ == "__main__":
    main()
