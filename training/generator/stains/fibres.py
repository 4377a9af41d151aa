"""Cross-sections of nerves and of fibre composites."""

from dataclasses import replace

import numpy as np

from training.generator.layout import Layout
from training.generator.shapes.inner import axons_within
from training.generator.stains.dyes import METHYLENE_BLUE, dyed
from training.generator.stains.electron import cytosol, neuropil
from training.generator.stains.textures import debris, patchy, streaks
from training.labelled import Labelled
from training.noise import Field


def clean_rings(fibres: Layout) -> Labelled:
    """Even rings, bright or dark, whose edges are exactly the two outlines."""
    random, axons = fibres.random, axons_within(fibres)
    image = fibres.inside - axons.inside * random.pick({1: 3, random.between(0.5, 1.2): 1})
    if random.chance(0.5):
        return fibres.labelled(image + 0.3, "bright_rim", pair=(fibres, axons))
    return fibres.labelled(1.3 - image, "dark_rim", pair=(fibres, axons))


def bright_myelin(fibres: Layout) -> Labelled:
    """Scanning electron microscopy, fluorescence, or Raman scattering."""
    random, axons = fibres.random, axons_within(fibres)
    edges = axons.rim(fibres.length(0.03, 0.07), -0.7) * random.between(0, 0.5)
    between = (
        patchy(fibres, 0.05, 0.3, 0.5) * patchy(fibres, 0.5, 2, 0.5) * random.scale(0.03, 0.45)
    )
    within = fibres.levels(0.4) * patchy(fibres, 0.05, 0.2, 0.4) * random.scale(0.03, 0.4)
    image = np.where(fibres.labels > 0, _sheaths(fibres) + edges, between + debris(fibres))
    second = axons.inside * fibres.levels(0.4) if random.chance(0.12) else None
    return fibres.labelled(
        np.where(axons.labels > 0, within, image), "bright_rim", second, (fibres, axons)
    )


def dark_myelin(fibres: Layout) -> Labelled:
    """Transmission electron microscopy, CT, or a section stained with toluidine blue."""
    random, axons = fibres.random, axons_within(fibres)
    sheaths = _sheaths(fibres) * (fibres.inside - axons.inside)
    if random.chance(0.5):
        organelles = fibres.spots(0.1, 0.25, random.between(0.9, 2)) * (axons.depth > 1)
        within = (cytosol(fibres) + fibres.each(-0.15, 0.15)) * (
            1 - organelles * random.between(0.3, 0.7)
        )
        between = neuropil(fibres, fibres.length(0.02, 0.05, 0.5)) * random.between(0.7, 1)
        ground = np.where(axons.labels > 0, within, np.where(fibres.labels > 0, 0.9, between))
        image = ground * np.exp(-sheaths * random.between(0.8, 2))
        return fibres.labelled(image, "dark_rim", pair=(fibres, axons))
    between = (
        np.maximum(1 + streaks(fibres) * 0.2, 0)
        * patchy(fibres, 0.08, 0.4, 0.4)
        * (1 - fibres.inside)
    )
    within = axons.inside * fibres.levels(0.3) * patchy(fibres, 0.08, 0.3, 0.3)
    dye = sheaths + between * random.between(0.1, 0.5) + within * random.between(0.03, 0.4)
    made = dyed(
        fibres, [(fibres.blur(dye, fibres.length(0.02, 0.09, 0.3)), METHYLENE_BLUE)], "dark_rim"
    )
    second = made.second if random.chance(0.5) else None
    return replace(made, second=second, outer=fibres.labels, inner=axons.labels)


def composite(layout: Layout) -> Labelled:
    """Glass or carbon fibres in resin, by CT or in a polished section, with voids in the resin."""
    random = layout.random
    image = layout.levels(random.between(0, 0.12)) * layout.dome(layout.length(0.1, 0.9))
    image *= 1 + layout.core * random.between(-0.3, 0.3)
    if random.chance(0.5):  # Phase contrast draws a dark fringe around each fibre.
        image -= layout.rim(layout.length(0.1, 0.25), -0.3) * random.between(0, 0.5)
    if random.chance(0.3):
        image -= layout.spots(1, 3, 0.8) * (layout.depth < -0.5) * random.between(0.3, 1.5)
    image += layout.grain(0.15, 0.4) * random.scale(0.02, 0.15)
    if random.chance(0.75):
        return layout.labelled(image + 2, "bright")
    return layout.labelled(2 - image, "dark")


def _sheaths(fibres: Layout) -> Field:
    """The density of myelin, with seams between touching sheaths, and splits within them."""
    random = fibres.random
    density = fibres.levels(random.between(0.03, 0.25)) * patchy(fibres, 0.04, 0.15, 0.2)
    density *= patchy(fibres, 0.3, 1, 0.25)
    density *= 1 - fibres.rim(fibres.length(0.02, 0.07)) * random.between(0, 0.7)
    if random.chance(0.3):
        splits = fibres.rim(0.6, fibres.length(0.08, 0.2)) * fibres.spots(0.2, 0.5, 0.5)
        density *= 1 - splits * random.between(0.3, 0.9)
    return density
