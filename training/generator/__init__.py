"""Labelled images of many kinds, made afresh for as long as training lasts.

A shape (`shapes/`) lays objects out, and a stain (`stains/`) draws them; `kinds.py` pairs the two.
The image then passes through the optics, gathers clutter, and is taken by the camera.
"""

import numpy as np

from training.camera import cropped, enlarged, level, photographed
from training.generator.clutter import captioned, cluttered, empty_field, with_decoy
from training.generator.kinds import COLOUR, GLOW, KINDS, Kind
from training.generator.optics import focused
from training.labelled import Labelled
from training.noise import Random

EMPTY = 0.05  # The share of the fields that hold no objects.
DECOYS = 0.16  # The share of the images with one channel that get a useless second one.
THIN = 0.06  # The share of the stacks of which only a few slices are kept.
LARGEST_RADIUS = {2: 150, 3: 45}  # Of enlarged objects. Larger ones would not fit in the field.
FRESH = 0.45  # The share of the layouts that are new. Making one takes longer than staining it.


def generate(random: Random, ndim: int, kind: Kind | None = None) -> Labelled:
    """Draw the next image of `random`'s series, of any kind unless one is given."""
    if kind is None and random.chance(EMPTY):
        made = empty_field(random, ndim)
        made = photographed(made, random, 0.3) if random.chance(0.4) else made
        return captioned(made, random) if random.chance(0.12) else made
    kind = kind or random.pick({each: each.shares[ndim - 2] for each in KINDS})
    shape = random.pick(kind.shapes)
    layout = random.reused((shape, ndim), lambda: shape(random, ndim), FRESH)
    made = kind.stain(layout)
    if made.second is None and random.chance(DECOYS):
        made = with_decoy(made, layout)
    if not random.chance(kind.flawless):
        made = focused(made, layout, kind.softness, kind.light == GLOW)
    made = cluttered(made, layout)
    if ndim == 3 and random.chance(THIN):
        made = cropped(made, random, np.r_[random.integers(2, 6), made.labels.shape[1:]])
    noise = kind.noise * _clarity(made)
    if random.chance((0.2 if ndim == 2 else 0.13) + kind.flawless / 2):
        factor = random.scale(1.4, 4) if ndim == 3 or random.chance(0.8) else random.scale(4, 14)
        made = enlarged(made, random, min(factor, LARGEST_RADIUS[ndim] / layout.radius))
    if not random.chance(kind.flawless):
        made = photographed(made, random, noise, kind.light == COLOUR)
    return captioned(made, random) if random.chance(0.045 if ndim == 2 else 0.005) else made


def _clarity(made: Labelled) -> float:
    """From 0.15 to 1: how well the outlines stand out. The usual noise would drown faint ones."""
    image, labels = made.image[..., ::3, :], made.labels[..., ::3, :]
    steps = np.abs(image[..., 3:] - image[..., :-3])[labels[..., 3:] != labels[..., :-3]]
    contrast = level(image, 99.5) - image.min() + 1e-6
    return float(np.clip(5 * steps.mean() / contrast, 0.15, 1)) if len(steps) else 1
