"""Unstained specimens, by phase contrast, interference contrast, and bright field."""

import numpy as np

from training.generator import optics
from training.generator.layout import Layout
from training.generator.shapes.inner import nuclei_within
from training.generator.stains.fluorescence import dna
from training.generator.stains.textures import debris, patchy, streaks
from training.labelled import Labelled
from training.noise import Field


def cultured_cells(cells: Layout) -> Labelled:
    """Flat cells with nuclei, nucleoli and granules; a few have rounded up, and are thick."""
    random, inner = cells.random, nuclei_within(cells)
    height = np.clip(cells.depth, 0, None) / (cells.inradii[cells.labels] + 1)
    delay = cells.dome(cells.length(0.05, 0.4)) * random.between(0.25, 0.8)
    delay *= patchy(cells, 0.4, 1.2, 0.5)  # Lamellae are so thin that parts of the edge fade out.
    delay += height * random.between(0.2, 1)
    flat = random.chance(0.55)
    if flat:  # A thick body lies on a thin skirt, and some cells are nearly all skirt.
        body = cells.depth - cells.inradii[cells.labels] * cells.each(-0.1, 0.6) * patchy(
            cells, 0.4, 1, 0.6
        )
        body = np.clip(body / cells.length(0.08, 0.4), 0, 1)
        delay *= body + (1 - body) * random.scale(0.12, 0.6)
    delay *= cells.levels(random.between(0.3, 0.6) if flat else 0.2) * (
        1 - inner.inside * random.between(-0.1, 0.3)
    )
    granules = (
        cells.grain(0.03, 0.1)
        * np.minimum(height * 2 + 0.2, 1)
        * (cells.inside - 0.7 * inner.inside)
    )
    delay += granules * random.scale(0.04, 0.3) * cells.each(0.4, 1.4)
    delay += inner.spots(0.12, 0.22, 1.2) * (inner.depth > 1) * random.between(0, 0.6)
    delay += (
        cells.rim(cells.length(0.04, 0.1), 1) * cells.spots(0.2, 0.5, 0.3) * random.between(0, 0.5)
    )
    vesicles = cells.spots(0.04, 0.09, random.between(1, 2.2)) * (height > 0.3)
    delay += vesicles * random.between(0, 0.6) * random.chance(0.5)
    if random.chance(0.25):
        delay += streaks(cells, 0.03, 0.08) * cells.inside * random.between(0.02, 0.1)
    thick = cells.some(random.scale(0.02, 0.5) * random.chance(0.6))
    delay += thick * cells.dome(0.7 * cells.radius) * random.between(1, 3)
    contrast = random.pick({"phase": 4.5, "interference": 2, "bright": 4, "quantitative": 0.5})
    image = _seen(cells, delay * random.scale(0.4, 1.3), contrast, cells.length(0.1, 0.55, 1.5))
    if random.chance(0.7):
        return cells.labelled(image, "auto")
    if random.chance(0.35):
        return cells.labelled(image, "auto", _marker(cells))
    return cells.labelled(image, "auto", dna(inner), (cells, inner) if random.chance(0.6) else None)


