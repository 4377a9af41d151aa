"""The figures of docs/accuracy.md that score.py does not give.

    python benchmarks/accuracy.py DATA                 all of them
    python benchmarks/accuracy.py DATA --only graph    one of them

DATA is the folder of labelled images.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from labelled import Case, Labelled, object_ious, segment
from scipy import ndimage
from scipy.special import expit
from skimage.segmentation import find_boundaries

import napari_pqpbo as pq
from napari_pqpbo.samples import nerve_bundle

MOST = 6  # Images of a set.
# With no cost or limit on slopes, each ray ends at the median of the network's chances.
STAGES: dict[str, dict[str, Any]] = {
    "each ray alone": {"smoothness": 0, "max_jump": 1000, "exclusion": False},
    "with smoothness": {"exclusion": False},
    "with exclusion": {},
}
CROWDED = ("walls3d", "organoid_cells3d", "blastocyst_dapi")


def mean_iou(cases: list[Case], settings: pq.Settings) -> float:
    ious = (object_ious(segment(c, settings).labels, c.truth) for c in cases)
    return float(np.mean([each.mean() for each in ious]))


def graph(labelled: Labelled) -> None:
    rows = {}
    for name in [*labelled.names(train=False), *CROWDED]:
        cases = labelled.cases(name, MOST)
        rows[name] = {
            stage: mean_iou(cases, labelled.settings(name, **given))
            for stage, given in STAGES.items()
        }
    print(pd.DataFrame(rows).T.round(3).to_string())


def doubt(labelled: Labelled) -> None:
    for costs in ("learned", "classic"):
        wrong, flagged = [], []
        for name in labelled.names(train=False):
            for case in labelled.cases(name, MOST):
                result = segment(case, labelled.settings(name, costs=costs))
                wrong += list(object_ious(result.labels, case.truth) < 0.5)
                flagged += list(result.table.doubtful)
        caught, others = (np.mean(np.array(flagged)[np.array(wrong) == w]) for w in (True, False))
        print(
            f"{costs}: doubtful flags {caught:.0%} of the {sum(wrong)} objects whose IoU is below "
            f"0.5, and {others:.0%} of the other {len(wrong) - sum(wrong)}"
        )


def probabilities(labelled: Labelled) -> None:
    """On maps that are simulated from the true labels, with blur and blotchy errors."""
    random, rows = np.random.default_rng(0), []
    for name in ("nuclei2d", "tissue_nuclei2d", "ecoli2d", "cells2d"):
        for case in labelled.cases(name, 2):
            blur = max(1, np.median(case.radii) / 10)
            walls = ndimage.binary_dilation(find_boundaries(case.truth), iterations=int(blur))
            for kind, mask in (("foreground", case.truth > 0), ("boundary", walls)):
                errors = ndimage.gaussian_filter(random.normal(size=mask.shape), 1.5)
                odds = 7 * (ndimage.gaussian_filter(mask * 1.0, blur) - 0.45)
                image = expit(odds + 0.9 * errors / errors.std())
                for costs, appearance in (
                    ("classic", f"{kind}_probability"),
                    ("learned", "bright" if kind == "foreground" else "bright_rim"),
                ):
                    result = pq.segment(image, case.centres, pq.Settings(appearance, costs=costs))
                    rows.append((kind, costs, object_ious(result.labels, case.truth).mean()))
    table = pd.DataFrame(rows, columns=["map", "costs", "IoU"])
    print(table.pivot_table("IoU", "map", "costs").round(3).to_string())


def tubes(labelled: Labelled) -> None:
    ious = []
    for seed, (noise, spacing) in enumerate([(0.08, 1), (0.2, 1), (0.08, 3)], start=1):
        sample = nerve_bundle(noise=noise, spacing=(spacing, 1, 1), seed=seed)
        result = pq.segment(sample.image, sample.centres, sample.settings, sample.spacing)
        pairs = [(result.labels, sample.labels), (result.inner_labels, sample.inner_labels)]
        ious.append([object_ious(*pair).mean() for pair in pairs])
    for name, each in zip(("fibre", "axon"), np.transpose(ious), strict=True):
        print(f"generated tubes, {name}: mean {each.mean():.3f}, worst bundle {each.min():.3f}")


def main() -> None:
    parts = {part.__name__: part for part in (graph, doubt, probabilities, tubes)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of labelled images")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](Labelled(arguments.data))


if __name__ == "__main__":
    main()
