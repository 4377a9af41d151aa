"""Finding objects, on two threads.

python benchmarks/find.py watershed DATA   against a seeded watershed, on the images of headline.py
python benchmarks/find.py time             find_objects against segment on the objects it finds
python benchmarks/find.py growth           ten times the area: time, and memory beyond the labels
"""

import argparse
import tracemalloc
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from headline import CANDIDATES, SETS
from kernels import parse_with_kernels
from labelled import Labelled, seeded_watershed
from segment import crowded, seconds

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei


def against_watershed(labelled: Labelled) -> None:
    """The watershed has one thread, and is given the clicks and the objects' size."""
    for name, (_, count) in SETS.items():
        ratios = []
        for case in crowded(labelled, name, count, CANDIDATES):
            find = partial(pq.find_objects, case.image, **case.geometry)
            peer = seconds(partial(seeded_watershed, case, "auto"))
            ratios.append([seconds(partial(find, threads=threads)) / peer for threads in (1, 2)])
        for label, each in zip(("one thread", "two threads"), np.transpose(ratios), strict=True):
            spread = f"from {each.min():.1f}x to {each.max():.1f}x"
            print(f"{name}, {label}: {np.median(each):.1f}x the time, {spread}")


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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["watershed", "time", "growth"])
    parser.add_argument("data", type=Path, nargs="?", help="the folder of labelled sets")
    arguments = parse_with_kernels(parser)
    if arguments.part == "watershed":
        against_watershed(Labelled(arguments.data or parser.error("watershed needs DATA")))
    else:
        {"time": against_segment, "growth": growth}[arguments.part]()
