"""Stained sections of tissue: H&E, and antibodies stained brown."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from training.generator.layout import Layout
from training.generator.shapes.inner import nuclei_within
from training.generator.stains.dyes import (
    DAB,
    EOSIN,
    HAEMATOXYLIN,
    HAEMOGLOBIN,
    METHYLENE_BLUE,
    Dyed,
    dyed,
)
from training.generator.stains.textures import mesh, patchy, ridges, streaks
from training.labelled import Labelled
from training.noise import Field


def section(layout: Layout) -> Labelled:
    """Nuclei, some hollow, among fibres, cytoplasm and empty spaces."""
    return dyed(layout, _tissue(layout, _stroma(layout), layout), "dark")


def section_with_cells(cells: Layout) -> Labelled:
    """Nuclei in cells whose borders show, as in liver, epithelia, and cytology."""
    random, inner = cells.random, nuclei_within(cells, cells.random.between(0.35, 0.75))
    body = cells.levels(random.between(0.08, 0.3)) * patchy(cells, 0.04, 0.15, 0.25)
    body *= np.clip(cells.cover, 1, 3) ** (random.between(0, 1) * (cells.front.max() > 1))
    border = cells.rim(cells.length(0.03, 0.08)) * patchy(cells, 0.3, 1, 0.4)
    body *= np.maximum(1 + border * random.choice([-1, 1.2]) * random.between(0.4, 1), 0)
    between = _stroma(cells) * random.between(0, 0.6) * random.chance(0.6)
    dyes = _tissue(inner, np.where(cells.labels > 0, body, between), cells)
    return replace(dyed(inner, dyes, "dark"), outer=cells.labels, inner=inner.labels)


def stained_cells(cells: Layout) -> Labelled:
    """Whole cells in a section: muscle fibres parted by clefts, or empty fat and plant cells."""
    random = cells.random
    border = cells.rim(cells.length(0.03, 0.12)) * patchy(cells, 0.2, 0.8, 0.4)
    between = (1 - cells.inside) * _stroma(cells)
    dots = cells.spots(0.07, 0.14, random.between(1, 2)) * cells.rim(0.15 * cells.radius)
    if random.chance(0.5):
        body = cells.levels(random.scale(0.05, 0.5)) * patchy(cells, 0.03, 0.12, 0.2)
        matter, appearance = body * (1 - np.minimum(border, 0.95)) + between * 0.25, "dark"
    else:
        body = cells.levels(0.5) * patchy(cells, 0.05, 0.3, 0.5) * random.scale(0.01, 0.25)
        matter, appearance = np.maximum(border, between * random.between(0, 0.8)) + body, "dark_rim"
    dye = random.pick({(0.4, 1, 0.5): 3, DAB: 1, METHYLENE_BLUE: 1})
    return dyed(
        cells, [(matter * 0.7, dye), (dots * random.between(0, 1), HAEMATOXYLIN)], appearance
    )


def _tissue(nuclei: Layout, stroma: Field, cells: Layout) -> Dyed:
    """H&E, or an antibody stained brown, for nuclei in a stroma whose density is about 1."""
    random, radius = nuclei.random, nuclei.radius
    own, ground = _chromatin(nuclei), stroma * random.between(0.1, 0.52)
    if random.chance(0.4):  # Slivers of nuclei from above and below the section.
        ghosts = np.flip(nuclei.inside) * np.clip(nuclei.grain(0.5, 1.2), 0, 1)
        ground += nuclei.blur(ghosts, 0.15 * radius) * random.between(0.1, 0.45)
    softness = nuclei.length(0.03, 0.18, 0.5) * np.exp(
        nuclei.grain(0.5, 1.5) * random.between(0, 0.6)
    )
    # People draw on the dark edge, and not around it.
    spill = random.between(0, 0.4 + 0.05 * radius)
    share = np.clip((nuclei.depth + spill) / softness * 0.5 + 0.5, 0, 1)
    if random.chance(0.22):
        positive = ndimage.maximum_filter(nuclei.some(random.random()) * nuclei.levels(0.3), 3)
        brown = own * share * positive * random.scale(0.5, 1.6)
        if random.chance(0.4):  # The antigen is in the cytoplasm or the membrane instead.
            places = stroma * np.clip(nuclei.grain(1, 3) + 0.5, 0, 1) * 0.5
            places += cells.rim(0.6 + 0.06 * radius) * (cells is not nuclei) * random.random()
            brown = places * (1 - share) * random.between(0.3, 1)
        blue = (ground * 0.6 * (1 - share) + own * share) * random.between(0.4, 0.9)
        return [(blue, HAEMATOXYLIN), (brown, DAB)]
    pink = stroma * patchy(nuclei, 0.6, 2.5, 0.4) * (1 - share * random.between(0.3, 0.9))
    dyes = [
        (ground + (own - 0.75 * ground) * share, HAEMATOXYLIN),
        (pink * random.scale(0.2, 1.1), EOSIN),
    ]
    if random.chance(0.25):  # Red cells lie in vessels, and pigment lies about.
        blobs = nuclei.spots(0.15, 0.35, 0.6) * np.clip(nuclei.grain(1.5, 3) * 2 - 1, 0, 1)
        dyes.append((blobs * (1 - share) * random.between(0.4, 1.1), HAEMOGLOBIN))
    return dyes


def _chromatin(layout: Layout) -> Field:
    random = layout.random
    inner = np.clip(layout.depth / (2.5 * layout.length(0.05, 0.13)) - 0.3, 0, 1)
    hollow = np.clip(layout.each(-0.4, 1), 0, 1) * random.between(0.1, 1.1)
    level = layout.levels(random.between(0.08, 0.35))
    level = np.where(layout.labels > 0, level, ndimage.maximum_filter(level, 5))
    clumps = layout.grain(0.05, 0.16) * random.between(0.05, 0.25)
    clumps += layout.grain(0.25, 0.7) * random.between(0.03, 0.2)
    own = level * np.maximum(1 - hollow * inner * 0.85 + clumps, 0.05)
    own += layout.spots(0.08, 0.2, random.between(0.9, 1.8)) * inner * random.between(0.1, 0.8)
    return own + (layout.core > random.between(0.7, 0.85)) * hollow * random.between(0, 1)


def _stroma(layout: Layout) -> Field:
    """What lies between the nuclei, with a density of about 1."""
    random, radius = layout.random, layout.radius
    stroma = 1 + streaks(layout) * random.between(0.08, 0.4)
    stroma += layout.grain(0.06, 0.25) * random.between(0.05, 0.25)
    stroma += layout.grain(0.5, 2) * random.between(0.05, 0.3)
    stroma += np.exp(-np.abs(layout.depth) / (0.5 * radius)) * random.between(-0.3, 0.6)
    if random.chance(0.35):
        stroma += ridges(layout, 0.6, 1.5) * random.between(0.2, 0.9)
    if random.chance(0.15):  # Foamy cytoplasm, mucus or fat.
        walls, _ = mesh(layout, layout.length(0.3, 1.5), layout.length(0.08, 0.2))
        stroma *= 1 + (1.3 * walls - 0.85) * np.clip(layout.grain(1.5, 3) + 0.7, 0, 1)
    elif random.chance(0.75):
        holes = layout.grain(0.25, 1.5) + 0.3 * layout.grain(0.1, 0.25)
        stroma *= np.clip((random.between(0, 1.8) - holes) * random.scale(1, 5), 0.03, 1)
    if random.chance(0.45):  # Each nucleus lies in cytoplasm, with clefts between the cells.
        around = radius * random.scale(0.2, 1) * np.exp(0.5 * layout.grain(0.5, 1.2))
        body = np.clip((layout.clump_depth + around) / random.scale(0.7, 3), 0, 1)
        dense = patchy(layout, 0.08, 0.3, 0.2) * random.between(0.9, 1.35)
        stroma += (dense - stroma) * body * random.between(0.5, 1)
        clefts = np.clip(layout.grain(0.5, 1.5) + random.between(-0.5, 1), 0, 0.95)
        stroma *= 1 - (1 - body) * clefts
    if random.chance(0.25):  # Cytoplasm shrinks away from some nuclei.
        clear = layout.rim(0.2 * radius, -0.25 * radius) * np.clip(layout.grain(0.7, 2), 0, 1)
        stroma *= 1 - 0.9 * clear
    return np.maximum(stroma, 0.03)