def grainy_cells(cells: Layout) -> Labelled:
    """Cells in bright field, nearly in focus: only a thin fringe and their grain show them."""
    random = cells.random
    inner = nuclei_within(cells, random.between(0.5, 0.8))
    height = np.clip(cells.depth, 0, None) / (cells.inradii[cells.labels] + 1)
    thickness = cells.levels(random.between(0.2, 0.5)) * random.between(0.5, 1)
    # Much of the edge is a lamella, too thin to cast a fringe.
    steep = np.clip(
        cells.grain(0.5, 1.2) * random.between(0.3, 0.7) + cells.each(0.2, 1), 0.12, 1.3
    )
    delay = (
        cells.dome(cells.length(0.15, 0.45)) * steep + height * random.between(0.3, 1.2)
    ) * thickness
    cytoplasm = cells.inside * (1 - inner.inside * random.between(0.3, 0.8))
    grain = cells.noise(random.between(0.7, 1.6)) + cells.noise(random.between(1.6, 3)) * 1.5
    delay += grain * cytoplasm * (0.25 + np.minimum(height * 1.5, 1)) * random.scale(0.05, 0.17)
    delay += inner.rim(1.1, -1) * patchy(cells, 0.3, 0.8, 0.6) * random.between(0.03, 0.3)
    delay += inner.spots(0.14, 0.24, 1.1) * (inner.depth > 2) * random.between(0.2, 0.7)
    droplets = cells.spots(0.05, 0.08, random.between(1.6, 2.6)) * cytoplasm * cells.each(0, 1)
    delay += droplets * random.between(0, 1)
    rounded = cells.some(random.scale(0.02, 0.8) * random.chance(0.6))
    delay += rounded * cells.dome(0.6 * cells.radius) * random.between(0.5, 1.8)
    delay = cells.blur(delay + cells.spots(0.05, 0.1, random.between(3, 4.2)) * 0.4, 0.7)
    image = optics.bright_field(
        delay, delay * 0, random.scale(0.9, 2.2) * random.pick({1: 2, -1: 1})
    )
    # A closed condenser, or a phase ring, also shows what is thicker than its surroundings.
    relief = delay - cells.blur(delay, cells.length(0.15, 0.5))
    image += relief * float(image.std() / (relief.std() + 1e-6)) * random.between(-0.5, 0.7)
    image += cells.noise(random.between(0.1, 0.7)) * float(image.std()) * random.scale(0.1, 0.8)
    return cells.labelled(image - min(image.min(), 0), "auto")


def walled_cells(layout: Layout) -> Labelled:
    """Yeast and other round, thick cells, which act as lenses. Many hold a vacuole."""
    random = layout.random
    delay = layout.dome(layout.length(0.35, 1)) * layout.levels(0.12)
    vacuoles = layout.spots(0.2, 0.4, random.between(0.3, 1.5)) * np.clip(
        layout.core * 4 - 0.8, 0, 1
    )
    delay -= vacuoles * random.between(0, 0.25)
    delay += layout.grain(0.05, 0.15) * layout.inside * random.scale(0.01, 0.08)
    delay += layout.spots(0.05, 0.1, 1.8) * layout.inside * random.between(0, 0.25)
    delay += layout.rim(layout.length(0.04, 0.08), 0.8) * random.between(0, 0.25)
    contrast = random.pick({"phase": 3, "interference": 2, "bright": 5})
    image = _seen(layout, delay * random.scale(0.7, 3), contrast, layout.length(0.2, 1, 1.5))
    return layout.labelled(image, "auto", _marker(layout) if random.chance(0.15) else None)


def bacteria(layout: Layout) -> Labelled:
    """Thin cells: in phase contrast they are dark, and their halo fades into a colony's middle."""
    random = layout.random
    inset = layout.radius * random.between(-0.05, 0.15)
    delay = np.sqrt(np.clip((layout.depth - inset) / layout.length(0.15, 0.9), 0, 1))
    delay *= layout.levels(random.between(0, 0.15)) * patchy(layout, 0.3, 1, 0.15)
    if random.chance(0.12):  # Spores and inclusion bodies.
        delay *= 1 - layout.spots(0.3, 0.5, 1.5) * np.clip(layout.core * 2, 0, 1)
    contrast = random.pick({"phase": 7.5, "interference": 1, "bright": 1.5})
    if random.chance(0.5):  # Light spreads over the thin gaps in a colony.
        delay = np.maximum(delay, layout.blur(delay, layout.radius * 0.4) * random.between(0.6, 1))
    image = _seen(layout, delay * random.between(0.25, 0.9), contrast, layout.length(0.8, 6, 2))
    appearance = "dark" if contrast == "phase" else "auto"
    return layout.labelled(image, appearance, _marker(layout) if random.chance(0.2) else None)


