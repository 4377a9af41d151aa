"""Electron micrographs of cells and organelles."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.generator.layout import Layout
from training.generator.stains.textures import mesh, patchy, ridges, streaks
from training.labelled import Labelled
from training.noise import Field


def organelles(layout: Layout) -> Labelled:
    """Dense bodies with an envelope, such as mitochondria, among cells with dark membranes."""
    random = layout.random
    width = layout.length(0.025, 0.08, 0.5)
    ground = neuropil(layout, width) if random.chance(0.85) else cytosol(layout)
    if random.chance(0.65):  # Each lies in a thin process, whose membrane runs close around it.
        room = layout.radius * random.between(0.15, 0.45) * np.exp(0.7 * layout.grain(0.5, 1.5))
        beyond = (-layout.clump_depth - np.minimum(room, layout.radius)) / (1.4 * width)
        ground = np.where(beyond < 0, cytosol(layout) * random.between(0.9, 1.1), ground)
        ground *= 1 - np.exp(-np.minimum(beyond**2, 30)) * random.between(0.45, 0.8)
    cristae: NDArray[Any] = (
        streaks(layout, 0.035, 0.1) if random.chance(0.55) else layout.grain(0.03, 0.12)
    )
    if random.chance(0.5):  # They run differently in each organelle, and are sharp.
        cristae = (
            np.tanh(1.5 * np.where(layout.some(0.5) > 0, cristae, np.swapaxes(cristae, -1, -2)))
            * 1.3
        )
    density = random.between(0.15, 0.55) if random.chance(0.9) else random.between(0.55, 0.8)
    body = 1 - layout.levels(0.18) * density + cristae * random.between(0.04, 0.17)
    body *= patchy(layout, 0.2, 0.6, 0.1)
    envelope = layout.rim(width, width) * np.clip(1 + 0.4 * layout.grain(0.3, 1), 0, 1.5)
    image = np.where(layout.labels > 0, body, ground) * (1 - envelope * random.between(0.05, 0.6))
    return layout.labelled(image, "dark")


def pale_bodies(layout: Layout) -> Labelled:
    """Nuclei lined with heterochromatin, or vacuoles and droplets, in crowded cytoplasm."""
    random = layout.random
    width = layout.length(0.025, 0.06, 0.5)
    body = layout.levels(0.08) * random.between(0.85, 1.35) * patchy(layout, 0.02, 0.06, 0.1)
    if random.chance(0.65):
        clumps = layout.grain(0.06, 0.2) + layout.rim(0.15 * layout.radius) * random.between(0, 2)
        body *= 1 - np.clip(2 * clumps - random.between(0, 2), 0, 1) * random.between(0.2, 0.6)
    image = np.where(layout.labels > 0, body, neuropil(layout, width) * random.between(0.75, 1))
    return layout.labelled(image * (1 - layout.rim(width) * random.between(0.2, 0.6)), "auto")


def profiles(layout: Layout) -> Labelled:
    """Whole cells within dark membranes, with vesicles and mitochondria in them."""
    random = layout.random
    membranes = layout.rim(layout.length(0.025, 0.1, 0.55)) * np.minimum(
        patchy(layout, 0.2, 0.8, 0.4), 1.3
    )
    inside = cytosol(layout) + layout.each(-0.2, 0.1)
    if random.chance(0.5):
        dense = layout.spots(0.2, 0.4, random.between(0.9, 1.6)) * (
            layout.depth > 0.12 * layout.radius
        )
        inside *= 1 - dense * random.between(0.25, 0.55)
    return layout.labelled(inside * (1 - membranes * random.between(0.4, 0.75)), "dark_rim")


def neuropil(layout: Layout, width: float) -> Field:
    """The cells around the objects, with membranes of this width. Its brightness is about 1."""
    random = layout.random
    walls, shades = mesh(layout, layout.length(0.35, 1.5), width * random.between(1.1, 2.4))
    walls *= np.clip(-layout.depth / (3 * width), 0, 1) * np.minimum(
        patchy(layout, 0.3, 1, 0.3), 1.2
    )
    ground = cytosol(layout) + shades * random.between(0.02, 0.12)
    if random.chance(0.3):  # Synapses and glia are dark too, but have no envelope.
        ground *= 1 - layout.spots(0.12, 0.35, random.between(1.4, 2.2)) * random.between(0.2, 0.6)
    return ground * (1 - walls * random.between(0.4, 0.8))


def cytosol(layout: Layout) -> Field:
    """Grainy cytoplasm with clouds of vesicles or ribosomes. Its brightness is about 1."""
    random = layout.random
    image = 1 + layout.grain(0.02, 0.08) * random.between(0.03, 0.13)
    vesicles = layout.spots(0.04, 0.1, random.between(0.6, 1.8))
    image -= vesicles * np.clip(layout.grain(0.5, 1.5) + 0.4, 0, 1) * random.between(0.1, 0.5)
    if random.chance(0.4):
        image -= ridges(layout, 0.3, 1) * np.clip(layout.grain(0.4, 1), 0, 1) * 0.4
    return image
