"""Time `segment`, and its solve, on two threads. headline.py has the defaults on equal threads.

    python benchmarks/segment.py DATA                    every comparison
    python benchmarks/segment.py DATA --only costs       those whose name holds this

DATA is the folder of labelled images.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import Case, Labelled, segment
from peers import solve_with_thinqpbo

import napari_pqpbo as pq

REPEATS = 3
CROWDED = 16  # Objects in an image, at least.

Times = Iterator[dict[str, float]]  # Seconds by name. The first is set against each of the others.


def seconds(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The median of some runs."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def crowded(labelled: Labelled, name: str, count: int, among: int | None = None) -> list[Case]:
    """So many crowded images, evenly spread by their number of objects."""
    cases = [case for case in labelled.cases(name, among) if len(case.centres) >= CROWDED]
    cases.sort(key=lambda case: len(case.centres))
    return [cases[round(k)] for k in np.linspace(0, len(cases) - 1, min(count, len(cases)))]


def against_qpbo(labelled: Labelled, name: str, count: int, rays: int, steps: int) -> Times:
    settings = labelled.settings(name, rays=rays, steps=steps)
    for case in crowded(labelled, name, count):
        terms = pq.explicit_energy(
            case.image, case.centres, settings, case.spacing, case.channel_axis
        )
        peer = solve_with_thinqpbo(terms.unary, terms.pairs, terms.pairwise)
        results = [segment(case, settings, 2) for _ in range(2 * REPEATS + 1)]
        if peer.lower_bound != results[0].lower_bound:
            raise SystemExit(f"{case.name}: the bounds differ")
        yield {
            "K-QPBO": peer.seconds,
            "its solve": np.median([each.seconds["solve"] for each in results]),
            "all of segment": np.median([sum(each.seconds.values()) for each in results]),
        }


def against_classic(labelled: Labelled, name: str, count: int) -> Times:
    both = {costs: labelled.settings(name, costs=costs) for costs in ("learned", "classic")}
    for case in crowded(labelled, name, count):
        yield in_turns({key: partial(segment, case, each, 2) for key, each in both.items()})


def against_one_thread(labelled: Labelled) -> Times:
    settings = pq.Settings(rays=642, steps=32)
    for case in [*crowded(labelled, "embryo3d", 4), *labelled.cases("blastocyst_dapi")]:
        yield in_turns({f"{n} thread(s)": partial(segment, case, settings, n) for n in (1, 2)})


def in_turns(works: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Taking turns lets a slow spell of the machine fall on all alike."""
    runs = [[seconds(work, 1) for work in works.values()] for _ in range(2 * REPEATS + 1)]
    return dict(zip(works, np.median(runs, axis=0), strict=True))


def report(name: str, times: pd.DataFrame) -> None:
    first, *others = times.columns
    print(f"{name}, {len(times)} image(s); {first} takes {times[first].median():.3f} s")
    for other in others:
        ratios = times[first] / times[other]
        print(
            f"  {other} takes {times[other].median():.4f} s: median {ratios.median():.2f}x, "
            f"from {ratios.min():.2f}x to {ratios.max():.2f}x",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled images")
    parser.add_argument("--only", default="", help="run the comparisons whose name holds this")
    parser.add_argument("--images", type=int, default=21, help="2D images to take")
    arguments = parser.parse_args()
    labelled, images = Labelled(arguments.data), arguments.images
    comparisons = {
        "K-QPBO, nuclei2d, 180 x 45": against_qpbo(labelled, "nuclei2d", images, 180, 45),
        "K-QPBO, embryo3d, 642 x 32": against_qpbo(labelled, "embryo3d", 6, 642, 32),
        "K-QPBO, blastocyst, 642 x 32": against_qpbo(labelled, "blastocyst_dapi", 1, 642, 32),
        "costs, nuclei2d": against_classic(labelled, "nuclei2d", images),
        "costs, embryo3d": against_classic(labelled, "embryo3d", 6),
        "costs, blastocyst": against_classic(labelled, "blastocyst_dapi", 1),
        "threads, 3D": against_one_thread(labelled),
    }
    for name, times in comparisons.items():
        if arguments.only in name:
            report(name, pd.DataFrame(list(times)))


if __name__ == "__main__":
    main()
