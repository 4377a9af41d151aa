"""Learning from examples, on two threads.

python benchmarks/learn.py curve DATA [SET ...]   F1 and IoU on other images, against the examples
python benchmarks/learn.py time                   seconds and memory, in 2D and 3D
"""

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import score
from labelled import Labelled
from skimage.segmentation import expand_labels

import napari_pqpbo as pq
from napari_pqpbo.samples import nuclei

COUNTS, DRAWS = (1, 5, 20, 150), 3
MOST_IMAGES, MOST_SCORED = 12, 2


def drawn_model(teachers: list[Any], count: int, draw: int, settings: pq.Settings) -> pq.Model:
    """From so many objects of any of these images. Nothing is said of the others."""
    objects = [(k, row + 1) for k, case in enumerate(teachers) for row in range(len(case.radii))]
    images, labels = np.random.default_rng(draw).permutation(objects)[:count].T
    first, *more = (
        (teachers[k].image, teachers[k].truth * np.isin(teachers[k].truth, labels[images == k]))
        for k in np.unique(images)
    )
    return pq.learn(*first, **teachers[0].geometry, settings=settings, threads=2, more=more)


def curve(labelled: Labelled, names: list[str]) -> None:
    """Examples are drawn from every other image of a set, and some of the rest are scored."""
    rows = []
    for draw in range(DRAWS):
        for name in names:
            cases, given = labelled.cases(name, MOST_IMAGES), labelled.choices(name)
            teachers, pupils = cases[::2], cases[1::2][:MOST_SCORED]
            if not pupils or sum(len(case.radii) for case in teachers) < max(COUNTS):
                continue
            for count in COUNTS if draw else (0, *COUNTS):
                model = drawn_model(teachers, count, draw, pq.Settings(**given)) if count else None
                taught = given | {"model": model}
                figures = score.found(pupils, taught), score.all_clicked(pupils, taught)
                rows.append((name, draw, count, *np.round(figures, 3)))
                print(*rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["set", "draw", "examples", "F1", "IoU"])
    for measure in ("F1", "IoU"):
        summary = table.pivot_table(measure, "set", "examples", ["mean", "min", "max"])
        summary.loc["mean"] = summary.mean()
        print(measure, summary.round(2).to_string(), sep="\n")


def timing() -> None:
    for shape, radius in [((512, 512), 10), ((64, 192, 192), 8)]:
        sample = nuclei(shape, 150, radius=radius)
        wide = expand_labels(sample.labels, 2)
        for count in (5, 150):
            began, used = time.perf_counter(), time.process_time()
            pq.learn(sample.image, wide * (wide <= count), threads=2)
            seconds = time.perf_counter() - began, time.process_time() - used
            print(f"{len(shape)}D, {count} examples: {seconds[0]:.1f} s, {seconds[1]:.1f} s of CPU")
    sample = nuclei((512, 512), 150, radius=10)
    examples = expand_labels(sample.labels, 2).astype(np.uint8)
    for times in (2, 8):
        image = np.tile(sample.image, (times, times))
        labels = np.pad(examples * (examples <= 5), (0, 512 * (times - 1)))
        tracemalloc.start()
        used = time.process_time()
        pq.learn(image, labels, threads=2)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        print(
            f"5 examples in {image.shape}: {time.process_time() - used:.1f} s of CPU, traced; "
            f"{peak:.0f} MB of arrays"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["curve", "time"])
    parser.add_argument("data", type=Path, nargs="?", help="the folder of labelled images")
    parser.add_argument("sets", nargs="*", help="by default, all that were not trained on")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.part == "time":
        timing()
    else:
        data = Labelled(arguments.data)
        curve(data, arguments.sets or data.names(train=False))