def animals(layout: Layout) -> Labelled:
    """Worms, larvae or spheroids in bright field at low power: dark, with a mottled gut."""
    random = layout.random
    absorbed = layout.dome(layout.length(0.2, 0.8)) * layout.levels(random.between(0.05, 0.3))
    absorbed *= patchy(layout, 0.15, 0.5, 0.3) * patchy(layout, 1, 3, 0.3)
    absorbed *= 1 + layout.core * random.between(-0.7, 0.5)
    absorbed += layout.rim(layout.length(0.06, 0.2), 0.7) * random.between(0, 0.6)
    absorbed *= np.clip(layout.cover, 1, 2) ** 0.6
    image = np.exp(-(absorbed + debris(layout) * 0.4) * random.scale(0.4, 2.5))
    return layout.labelled(image, "dark", _marker(layout) if random.chance(0.1) else None)


def organoids(layout: Layout) -> Labelled:
    """Cysts and solid spheroids in a gel, in bright field, among others that are out of focus."""
    random = layout.random
    wall = np.clip(layout.inradii[layout.labels] * layout.each(0.1, 0.4) - layout.depth, 0, 1)
    solid = layout.some(random.random()) * layout.dome(layout.length(0.3, 1))
    cells = np.maximum(wall * layout.inside, solid) * patchy(layout, 0.04, 0.15, 0.6)
    absorbed = (cells * layout.levels(0.5) + 0.3 * layout.inside) * random.scale(0.1, 0.8)
    absorbed += layout.rim(layout.length(0.03, 0.12), 0.7) * random.scale(0.15, 1.2)
    ghosts = layout.blur(np.flip(absorbed), layout.length(0.25, 0.6)) * random.between(0, 0.8)
    image = _seen(layout, cells * random.scale(0.1, 0.8), "bright", 0)
    return layout.labelled(image * np.exp(-absorbed - ghosts), "auto")


def _seen(layout: Layout, delay: Field, contrast: str, halo: float) -> Field:
    random = layout.random
    specks = layout.spots(0.04, 0.15, random.between(2, 3.8)) * random.between(0, 0.4)
    if random.chance(0.1):  # The pillars and traps of a microfluidic chip.
        room = layout.blur(layout.inside, layout.radius) < 0.03
        specks += (
            layout.spots(1.5, 3, random.between(0.5, 1.3))
            * room
            * float(delay.max())
            * random.between(0.5, 1.5)
        )
    delay = layout.blur(delay + specks + debris(layout) * 0.15, 0.6)
    if contrast == "phase":
        # A narrow ring gives wide, weak halos; a wide one leaves only the edges of large cells.
        strength = min(random.between(0.4 if halo > layout.radius else 0.8, 1.4), 1)
        image = optics.phase_contrast(delay, halo, strength, random.between(0.35, 0.9))
        # The camera's range is set for the cells, so the brightest halos are compressed.
        return np.log1p(image * random.scale(0.1, 1)) + random.between(0.05, 0.5)
    if contrast == "interference":
        shear = delay * layout.length(0.05, 0.2, 1)
        image = optics.interference_contrast(shear, random.between(0, 7), random.between(0.6, 1.4))
        return image + 1 - delay * random.between(0, 0.08)
    if contrast == "bright":
        defocus = layout.length(0.04, 0.22, 0.7) * random.pick({1: 1, -1: 1})
        absorbed = delay * random.scale(0.01, 0.2) + layout.rim(0.8) * random.between(0, 0.15)
        return optics.bright_field(delay, absorbed, defocus)
    return delay + 0.2


def _marker(layout: Layout) -> Field:
    """A fluorescent protein that only some of the cells make."""
    random = layout.random
    amounts = layout.some(random.between(0.2, 1)) * layout.levels(random.between(0.2, 0.7))
    return amounts * layout.dome(layout.length(0.2, 1)) * patchy(layout, 0.1, 0.5, 0.3)
