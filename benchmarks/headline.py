"""Print the README's table of speed: `segment` with default settings, against peers on one thread.

    python benchmarks/headline.py DATA [--kernels avx2]

Both peers run on one thread, so a ratio is against `segment` on one thread too, unless it says
otherwise. It is the median over the images, each of which is timed three times.
"""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd
from kernels import parse_with_kernels
from labelled import Case, Labelled, seeded_watershed, segment
from peers import solve_with_thinqpbo
from segment import REPEATS, crowded, seconds

import napari_pqpbo as pq

SETS = {"nuclei2d": ("2D", 9), "embryo3d": ("3D", 3)}  # And how many images to time.
CANDIDATES = 40  # Images of a set, among which those are chosen.


def timed(case: Case) -> dict[str, float]:
    settings = pq.Settings()
    terms = pq.explicit_energy(case.image, case.centres, settings, **case.geometry)
    peer = solve_with_thinqpbo(terms.unary, terms.pairs, terms.pairwise)
    results = [segment(case, settings, threads=1) for _ in range(REPEATS)]
    if peer.lower_bound != results[0].lower_bound:
        raise SystemExit(f"{case.name}: the bounds differ")
    parts = pd.DataFrame(result.seconds for result in results)
    return {
        "objects": len(case.centres),
        "call": parts.sum(axis=1).median(),
        "solve": parts["solve"].median(),
        "two threads": seconds(partial(segment, case, settings, threads=2)),
        "watershed": seconds(partial(seeded_watershed, case, "auto")),
        "QPBO": peer.seconds,
    }


def against(peer: pd.Series, own: pd.Series) -> str:
    ratio = (peer / own).median()
    return f"{ratio:.1f}x as fast" if ratio >= 1 else f"**takes {1 / ratio:.1f}x as long**"


def column(times: pd.DataFrame) -> dict[str, str]:
    typical = times.median()
    return {
        "Objects in a typical image": f"{typical['objects']:.0f}",
        "`segment`, on one thread": f"{1e3 * typical['call']:.0f} ms",
        "`segment`, on two threads": f"{1e3 * typical['two threads']:.0f} ms",
        "The call, against a seeded watershed": against(times["watershed"], times["call"]),
        "The same, on two threads": against(times["watershed"], times["two threads"]),
        "The call, against the solve of Kolmogorov's QPBO": against(times["QPBO"], times["call"]),
        "Its solve alone, against that solve": against(times["QPBO"], times["solve"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled sets")
    labelled, columns = Labelled(parse_with_kernels(parser).data), {}
    for name, (title, count) in SETS.items():
        cases = crowded(labelled, name, count, CANDIDATES)
        columns[title] = column(pd.DataFrame(map(timed, cases)))
    print("| |", " | ".join(columns), "|\n|---|---|---|")
    for name, cells in pd.DataFrame(columns).iterrows():
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
