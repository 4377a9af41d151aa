"""Time all of `segment` against its peers, on two threads.

    python benchmarks/segment.py DATA                    every comparison
    python benchmarks/segment.py DATA --only watershed   those whose name holds this

DATA is the folder of labelled images.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from labelled import Labelled, segment
from peers import solve_with_thinqpbo

import napari_pqpbo as pq

REPEATS = 3
CROWDED = 16  # Objects in an image, at least.

Pairs = Iterator[tuple[float, float]]  # The seconds of the peer, and of segment.


def seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The median of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def crowded(labelled: Labelled, name: str, count: int) -> list[Any]:
    """So many crowded images, evenly spread by their number of objects."""
    cases = [case for case in labelled.cases(name) if len(case.centres) >= CROWDED]
    cases.sort(key=lambda case: len(case.centres))
    return [cases[round(k)] for k in np.linspace(0, len(cases) - 1, min(count, len(cases)))]


def against_qpbo(labelled: Labelled, name: str, count: int, rays: int, steps: int) -> Pairs:
    settings = labelled.settings(name, rays=rays, steps=steps)
    for case in crowded(labelled, name, count):
        terms = pq.explicit_energy(
            case.image, case.centres, settings, case.spacing, case.channel_axis
        )
        peer = solve_with_thinqpbo(terms.unary, terms.pairs, terms.pairwise)
        if segment(case, settings, 2).lower_bound != peer.lower_bound:
            raise SystemExit(f"{case.name}: the bounds differ")
        yield peer.seconds, seconds(partial(segment, case, settings, 2))


def against_watershed(labelled: Labelled, name: str) -> Pairs:
    for case in labelled.cases(name):
        repeats = REPEATS if case.truth.ndim == 2 else 1
        theirs = seconds(partial(labelled.score.seeded_watershed, case, "auto"), repeats)
        yield theirs, seconds(partial(segment, case, pq.Settings(), 2))


def against_one_thread(labelled: Labelled) -> Pairs:
    settings = pq.Settings(rays=642, steps=32)
    for case in [*crowded(labelled, "embryo3d", 4), *labelled.cases("blastocyst_dapi")]:
        one, two = (partial(segment, case, settings, threads) for threads in (1, 2))
        yield tuple(
            np.median([(seconds(one, 1), seconds(two, 1)) for _ in range(2 * REPEATS)], axis=0)
        )


def plot(times: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for name, pairs in times.items():
        axes.loglog(*pairs.T, "o", label=name.removeprefix("K-QPBO, "))
    span = np.array(axes.get_xlim())
    for ratio, style in ((5, ":"), (20, "--")):
        axes.loglog(span, span / ratio, style, color="grey", label=f"{ratio}x faster")
    axes.set(xlabel="K-QPBO's solve alone (s)", ylabel="All of segment, two threads (s)")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled images")
    parser.add_argument("--only", default="", help="run the comparisons whose name holds this")
    parser.add_argument("--images", type=int, default=21, help="2D images to give to K-QPBO")
    parser.add_argument("--plot", type=Path, help="a picture of the times against K-QPBO")
    arguments = parser.parse_args()
    labelled = Labelled(arguments.data)
    comparisons = {
        "K-QPBO, nuclei2d, 180 x 45": against_qpbo(labelled, "nuclei2d", arguments.images, 180, 45),
        "K-QPBO, embryo3d, 642 x 32": against_qpbo(labelled, "embryo3d", 3, 642, 32),
        "K-QPBO, blastocyst, 642 x 32": against_qpbo(labelled, "blastocyst_dapi", 1, 642, 32),
        "watershed, nuclei2d": against_watershed(labelled, "nuclei2d"),
        "watershed, blastocyst": against_watershed(labelled, "blastocyst_dapi"),
        "one thread, 3D": against_one_thread(labelled),
    }
    times = {}
    for name, pairs in comparisons.items():
        if arguments.only in name:
            times[name] = np.array(list(pairs))
            found = np.divide(*times[name].T)
            print(
                f"{name}: median {np.median(found):.2f}x, worst {found.min():.2f}x, "
                f"of {len(found)}; {np.count_nonzero(found < 1)} slower",
                flush=True,
            )
    if arguments.plot:
        plot({name: each for name, each in times.items() if "QPBO" in name}, arguments.plot)


if __name__ == "__main__":
    main()
