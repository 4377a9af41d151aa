"""Blood smears with a Giemsa stain."""

from dataclasses import replace

import numpy as np

from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas
from training.generator.shapes.inner import nuclei_within
from training.generator.shapes.jostled import discs
from training.generator.stains.dyes import (
    AZURE,
    HAEMOGLOBIN,
    METHYLENE_BLUE,
    dyed,
)
from training.generator.stains.textures import patchy
from training.labelled import Labelled
from training.noise import Field


def leukocytes(cells: Layout) -> Labelled:
    """White blood cells with their nuclei, among red cells and platelets that are no objects."""
    random = cells.random
    lobed = random.pick({0: 1, 0.4: 2, 0.8: 1})
    inner = nuclei_within(cells, random.between(0.6, 0.92), lobed, lacking=0)
    canvas = Canvas.like(cells, cells.length(0.5, 0.85, 3))
    canvas.warp(1, random.scale(0.02, 0.1))
    reds = _haemoglobin(discs(canvas, random.scale(0.2, 1.1), 0.08, 0.25))
    reds *= np.clip(random.between(-1, 0.5) - cells.depth, 0, 1) * random.pick({1: 4, 0.25: 1})
    body = cells.levels(0.3) * random.scale(0.12, 0.75) * patchy(cells, 0.03, 0.2, 0.25)
    body *= 1 + cells.rim(0.15 * cells.radius) * random.between(-0.2, 0.9)
    granules = cells.spots(0.02, 0.05, random.between(0.2, 1.5)) * cells.each(-0.3, 0.6).clip(0)
    blue = cells.each(0.2, 1)
    nucleus = np.clip(inner.depth / cells.length(0.02, 0.07) + 0.5, 0, 1)
    chromatin = patchy(cells, 0.03, 0.12, 0.3) * random.between(0.6, 1.2)
    platelets = cells.spots(0.08, 0.15, random.between(2.3, 3.5)) * (1 - cells.inside)
    granules += body * random.between(0, 0.5) * random.chance(0.4)  # Too fine to be told apart.
    dyes = [
        (nucleus * chromatin + (granules + platelets * 0.6) * (1 - nucleus), AZURE),
        (body * blue * random.scale(0.6, 1.5), METHYLENE_BLUE),
        (body * (1 - blue) + reds * random.between(0.35, 0.9), HAEMOGLOBIN),
    ]
    return replace(dyed(cells, dyes, "auto"), outer=cells.labels, inner=inner.labels)


def red_cells(layout: Layout) -> Labelled:
    """A smear in which the red cells, with their pale middles, are the objects."""
    random = layout.random
    parasites = layout.spots(0.08, 0.15, 1.6) * layout.some(random.between(0, 0.3))
    return dyed(layout, [(_haemoglobin(layout), HAEMOGLOBIN), (parasites * 0.6, AZURE)], "dark")


def _haemoglobin(reds: Layout) -> Field:
    random = reds.random
    pallor = np.clip((reds.core - random.between(0.3, 0.6)) * 3, 0, 1) * reds.each(0.3, 1)
    edge = reds.rim(reds.length(0.03, 0.07), 0.5) * random.between(0, 0.4)
    body = reds.levels(0.1) * (1 - pallor * random.between(0, 0.9)) + edge
    return body * np.clip(reds.cover, 1, 2) ** random.between(0, 0.8)
