"""Generate the folders of the tutorials in docs/measuring.md, whose true answers are known.

python benchmarks/tutorial_images.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

from napari_pqpbo import samples

PIXEL = 0.4  # In µm.


def cells(shape, count, ratio, seed):
    """Return DAPI and GFP, the nuclei, and each cell's GFP in its nucleus over that around it.

    Those are the ratios that the true outlines give. Blur makes them differ from `ratio`.
    """
    random = np.random.default_rng(seed)
    labels = samples.nuclei(shape, count, radius=22, seed=seed).labels
    nuclei = np.zeros_like(labels)
    for label in range(1, count + 1):
        depth = ndimage.distance_transform_edt(np.pad(labels == label, 1))[1:-1, 1:-1]
        nuclei[ndimage.gaussian_filter(depth, 3) > 0.45 * depth.max()] = label
    ratios = ratio * random.lognormal(0, 0.12, count)
    level = np.append(0, random.uniform(0.7, 1, count))
    green = level[labels] * np.append(1, ratios)[nuclei]
    light = ndimage.gaussian_filter(np.stack([1.0 * (nuclei > 0), green]), (0, 0.8, 0.8))
    image, ids = random.poisson(3 + 300 * light).astype(np.uint16), np.arange(1, count + 1)
    inner, wall = (ndimage.mean(image[1], part, ids) for part in (nuclei, labels - nuclei))
    return image, nuclei, inner / wall


def write(path, image, channel_names=None):
    stated = {"axes": "CYX", "Labels": channel_names} if channel_names else {"axes": "YX"}
    path.parent.mkdir(parents=True, exist_ok=True)
    size = {"resolution": (1 / PIXEL,) * 2, "metadata": {"unit": "um", **stated}}
    tifffile.imwrite(path, image, imagej=True, **size)


def write_folders(folder):
    for seed, name in enumerate(("control_1", "control_2", "treated_1", "treated_2")):
        image = cells((400, 400), 48, 1.7 if "treated" in name else 0.7, seed)[0]
        write(folder / "cells" / f"{name}.tif", image, ["DAPI", "GFP"])
    for seed in range(3):
        section = samples.nerve_bundle((2, 360, 360), 90, seed=seed).image[0]
        write(folder / "nerves" / f"nerve_{seed + 1}.tif", section)


if __name__ == "__main__":
    write_folders(Path(sys.argv[1]))
