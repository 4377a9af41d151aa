"""Labelled images of many kinds, made afresh for as long as training lasts."""

import numpy as np

from training.camera import enlarged, photographed
from training.generator.layout import make_layout
from training.generator.stains import STAINS, Stain
from training.labelled import Labelled
from training.noise import Random, blurred

PACKINGS = ("sparse", "loose", "crowded", "tissue")
EMPTY = 0.05  # The share of the fields that hold only noise and uneven light.


def generate(random: Random, ndim: int, stain: Stain | None = None) -> Labelled:
    stain = stain or random.pick({each: each.shares[ndim - 2] for each in STAINS})
    spacing = np.ones(ndim)
    if ndim == 2:
        radius = random.scale(5, 22) if random.chance(0.92) else random.scale(2, 5)
        radius = random.scale(10, 26) if stain.electrons else radius
        side = int(np.clip(radius * random.between(7, 11), 48, 200))
        shape: tuple[int, ...] = (side, side)
    else:
        spacing[0] = max(random.scale(0.8, 10) if stain.electrons else random.scale(0.7, 7), 1)
        radius = random.scale(5, 11) if random.chance(0.92) else random.scale(2.2, 5)
        radius = (random.scale(8, 12) if stain.electrons else radius) * spacing[0] ** 0.42
        spacing[0] = min(spacing[0], radius / 1.5)
        side = int(max(radius * random.between(5, 6.5), 28))
        slices = side / spacing[0] * random.between(0.5, 0.8)
        shape = (int(random.integers(2, 7) if random.chance(0.13) else max(slices, 4)), side, side)
    packing = random.pick(dict(zip(PACKINGS, stain.packings, strict=True)))
    layout = make_layout(random, shape, spacing, radius, packing)
    image = stain.draw(layout).astype(np.float32)

    blur = np.full(ndim, random.scale(0.35, max(0.8, radius * 0.12)))
    if stain.electrons:
        blur = np.minimum(blur, 0.6)
    else:
        blur[:-2] *= random.scale(1, 3.5)
    clean = stain is STAINS[0]
    if not (clean and random.chance(0.4)):
        image = blurred(image, blur / spacing)
    if not clean:
        image *= np.exp(layout.noise(radius * 3) * random.between(0, 0.22))
    made = Labelled(image, layout.labels, spacing, stain.appearance)
    if random.chance(EMPTY):
        light = (
            layout.noise(side * random.scale(0.3, 2)) * random.scale(0.01, 1) * random.chance(0.6)
        )
        grain = layout.noise(random.scale(0.1, 1.2)) * random.chance(0.95)
        counts = random.poisson(random.scale(0.01, 3), shape) * random.chance(0.2) * 5
        made = Labelled(
            light + grain + counts.astype(np.float32), 0 * layout.labels, spacing, "auto"
        )
    if random.chance(0.3 if clean else 0.15):
        made = enlarged(made, random, random.scale(1.5, 16 if ndim == 2 else 4))
    return made if clean and random.chance(0.25) else photographed(made, random, 1 + clean)
