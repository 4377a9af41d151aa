"""Draw the picture of docs/accuracy.md: each generated kind, with a click in each object."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import napari_pqpbo as pq
from napari_pqpbo.io.results.overlay import outlines
from napari_pqpbo.slg.costs.targets import Part
from training.generator import generate
from training.generator.kinds import KINDS, Kind
from training.noise import Random
from training.scenes import Scene

SIDE, COLUMNS = 240, 6
GOOD, FAILED = (255, 230, 0), (255, 40, 40)  # Above and below an IoU of 0.5.


def panel(kind: Kind, random: Random) -> Image.Image:
    """The first image of this kind with three objects or more, however it turns out."""
    while len(np.unique((made := generate(random, 2, kind)).labels)) <= 3:
        pass
    objects = Scene(made, random).parts[Part.ONLY]
    clicks = [objects.click(label, random)[1:] for label in objects.ids.tolist()]
    image = np.stack([each for each in (made.image, made.second) if each is not None], -1)
    result = pq.segment(image, clicks, pq.Settings(channel=0), channel_axis=-1)
    labels = np.r_[0, objects.ids][result.labels]
    both, own, true = (
        np.bincount(each.ravel(), minlength=len(objects.sizes))
        for each in (labels * (labels == made.labels), labels, made.labels)
    )
    ious = both / (own + true - both).clip(1)

    pixels = np.ix_(*[np.arange(SIDE) * min(labels.shape) // SIDE] * 2)
    shown = np.nanpercentile(made.image, (0.5, 99.5))
    grey = np.nan_to_num(np.interp(made.image, shown, (0, 255)))[pixels]
    colours = np.where(ious[:, None] > 0.5, GOOD, FAILED)[labels[pixels]]
    drawn = np.where(outlines(labels[pixels])[..., None], colours, grey[..., None])
    picture = Image.fromarray(drawn.astype(np.uint8))
    name = f"{kind.stain.__module__.split('.')[-1]}: {kind.stain.__name__.replace('_', ' ')}"
    caption = f"{name}, {ious[objects.ids].mean():.2f}"
    ImageDraw.Draw(picture).text((4, 2), caption, font_size=14, stroke_width=2, stroke_fill="black")
    return picture


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.gallery", description=__doc__)
    parser.add_argument("out", type=Path, help="the picture to write")
    out, random, pitch = parser.parse_args().out, Random(12345), SIDE + 4
    sheet = Image.new("RGB", (COLUMNS * pitch, -(-len(KINDS) // COLUMNS) * pitch), "white")
    for index, kind in enumerate(KINDS):
        sheet.paste(panel(kind, random), (index % COLUMNS * pitch, index // COLUMNS * pitch))
    sheet.save(out, quality=70)


if __name__ == "__main__":
    main()
