"""Hold another system's labels and time against this one's. scripts/emulate runs it.

    python benchmarks/systems.py record FILE       on this system
    python benchmarks/systems.py compare FILE      on the other

The images are generated only once, since the last digits of NumPy's functions differ by system.
Times are the best of some runs, on one thread.
"""

import argparse
import pickle
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import napari_pqpbo as pq
from napari_pqpbo import samples

MOST_RUNS, MOST_SECONDS = 9, 1


def works() -> dict[str, partial]:
    flat, solid = samples.nuclei((192, 192), 40), samples.nuclei((24, 64, 64), 12)
    nerves = samples.nerve_bundle((12, 48, 48), 5)

    def outline(sample: samples.Sample, costs: str = "auto") -> partial:
        settings = replace(sample.settings, costs=costs)
        return partial(pq.segment, sample.image, sample.centres, settings, threads=1)

    return {
        "segment, 40 nuclei": outline(flat),
        "segment, 400 nuclei": outline(samples.nuclei((600, 600), 400)),
        "segment, 3D": outline(solid),
        "segment, classic costs": outline(flat, "classic"),
        "segment, tubes": outline(nerves),
        "find_objects": partial(pq.find_objects, flat.image[:128, :128], threads=1),
    }


def timed(work: partial) -> tuple[np.ndarray, float]:
    labels, times = work().labels, []
    while len(times) < MOST_RUNS and sum(times) < MOST_SECONDS:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return labels, min(times)


def record(file: Path) -> None:
    file.write_bytes(pickle.dumps({name: (work, *timed(work)) for name, work in works().items()}))


def compare(file: Path) -> None:
    all_same = True
    for name, (work, expected, recorded) in pickle.loads(file.read_bytes()).items():
        labels, seconds = timed(work)
        differing = np.count_nonzero(labels != expected)
        all_same &= not differing
        verdict = f"{differing} voxels differ" if differing else "the same labels"
        print(f"{name}: {verdict}, in {seconds / recorded:.2f} times the time", flush=True)
    if not all_same:
        raise SystemExit("the labels differ")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    arguments = parser.parse_args()
    {"record": record, "compare": compare}[arguments.part](arguments.file)
