"""Pictures of outlines on their images."""

import colorsys
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import PIL.Image
from numpy.typing import NDArray

from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.results.recognising import OVERLAY, png_mark

# Small images are enlarged towards this many pixels, so that outlines hide less of them.
PICTURE_SIZE = 1000
THUMBNAIL_SIZE = 480
WIDEST_VIEW = 4096  # A thumbnail shows no more pixels of its image along an axis.
SHEET_COLUMNS, SHEET_GAP, TITLE_HEIGHT = 4, 8, 28
STRIP_PIXELS = 2**18  # A picture is drawn so many at a time, each of which takes about 50 bytes.
MOST_SAMPLED = 2**20  # Pixels that set the contrast. Of a larger slice, a grid of them does.
GOLDEN_RATIO = (5**0.5 - 1) / 2


def label_colours(labels: NDArray[np.integer]) -> NDArray[np.floating]:
    """Red, green and blue for each label: black for 0, and unlike for labels close in number."""
    distinct, places = np.unique(labels, return_inverse=True)
    colours = [colorsys.hsv_to_rgb(k * GOLDEN_RATIO % 1, 0.75, k > 0) for k in distinct.tolist()]
    return np.reshape(colours, (-1, 3))[places]


def outlines(labels: NDArray[np.integer]) -> NDArray[np.bool_]:
    """The pixels of each 2D object that touch something else."""
    around = np.pad(labels, 1, mode="edge")
    sides = (around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:])
    return np.asarray((labels > 0) & np.any([side != labels for side in sides], axis=0))


def write_overlay(path: Path, image: Image, *surfaces: NDArray[np.integer] | None) -> None:
    """Draw the outlines of each set of labels on a frame; in 3D, on its fullest slice."""
    drawn = [labels for labels in surfaces if labels is not None]
    plane = {"Z": np.count_nonzero(drawn[0], axis=(1, 2)).argmax()} if "Z" in image.axes else {}
    planes = [labels[tuple(plane.values())] for labels in drawn]
    _write(path, _picture(image, plane, planes, PICTURE_SIZE))


def write_thumbnail(path: Path, image: Image, surfaces: Sequence[Any], table: pd.DataFrame) -> None:
    """Draw the objects of a table, small. Labels may be lazy: only a part of one slice is read.

    That lies around the object that is nearest to the middle of them all.
    """
    places = table[list(image.space.lower())].dropna().to_numpy(float)
    middle = np.array(image.shape) // 2
    if len(places):
        middle = places[abs(places - np.median(places, axis=0)).sum(1).argmin()].round().astype(int)
    step = -(-min(max(image.shape[-2:]), WIDEST_VIEW) // THUMBNAIL_SIZE)
    starts = np.clip(middle - WIDEST_VIEW // 2, 0, np.subtract(image.shape, WIDEST_VIEW).clip(0))
    view = [int(z) for z in middle[:-2]] + [slice(k, k + WIDEST_VIEW, step) for k in starts[-2:]]
    planes = [np.asarray(labels[tuple(view)]) for labels in surfaces]
    planes = [each * np.isin(each, table["label"]) for each in planes]
    _write(path, _picture(image, dict(zip(image.space, view, strict=True)), planes, THUMBNAIL_SIZE))


def write_contact_sheet(path: Path, thumbnails: Mapping[str, Path]) -> None:
    """Lay out thumbnails in rows, each under its title. One that is missing leaves a gap."""
    from PIL import ImageDraw, ImageOps  # Slow to import.

    across = min(len(thumbnails), SHEET_COLUMNS)
    width, height = THUMBNAIL_SIZE + SHEET_GAP, THUMBNAIL_SIZE + SHEET_GAP + TITLE_HEIGHT
    sheet = PIL.Image.new(
        "RGB", (across * width, -(-len(thumbnails) // across) * height), "#262930"
    )
    for place, (title, file) in enumerate(thumbnails.items()):
        cell = PIL.Image.new("RGB", (width, height), "#262930")
        ImageDraw.Draw(cell).text((2, 4), title, "white", font_size=TITLE_HEIGHT - 10)
        with suppress(OSError), PIL.Image.open(file) as picture:
            cell.paste(ImageOps.contain(picture, (THUMBNAIL_SIZE,) * 2), (0, TITLE_HEIGHT))
        sheet.paste(cell, (place % across * width, place // across * height))
    _write(path, sheet)


def _picture(
    image: Image, view: Mapping[str, Any], planes: Sequence[NDArray[Any]], size: int
) -> PIL.Image.Image:
    """`view` indexes the axes of the image that it names, and `planes` are the labels there."""
    pixels = np.asarray(image.data[tuple(view.get(a, slice(None)) for a in image.axes)])
    flat = image.axes.replace("Z", "")
    channels = np.moveaxis(pixels, flat.index("C"), 0) if "C" in flat else pixels[None]
    height, width = channels.shape[1:3]
    step = math.ceil(math.sqrt(height * width / MOST_SAMPLED))
    low, high = np.nanpercentile(channels[:, ::step, ::step].mean(0, float), [0.5, 99.8])
    zoom = max(1, size // max(height, width))
    picture, rows = PIL.Image.new("RGB", (zoom * width, zoom * height)), STRIP_PIXELS // width + 1
    for top in range(0, height, rows):
        shades = (channels[:, top : top + rows].mean(0, float) - low) / (high - low or 1)
        shades = np.atleast_3d(255 * np.nan_to_num(shades.clip(0, 1))).astype(np.uint8)
        strip = shades.repeat(zoom, 0).repeat(zoom, 1) * np.ones(3, np.uint8)
        above = min(top, 1)  # An outline depends on the rows on both sides.
        own = slice(zoom * above, zoom * above + len(strip))
        for labels in planes:
            large = labels[top - above : top + rows + 1].repeat(zoom, 0).repeat(zoom, 1)
            outline = outlines(large)[own]
            strip[outline] = 255 * label_colours(large[own][outline])
        picture.paste(PIL.Image.fromarray(strip), (0, zoom * top))
    return picture


def _write(path: Path, picture: PIL.Image.Image) -> None:
    with replacing(path) as draft:
        picture.save(draft, "PNG", pnginfo=png_mark(OVERLAY), compress_level=2)
