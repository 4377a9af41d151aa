"""Finding objects and learning, on two threads.

python benchmarks/find.py time             find_objects against segment on the objects it finds
python benchmarks/find.py growth           ten times the area: time, and memory beyond the labels
python benchmarks/find.py examples DATA    learning from 5, 20 and 100 examples, and its time
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from labelled import Labelled, segment
from segment import seconds

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei

COUNTS = (5, 20, 100)


def against_segment() -> None:
    for sample in (
        nuclei((512, 512), 800),
        nuclei((512, 512), 200),
        nuclei((1024, 1024), 150),
        nuclei((48, 160, 160), 100, spacing=(2, 1, 1)),
    ):
        find = partial(pq.find_objects, sample.image, spacing=sample.spacing, threads=2)
        centres = find().table.filter(["z", "y", "x"])
        outline = partial(pq.segment, sample.image, centres, spacing=sample.spacing, threads=2)
        ratio = np.median([seconds(find, 1) / seconds(outline, 1) for _ in range(5)])
        print(
            f"{sample.image.shape}, {len(centres)} of {len(sample.centres)} objects: {ratio:.1f}x"
        )


def growth() -> None:
    tile, times = da.from_array(nuclei((1024, 1024), 1000).image), []
    for repeats in ((1, 1), (2, 5)):
        find = partial(pq.find_objects, da.tile(tile, repeats), threads=2)
        times.append(seconds(find))
        tracemalloc.start()
        result = find()
        peak = tracemalloc.get_traced_memory()[1] - result.labels.nbytes
        tracemalloc.stop()
        print(f"{len(result.table):,} objects: {times[-1]:.1f} s, {peak / 1e6:.0f} MB of arrays")
    print(f"{times[1] / times[0]:.1f}x the time")


def examples(labelled: Labelled) -> None:
    """Examples are drawn from every other image of a set, and the rest are scored."""
    rows, longest = {}, 0.0
    for name in labelled.names(train=False):
        cases = labelled.cases(name, 12)
        teachers, pupils = cases[::2], cases[1::2]
        drawn = [
            (k, label + 1) for k, case in enumerate(teachers) for label in range(len(case.radii))
        ]
        drawn = np.random.default_rng(0).permutation(drawn)
        if not pupils or len(drawn) < max(COUNTS):
            continue
        rows[name] = {}
        for count in (0, *COUNTS):
            chosen = [drawn[:count][drawn[:count, 0] == k, 1] for k in range(len(teachers))]
            first, *more = (
                (case.image, case.truth * np.isin(case.truth, own), case.centres)
                for case, own in zip(teachers, chosen, strict=True)
            )
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                model = pq.learn(*first, **teachers[0].geometry, threads=2, more=more)
            longest = max(longest, time.perf_counter() - began)
            results = (segment(case, labelled.settings(name, model=model)) for case in pupils)
            ious = map(
                labelled.score.object_ious, (r.labels for r in results), (c.truth for c in pupils)
            )
            rows[name][count] = np.mean([each.mean() for each in ious])
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(f"{table.round(3).to_string()}\nLearning took up to {longest:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["time", "growth", "examples"])
    parser.add_argument("data", type=Path, nargs="?", help="the folder of labelled images")
    arguments = parser.parse_args()
    if arguments.part == "examples":
        examples(Labelled(arguments.data))
    else:
        {"time": against_segment, "growth": growth}[arguments.part]()
