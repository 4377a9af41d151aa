"""Finding objects, on two threads.

python benchmarks/find.py time             find_objects against segment on the objects it finds
python benchmarks/find.py growth           ten times the area: time, and memory beyond the labels
"""

import argparse
import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
from segment import seconds

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei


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
    parser.add_argument("part", choices=["time", "growth"])
    arguments = parser.parse_args()
    {"time": against_segment, "growth": growth}[arguments.part]()
