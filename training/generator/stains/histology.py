"""Stained sections and smears, in colour: each dye absorbs red, green and blue in its own way."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from training.camera import split_colours
from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas
from training.generator.shapes.inner import nuclei_within
from training.generator.shapes.jostled import discs
from training.generator.stains.textures import mesh, patchy, ridges, streaks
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


def smear(cells: Layout) -> Labelled:
    """White blood cells with their nuclei, among red cells and platelets that are no objects."""
    random = cells.random
    lobed = random.pick({0: 1, 0.4: 2, 0.8: 1})
    inner = nuclei_within(cells, random.between(0.6, 0.92), lobed, lacking=0)
    canvas = Canvas.like(cells, cells.length(0.5, 0.85, 3))
    canvas.warp(1, random.scale(0.02, 0.1))
    reds = _haemoglobin(discs(canvas, random.scale(0.2, 1.1), 0.08, 0.25))
    reds *= np.clip(random.between(-1, 0.5) - cells.depth, 0, 1) * random.pick({1: 4, 0.25: 1})
    body = cells.levels(0.3) * random.scale(0.12, 0.5) * patchy(cells, 0.03, 0.2, 0.25)
    body *= 1 + cells.rim(0.15 * cells.radius) * random.between(-0.2, 0.9)
    granules = cells.spots(0.02, 0.05, random.between(0.2, 1.5)) * cells.each(-0.3, 0.6).clip(0)
    blue = cells.each(0.2, 1)
    nucleus = np.clip(inner.depth / cells.length(0.02, 0.07) + 0.5, 0, 1)
    chromatin = patchy(cells, 0.03, 0.12, 0.3) * random.between(0.6, 1.2)
    platelets = cells.spots(0.08, 0.15, random.between(2.3, 3.5)) * (1 - cells.inside)
    dyes = [
        (nucleus * chromatin + (granules + platelets * 0.6) * (1 - nucleus), AZURE),
        (body * blue, METHYLENE_BLUE),
        (body * (1 - blue) + reds * random.between(0.35, 0.9), HAEMOGLOBIN),
    ]
    return replace(dyed(cells, dyes, "auto"), outer=cells.labels, inner=inner.labels)


def red_cells(layout: Layout) -> Labelled:
    """A smear in which the red cells, with their pale middles, are the objects."""
    random = layout.random
    parasites = layout.spots(0.08, 0.15, 1.6) * layout.some(random.between(0, 0.3))
    return dyed(layout, [(_haemoglobin(layout), HAEMOGLOBIN), (parasites * 0.6, AZURE)], "dark")


def dyed(layout: Layout, dyes: Dyed, appearance: str) -> Labelled:
    """Light that has passed through these amounts of dyes, whose hues vary from slide to slide."""
    random = layout.random
    hues = np.array([dye for _, dye in dyes]) * np.exp(random.normal(size=(len(dyes), 3)) * 0.15)
    amounts = np.stack([amount for amount, _ in dyes]).astype(np.float32)
    absorbed = np.tensordot(hues.T.astype(np.float32), amounts, 1) * random.scale(0.5, 2)
    image, second = split_colours(np.exp(-np.maximum(absorbed, 0)), random)
    return layout.labelled(image, appearance, second if random.chance(0.68) else None)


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


def _haemoglobin(reds: Layout) -> Field:
    random = reds.random
    pallor = np.clip((reds.core - random.between(0.3, 0.6)) * 3, 0, 1) * reds.each(0.3, 1)
    edge = reds.rim(reds.length(0.03, 0.07), 0.5) * random.between(0, 0.4)
    body = reds.levels(0.1) * (1 - pallor * random.between(0, 0.9)) + edge
    return body * np.clip(reds.cover, 1, 2) ** random.between(0, 0.8)
