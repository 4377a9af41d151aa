"""Score segmentation with no clicks, beside Otsu's threshold and a distance watershed.

    python benchmarks/proposals.py DATA [--most N]

F1 counts an object as found at an IoU above 0.5, and is averaged over images.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import Labelled
from scipy import ndimage
from score import f1
from skimage.feature import peak_local_max
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed

import napari_pqpbo as pq


def mean_best_overlap(proposals: pq.Proposals, truth: np.ndarray) -> tuple[float, int]:
    """The mean over objects of their best IoU with any cut of the pool, and the pool's size."""
    sizes = np.bincount(truth.ravel())
    best, count = np.zeros(len(sizes)), 0
    for region in proposals.pool():
        both = np.bincount(truth[region.box][region.mask], minlength=len(sizes))
        best, count = np.maximum(best, both / (sizes + both.sum() - both).clip(1)), count + 1
    return best[1:].mean(), count


def otsu_watershed(bright: np.ndarray, radius: float, spacing: np.ndarray) -> np.ndarray:
    """The usual recipe, told the objects' true median radius and whether they are dark."""
    smooth = ndimage.gaussian_filter(bright, 0.1 * radius / spacing)
    mask = ndimage.binary_fill_holes(smooth > threshold_otsu(smooth.ravel()))
    depth = ndimage.distance_transform_edt(mask, spacing)
    depth = ndimage.gaussian_filter(depth, 0.1 * radius / spacing)
    apart = np.ones(2 * np.ceil(0.6 * radius / spacing).astype(int) + 1)
    peaks = peak_local_max(depth * mask, footprint=apart, exclude_border=False)
    markers = np.zeros(mask.shape, bool)
    markers[tuple(peaks.T)] = True
    return watershed(-depth, ndimage.label(markers, np.ones((3,) * mask.ndim))[0], mask=mask)


def scored(case, seeds: str) -> dict[str, float]:
    given = {"spacing": case.spacing, "channel_axis": case.channel_axis}
    started = time.perf_counter()
    proposals = pq.propose(case.image, seeds=seeds, **given)
    seconds = time.perf_counter() - started
    labels = np.zeros_like(case.truth)
    if len(proposals.centres):
        labels = pq.segment(case.image, proposals.centres, **given).labels
    peer = otsu_watershed(case.grey_with_bright_objects(), np.median(case.radii), case.spacing)
    overlap, pool = mean_best_overlap(proposals, case.truth)
    return {
        "F1": f1(labels, case.truth),
        "watershed F1": f1(peer, case.truth),
        "best overlap": overlap,
        "cuts an object": pool / case.truth.max(),
        "seconds": seconds,
    }


def kind(case) -> str:
    if case.channel_axis and np.ptp(case.image, axis=-1).any():
        return "colour"
    return "fluorescence" if case.grey_with_bright_objects().mean() > 0 else "bright-field"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled images")
    parser.add_argument("--sets", nargs="+", default=["nuclei2d", "embryo3d", "blastocyst_dapi"])
    parser.add_argument("--most", type=int, help="images of a set")
    parser.add_argument("--seeds", default="peaks")
    arguments = parser.parse_args()
    labelled = Labelled(arguments.data)
    for name in arguments.sets:
        table = pd.DataFrame(
            {"kind": kind(case), **scored(case, arguments.seeds)}
            for case in labelled.cases(name, arguments.most)
        )
        groups = {"all grey": table[table["kind"] != "colour"], **dict(list(table.groupby("kind")))}
        means = {
            f"{name}, {group} ({len(rows)})": rows.mean(numeric_only=True)
            for group, rows in groups.items()
        }
        print(pd.DataFrame(means).T.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
