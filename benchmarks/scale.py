"""How `segment` and `Annotation` grow with the work, on generated images and two threads.

python benchmarks/scale.py objects    ten times the objects, at the same density
python benchmarks/scale.py nerves     the size of the paper's nerve task, and its peak memory
python benchmarks/scale.py click      one click among 500 objects, against solving them all
python benchmarks/scale.py serial     the share of the time in which only one thread works
"""

import argparse
import math
import threading
import time
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import psutil
from segment import REPEATS, seconds

import napari_pqpbo as pq
from napari_pqpbo.samples import Sample, nerve_bundle, nuclei

CLICKS = 100


def tiled(sample: Sample, repeats: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Copies of a sample side by side, and all their centres."""
    corners = np.argwhere(np.ones(repeats)) * sample.image.shape
    centres = (corners[:, None] + sample.centres).reshape(-1, len(repeats))
    return np.tile(sample.image, repeats), centres


def solid_tile() -> Sample:
    return nuclei((48, 112, 112), 50, spacing=(2, 1, 1))


def objects() -> None:
    for sample, sizes in [
        (nuclei((256, 256), 100), [(2, 5), (10, 10), (25, 40)]),
        (solid_tile(), [(1, 1, 1), (1, 2, 5), (4, 5, 5)]),
    ]:
        for pair in pairwise(sizes):
            small, large = (
                partial(pq.segment, *tiled(sample, repeats), None, sample.spacing, threads=2)
                for repeats in pair
            )
            times, ratios = [], []
            for _ in range(REPEATS):
                # Ten small runs around the large one take as long, and so meet the same noise.
                before, taken, after = seconds(small, 5), seconds(large, 1), seconds(small, 5)
                times.append(taken)
                ratios.append(2 * taken / (before + after))
            print(
                f"{sample.image.ndim}D, {len(large.args[1]):,} objects: {np.median(times):.2f} s, "
                f"{np.median(ratios):.1f}x the time of a tenth, at worst {max(ratios):.1f}x",
                flush=True,
            )


def nerves() -> None:
    tubes, variables = 216, 180e6
    sample = nerve_bundle((420, 150, 150), tubes // 9, radius=12.0)
    image = np.tile(sample.image, (1, 3, 3))
    paths = [
        sample.centres[sample.centres[:, 0] == label, 1:] + corner * sample.image.shape
        for corner in np.argwhere(np.ones((1, 3, 3)))
        for label in range(1, tubes // 9 + 1)
    ]
    # With 8 rays and 4 steps this is quick, and tells how many cross-sections there are.
    small = pq.segment(image, paths, replace(sample.settings, rays=8, steps=4), threads=2)
    steps = 48
    rays = math.ceil(variables / (small.nodes / (8 * 4)) / steps)
    settings = replace(small.settings, rays=rays, steps=steps)
    del small
    process, peak, done = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch).start()
    started = time.perf_counter()
    result = pq.segment(image, paths, settings, threads=2)
    taken = time.perf_counter() - started
    done.set()
    beyond = peak[0] - image.nbytes - 2 * result.labels.nbytes
    pairs = result.labels[:, 1:], result.labels[:, :-1]
    touching = np.unique(
        [each[(pairs[0] != pairs[1]) & (np.minimum(*pairs) > 0)] for each in pairs]
    )
    print(
        f"{result!r}\n{result.nodes:,} variables ({rays} rays, {steps} steps); "
        f"{len(touching)} tubes touch"
    )
    print(
        f"{taken:.1f} s; the whole process peaked {beyond / 1e9:.2f} GB beyond the image and labels"
    )


def click() -> None:
    sample = solid_tile()
    for repeats in [(1, 2, 5), (2, 4, 5)]:
        image, centres = tiled(sample, repeats)
        whole = seconds(partial(pq.segment, image, centres, None, sample.spacing, threads=2))
        notes = pq.Annotation(image, spacing=sample.spacing, threads=2)
        ids, times = notes.add(centres), []
        for row in np.random.default_rng(0).choice(len(ids), CLICKS, replace=False):
            notes.remove(ids[row])
            notes.solve()
            started = time.perf_counter()
            notes.add(centres[row])
            notes.solve()
            times.append(time.perf_counter() - started)
        median, slow = np.percentile(times, [50, 95])
        print(
            f"{len(ids)} objects: all {whole:.2f} s; a click {1e3 * median:.1f} ms, "
            f"95th percentile {1e3 * slow:.1f} ms; {whole / median:.0f}x faster"
        )


def serial() -> None:
    """Amdahl's serial share, from the speed-up on two threads, and what it predicts."""
    sample = solid_tile()
    image, centres = tiled(sample, (1, 2, 5))
    settings = pq.Settings(rays=642, steps=32)
    one, two = (
        partial(pq.segment, image, centres, settings, sample.spacing, threads=n) for n in (1, 2)
    )
    speedup = float(np.median([seconds(one, 1) / seconds(two, 1) for _ in range(7)]))
    share = max(2 / speedup - 1, 0)
    predicted = ", ".join(f"{1 / (share + (1 - share) / n):.1f}x on {n}" for n in (8, 32))
    print(
        f"{len(centres)} objects: {speedup:.2f}x on two threads; "
        f"serial share {share:.1%}; predicts {predicted}"
    )


if __name__ == "__main__":
    parts = {each.__name__: each for each in (objects, nerves, click, serial)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
