"""Colour from dyes, each of which absorbs red, green and blue light in its own way."""

import numpy as np

from training.camera import split_colours
from training.generator.layout import Layout
from training.labelled import Labelled
from training.noise import Field

# How much red, green and blue light each dye absorbs.
Dye = tuple[float, float, float]
HAEMATOXYLIN = (1, 1.15, 0.52)
EOSIN = (0.1, 1, 0.3)
DAB = (0.65, 1.05, 1.45)
AZURE = (1, 1.7, 0.6)
METHYLENE_BLUE = (1, 0.75, 0.3)
HAEMOGLOBIN = (0.35, 1, 0.7)

Dyed = list[tuple[Field, Dye]]


def dyed(layout: Layout, dyes: Dyed, appearance: str) -> Labelled:
    """Light that has passed through these amounts of dyes, whose hues vary from slide to slide."""
    random = layout.random
    hues = np.array([dye for _, dye in dyes]) * np.exp(random.normal(size=(len(dyes), 3)) * 0.15)
    amounts = np.stack([amount for amount, _ in dyes]).astype(np.float32)
    absorbed = np.tensordot(hues.T.astype(np.float32), amounts, 1) * random.scale(0.5, 2)
    image, second = split_colours(np.exp(-np.maximum(absorbed, 0)), random)
    return layout.labelled(image, appearance, second if random.chance(0.68) else None)
