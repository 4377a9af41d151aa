"""How far `segment` scales, on generated images and two threads.

python benchmarks/scale.py nerves     the size of the paper's nerve task, and its peak memory
python benchmarks/scale.py fibres     the same task with no clicks
python benchmarks/scale.py serial     the share of the time in which only one thread works
"""

import argparse
import math
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import psutil
from growth.inputs import stack
from score import f1
from segment import seconds

import napari_pqpbo as pq
from napari_pqpbo.samples import nerve_bundle


def nerves(clicked: bool = True) -> None:
    tubes, variables = 216, 180e6
    sample = nerve_bundle((420, 150, 150), tubes // 9, radius=12.0)
    image = np.tile(sample.image, (1, 3, 3))
    paths = [
        sample.centres[sample.centres[:, 0] == label, 1:] + corner * sample.image.shape
        for corner in np.argwhere(np.ones((1, 3, 3)))
        for label in range(1, tubes // 9 + 1)
    ]
    # With 8 rays and 4 steps this is quick, and tells how many cross-sections a ninth has.
    small = pq.segment(sample.image, sample.centres, replace(sample.settings, rays=8, steps=4))
    steps = 48
    rays = math.ceil(variables / (9 * small.nodes / (8 * 4)) / steps)
    settings = pq.Settings(shape="tube", surfaces=2, rays=rays, steps=steps)
    del small
    process, peak, done = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch).start()
    started = time.perf_counter()
    if clicked:
        result = pq.segment(image, paths, settings, threads=2)
    else:
        result = pq.find_objects(image, settings, threads=2)
    taken = time.perf_counter() - started
    done.set()
    beyond = peak[0] - image.nbytes - 2 * result.labels.nbytes
    matched = f1(result.labels[:, :150, :150], sample.labels)
    pairs = result.labels[:, 1:], result.labels[:, :-1]
    touching = np.unique(
        [each[(pairs[0] != pairs[1]) & (np.minimum(*pairs) > 0)] for each in pairs]
    )
    print(
        f"{result!r}\n{result.nodes:,} variables ({rays} rays, {steps} steps); "
        f"{len(touching)} tubes touch; in a ninth of the volume, F1 is {matched:.3f}"
    )
    print(
        f"{taken:.1f} s; the whole process peaked {beyond / 1e9:.2f} GB beyond the image and labels"
    )


def fibres() -> None:
    nerves(clicked=False)


def serial() -> None:
    """Amdahl's serial share, from the speed-up on two threads, and what it predicts."""
    sample = stack(10)
    image, centres = sample.image, sample.centres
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
    parts = {each.__name__: each for each in (nerves, fibres, serial)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
