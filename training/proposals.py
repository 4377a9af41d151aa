"""Fit the weights by which propose ranks its cuts. See docs/training.md."""

import argparse
import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.special import expit

from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.pixelwise.proposals.pool import cut_pool
from napari_pqpbo.pixelwise.proposals.ranking import CUES
from napari_pqpbo.pixelwise.region import Region
from napari_pqpbo.slg.settings import Settings
from training.labelled import Labelled, read_set
from training.noise import Random
from training.regression import fitted

SETS = {"nuclei2d": 3, "embryo3d": 2}  # Every so many images of each are taken.
MOST_CUTS = 2000  # Of one image.
WHOLE, DOUBT = 0.7, 0.08  # A cut counts as a whole object from this IoU on, give or take.
RIDGE = 1e-5


def images(data: Path) -> Iterator[Labelled]:
    for name, stride in SETS.items():
        yield from islice(read_set(data / name), 0, None, stride)


def rows(made: Labelled, random: Random) -> tuple[Floats, Floats]:
    """The cues of some of an image's cuts, and the best IoU of each with an object."""
    channel_axis = -1 if made.image.ndim > made.labels.ndim else None
    pool = cut_pool(
        ImageVolume(made.image, made.spacing, channel_axis), Settings(), "peaks", 1, None
    )
    cuts = pool.rows[random.permutation(len(pool.rows))[:MOST_CUTS]]
    sizes = np.bincount(made.labels.ravel())

    def iou(region: Region) -> float:
        both = np.bincount(made.labels[region.box][region.mask], minlength=len(sizes))
        return float((both / (sizes + both.sum() - both).clip(1))[1:].max(initial=0))

    return cuts["cues"], np.array([iou(pool.view.restored(pool.region(cut))) for cut in cuts])


def weights(found: list[tuple[Floats, Floats]]) -> dict[str, float]:
    parts = [(cues, expit((ious - WHOLE) / DOUBT)) for cues, ious in found if len(ious)]
    return dict(zip(CUES, fitted(parts, RIDGE), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.proposals", description=__doc__)
    parser.add_argument("out", type=Path, help="the .json file to write")
    parser.add_argument("--data", type=Path, required=True, help="a folder of labelled sets")
    args, random = parser.parse_args(), Random(1)
    found = [rows(made, random) for made in images(args.data)]
    args.out.write_text(json.dumps(weights(found)) + "\n")


if __name__ == "__main__":
    main()
