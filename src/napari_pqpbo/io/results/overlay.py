"""A picture of outlines on their image."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
from numpy.typing import NDArray
from skimage.color import hsv2rgb

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.recognising import OVERLAY, png_mark

# Small images are enlarged towards this many pixels, so that outlines hide less of them.
PICTURE_SIZE = 1000
GOLDEN_RATIO = (5**0.5 - 1) / 2


def label_colours(labels: NDArray[np.integer]) -> NDArray[np.floating]:
    """Red, green and blue for each label: black for 0, and unlike for labels close in number."""
    hsv = np.stack([labels * GOLDEN_RATIO % 1, np.full(labels.shape, 0.75), labels > 0], axis=-1)
    return np.asarray(hsv2rgb(hsv))


def outlines(labels: NDArray[np.integer]) -> NDArray[np.bool_]:
    """The pixels of each 2D object that touch something else."""
    around = np.pad(labels, 1, mode="edge")
    sides = (around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:])
    return np.asarray((labels > 0) & np.any([side != labels for side in sides], axis=0))


def write_overlay(path: Path, image: Image, *surfaces: NDArray[np.integer] | None) -> None:
    """Draw the outlines of each set of labels on a frame; in 3D, on its fullest slice."""
    drawn = [labels for labels in surfaces if labels is not None]
    plane = {"Z": np.count_nonzero(drawn[0], axis=(1, 2)).argmax()} if "Z" in image.axes else {}
    pixels = np.asarray(image.data[tuple(plane.get(a, slice(None)) for a in image.axes)], float)
    flat = image.axes.replace("Z", "")
    if "C" in flat:
        pixels = pixels.mean(flat.index("C"))
    low, high = np.nanpercentile(pixels, [0.5, 99.8])
    pixels = np.nan_to_num(np.clip((pixels - low) / (high - low or 1), 0, 1))
    zoom = max(1, PICTURE_SIZE // max(pixels.shape[:2]))
    picture = np.atleast_3d(pixels).repeat(zoom, 0).repeat(zoom, 1) * np.ones(3)
    for labels in drawn:
        large = labels[tuple(plane.values())].repeat(zoom, 0).repeat(zoom, 1)
        outline = outlines(large)
        picture[outline] = label_colours(large[outline])
    with replacing(path) as draft:
        iio.imwrite(draft, (255 * picture).astype(np.uint8), pnginfo=png_mark(OVERLAY))
