"""Time `solvers.QPBO.solve` against thinqpbo's `solve`, and check that both give the same answer.

python benchmarks/qpbo.py             grids, which are generated
python benchmarks/qpbo.py DATA        also Sparse Layered Graphs of the images in DATA

The families of slgbuilder need that package.
"""

import argparse
import math
import runpy
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product, starmap
from pathlib import Path

import numpy as np
from kernels import parse_with_kernels
from labelled import Case, Labelled
from peers import solve_with_thinqpbo
from segment import crowded
from slg_energy import nuclei_energy

import napari_pqpbo as pq
from napari_pqpbo.solvers import QPBO

REPEATS = 3
# The search radius, in radii of the image's 90th-percentile object.
SEARCH_RADIUS = 1.5
MOST_IMAGES = 100  # Of a set, to choose from.
# The type of our costs, and whether we are given the blocks.
VARIANTS = {"int32": ("int32", True), "no blocks": ("int32", False), "float64": ("float64", True)}
EXAMPLE = Path(__file__).parents[1] / "examples" / "slgbuilder_energy.py"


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
    for shape, coupling in product([(256, 256), (1024, 1024), (80, 80, 80)], [25, 50, 100]):
        yield grid(shape, opposed, coupling)


def nuclei(data: Path, datasets: dict[str, int]) -> Iterator[tuple[str, Case, float]]:
    """So many images of each set, evenly spread by their number of nuclei, with a search radius."""
    for dataset, count in datasets.items():
        cases = crowded(Labelled(data), dataset, MOST_IMAGES, MOST_IMAGES)
        for rank in (np.arange(count) + 0.5) / count:
            case = cases[int(rank * len(cases))]
            name = f"{dataset}, {len(case.centres)} nuclei"
            yield name, case, SEARCH_RADIUS * np.percentile(case.radii, 90)


def explicit(data: Path, dataset: str, count: int, rays: int, steps: int) -> Iterator[Problem]:
    """The energies that `segment` minimises, on the images that segment.py takes."""
    labelled = Labelled(data)
    settings = labelled.settings(dataset, rays=rays, steps=steps)
    for case in crowded(labelled, dataset, count):
        terms = pq.explicit_energy(case.image, case.centres, settings, **case.geometry)
        name = f"{dataset}, {len(case.centres)} nuclei"
        yield Problem(name, terms.unary, terms.pairs, terms.pairwise, terms.block)


def layered_graph(name: str, case: Case, radius: float) -> Problem:
    energy = nuclei_energy(case.grey_with_bright_objects(), case.centres, radius, case.spacing)
    terms = np.stack(energy.pairwise(), -1)
    unary = np.stack([np.zeros_like(energy.unary), energy.unary], -1)
    return Problem(name, unary, terms[:, :2], terms[:, 2:], energy.block)


def listed_by_slgbuilder(name: str, case: Case, radius: float) -> Problem:
    example = runpy.run_path(str(EXAMPLE))
    builder = example["nuclei_builder"](case.grey_with_bright_objects(), case.centres, radius)
    listed, terms = (
        np.concatenate([np.stack(np.broadcast_arrays(*each), -1) for each in kind]).astype(np.int32)
        for kind in example["listed_terms"](builder)
    )
    block = np.repeat(np.arange(len(case.centres)), [each.data.size for each in builder.objects])
    unary = np.zeros((len(block), 2), np.int32)
    np.add.at(unary, listed[:, 0], listed[:, 1:])
    return Problem(name, unary, terms[:, :2], terms[:, 2:], block)


def shuffled(problem: Problem) -> Problem:
    order = np.random.default_rng(0).permutation(len(problem.pairs))
    return replace(problem, pairs=problem.pairs[order], pairwise=problem.pairwise[order])


def built(
    unary: np.ndarray,
    pairs: np.ndarray,
    pairwise: np.ndarray,
    block: np.ndarray | int,
    dtype: str = "int32",
) -> QPBO:
    solver = QPBO(dtype)
    solver.add_node(len(unary), block)
    solver.add_unary_terms(np.arange(len(unary)), *unary.T)
    solver.add_pairwise_terms(*pairs.T, *pairwise.T)
    return solver


def speedups(problem: Problem, threads: int) -> list[float]:
    """For each of the variants. The peer has int32 costs, which are its fastest."""
    peer = solve_with_thinqpbo(problem.unary, problem.pairs, problem.pairwise)
    ratios = []
    for dtype, blocks in VARIANTS.values():
        block = problem.block if blocks else 0
        seconds = []
        for _ in range(REPEATS):
            solver = built(problem.unary, problem.pairs, problem.pairwise, block, dtype)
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
        f"unlabeled  thinqpbo {peer.seconds:6.3f} s ",
        *(f"{label} {ratio:5.1f}x " for label, ratio in zip(VARIANTS, ratios, strict=True)),
        flush=True,
    )
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, help="the folder of labelled images")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--only", default="", help="run the families whose name holds this")
    arguments = parse_with_kernels(parser)
    families = {"grids, 5% non-submodular": grids(0.05), "grids, 50% non-submodular": grids(0.5)}
    if arguments.data:
        flat = partial(nuclei, arguments.data, {"nuclei2d": 10})
        volumes = nuclei(arguments.data, {"embryo3d": 2, "blastocyst_dapi": 1})
        families["explicit, 2D"] = explicit(arguments.data, "nuclei2d", 21, 180, 45)
        families["explicit, 3D"] = explicit(arguments.data, "embryo3d", 6, 642, 32)
        families["SLG, 2D"] = starmap(layered_graph, flat())
        families["SLG, 3D"] = starmap(layered_graph, volumes)
        families["slgbuilder, as listed"] = starmap(listed_by_slgbuilder, flat())
        families["slgbuilder, shuffled"] = map(shuffled, starmap(listed_by_slgbuilder, flat()))
    for family, problems in families.items():
        if arguments.only not in family:
            continue
        print(family)
        ratios = np.array([speedups(problem, arguments.threads) for problem in problems])
        for label, column in zip(VARIANTS, ratios.T, strict=True):
            print(f"  {label}: median {np.median(column):.1f}x, worst {column.min():.1f}x")


if __name__ == "__main__":
    main()
