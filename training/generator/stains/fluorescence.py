"""Fluorescent nuclei, cytoplasm and membranes, alone or beside each other."""

import numpy as np
from scipy import ndimage

from training.generator.layout import Layout
from training.generator.shapes.inner import nuclei_within
from training.generator.stains.textures import central_spots, debris, patchy, ridges, streaks
from training.labelled import Labelled
from training.noise import Field


def nuclei(layout: Layout) -> Labelled:
    """Nuclei alone, with light from other planes and from the cytoplasm."""
    random, radius = layout.random, layout.radius
    image = dna(layout)
    if random.chance(0.3):  # Nuclei out of focus.
        behind = layout.blur(np.flip(image), radius * random.between(0.15, 0.4))
        image += behind * random.between(0.1, 0.45) * (1 - layout.inside * random.between(0, 1))
    if random.chance(0.2):
        around = layout.depth + radius * (random.between(0.3, 0.8) + 0.15 * layout.grain(0.4, 1))
        image += (around > 0) * patchy(layout, 0.05, 0.3, 0.35) * random.between(0.08, 0.4)
    elif random.chance(0.15):  # The tissue glows by itself.
        tissue = np.clip(layout.grain(1, 3) * 2 + 1, 0, 1) * np.maximum(
            1 + 0.3 * streaks(layout), 0
        )
        image += tissue * random.scale(0.08, 0.5)
    return layout.labelled(image + debris(layout), "bright")


def thick_tissue(layout: Layout) -> Labelled:
    """An optical section of packed nuclei, whose foci are brighter than the seams between them."""
    random = layout.random
    level = layout.levels(random.between(0.08, 0.3)) * (layout.front / layout.front.max()) ** 0.12
    image = patchy(layout, 0.05, 0.12, 0.25) * patchy(layout, 0.3, 0.7, 0.15)
    image += layout.spots(0.08, 0.15, random.between(0.9, 1.7)) * random.scale(0.45, 1.5)
    image += layout.rim(0.1 * layout.radius, 0.2 * layout.radius) * random.between(0, 0.3)
    seams = np.exp(-np.abs(layout.depth) / layout.length(0.08, 0.25)) * patchy(layout, 0.4, 1, 0.5)
    image *= level * np.clip(1 - seams * random.between(0.2, 0.65), 0.1, 1)
    behind = layout.blur(np.flip(image), layout.length(0.15, 0.3)) * random.between(0, 0.3)
    haze = layout.blur(image, layout.length(0.4, 1.2)) * random.scale(0.15, 0.9)
    image = layout.blur(image, layout.length(0.04, 0.1)) + haze + behind * (haze > 0.1)
    return layout.labelled(image, "bright")


def nuclei_in_cells(cells: Layout) -> Labelled:
    """Nuclei to outline. Their cells show in the other channel, or faintly in the same one."""
    random, inner = cells.random, nuclei_within(cells)
    image = dna(inner) + debris(inner) * 0.5
    other = cytoplasm(cells, inner) if random.chance(0.65) else membranes(cells, inner)
    other /= other.sum() / (cells.inside.sum() + 1) + 1e-3
    if random.chance(0.25):
        return inner.labelled(
            image + other * random.between(0.12, 0.35), "bright", pair=(cells, inner)
        )
    image += other * random.scale(0.01, 0.15) * random.chance(0.4)
    return inner.labelled(image, "bright", other, (cells, inner))


def whole_cells(cells: Layout) -> Labelled:
    """A stain of the cytoplasm, mostly with the nuclei in another channel."""
    random = cells.random
    inner = nuclei_within(cells, twins=0.12 * random.chance(0.3))
    image = cytoplasm(cells, inner) + debris(cells) * 0.6
    if random.chance(0.04):  # Some cells hardly take the stain.
        image *= 1 - cells.some(random.between(0.1, 0.5)) * random.between(0.6, 0.95)
    if random.chance(0.15):  # Neurons lie among glowing processes.
        neuropil = patchy(cells, 0.05, 0.2, 0.4) + ridges(cells, 0.8, 2.5) * random.between(0, 2)
        image += neuropil * (1 - cells.inside) * random.scale(0.06, 0.3)
    return _beside_nuclei(cells, inner, image, "bright", 0.7)


def walls(cells: Layout) -> Labelled:
    """A stain of membranes or cell walls, often with the nuclei in another channel."""
    if cells.random.chance(0.45):
        return cells.labelled(membranes(cells, None) + debris(cells), "bright_rim")
    inner = nuclei_within(cells, twins=0.1 * cells.random.chance(0.2))
    return _beside_nuclei(cells, inner, membranes(cells, inner) + debris(cells), "bright_rim", 0.9)


def marked_walls(cells: Layout) -> Labelled:
    """The walls of a few cells are far brighter than the rest, which may not show at all."""
    random = cells.random
    marked, width = cells.some(random.between(0.08, 0.3)), cells.length(0.04, 0.12)
    reach = np.rint(2 * width / cells.spacing).astype(int) * 2 + 1
    rest = random.scale(0.04, 0.35) * random.chance(0.75)
    image = cells.rim(width) * (rest + ndimage.maximum_filter(marked, reach))
    made = cells.labelled(image * patchy(cells, 0.2, 0.8, 0.25), "bright_rim")
    return made if rest else made.with_labels(lambda labels: labels * (marked > 0))


def envelopes(layout: Layout) -> Labelled:
    """Nuclear envelopes, and the walls of bacteria. The outline runs just outside of them."""
    random = layout.random
    level, width = layout.levels(random.between(0.05, 0.4)), layout.length(0.04, 0.14, 0.55)
    image = layout.rim(width, width * random.between(0.3, 1.5))
    image *= ndimage.maximum_filter(level, 3) * patchy(layout, 0.15, 0.8, 0.4)
    image += level * patchy(layout, 0.05, 0.3, 0.4) * random.scale(0.02, 0.5)
    second = dna(layout) if random.chance(0.2) else None
    return layout.labelled(image + debris(layout), "bright_rim", second)


def microbes(layout: Layout) -> Labelled:
    """Bacteria, yeast or worms that glow throughout, each as brightly as it happens to."""
    random = layout.random
    level = layout.levels(random.scale(0.05, 0.6))
    image = level * layout.dome(layout.length(0.3, 1)) * patchy(layout, 0.3, 1, 0.25)
    if random.chance(0.3):
        image += level * layout.spots(0.2, 0.4, random.between(1, 2)) * random.scale(0.3, 2)
    if random.chance(0.2):  # Vacuoles.
        image *= 1 - layout.spots(0.3, 0.5, 0.6) * np.clip(layout.core * 2, 0, 0.8)
    image += layout.blur(image, layout.length(0.8, 2)) * random.scale(0.05, 1)
    return layout.labelled(image + debris(layout) * 0.3, "bright")


def dna(layout: Layout) -> Field:
    """A DNA stain, with chromatin, foci and nucleoli, and with a few nuclei in mitosis."""
    random, radius = layout.random, layout.radius
    level = layout.levels(random.between(0.03, 0.35) if random.chance(0.8) else 0.7)
    level *= (layout.front / layout.front.max()) ** random.between(0, 0.45)
    texture = layout.grain(0.03, 0.16) * random.scale(0.03, 0.3) * layout.each(0.4, 1.5)
    texture += layout.grain(0.2, 0.7) * random.between(0, 0.16)
    image = level * np.clip(1 + texture, 0.15, 3)
    if random.chance(0.5):  # Chromocentres, which often line the envelope.
        lining = 1 + layout.rim(0.15 * radius, 0.15 * radius) * random.between(0, 1)
        foci = layout.spots(0.05, 0.13, random.between(0.9, 2)) * layout.each(0.2, 1.3)
        image += level * foci * lining * random.scale(0.3, 1.6)
    if random.chance(0.4):
        image *= 1 - layout.spots(0.1, 0.25, random.between(0.8, 1.8)) * random.between(0.25, 0.8)
    if random.chance(0.3):
        width = layout.length(0.04, 0.12)
        image += level * layout.rim(width, 1.5 * width) * random.between(0, 0.8)
    if random.chance(0.12):
        image += level * central_spots(layout)
    if random.chance(0.2):  # Condensed chromosomes are bright and lumpy.
        chromosomes = np.clip(layout.grain(0.1, 0.2) * 0.8 + 0.8, -0.5, 1.8)
        image *= 1 + layout.some(random.scale(0.03, 0.2)) * chromosomes
    # Nuclei thin out towards their edge, and that is all that parts touching ones.
    thinning = np.exp(-np.abs(layout.depth) / layout.length(0.05, 0.35))
    thinning *= np.minimum(patchy(layout, 0.4, 1, 0.4), 1.3)
    image *= 1 - np.minimum(thinning * random.between(0.15, 0.9), 0.95)
    # People draw around what glows, and so take in a little of the dark.
    margin = random.between(0, 0.55 + 0.075 * radius) * (1 if level.ndim == 2 else 0.4)
    margins = margin * np.clip(1 + 0.4 * layout.grain(0.5, 1.2), 0, 2) * min(radius / 6, 1)
    image *= np.clip(layout.clump_depth - margins + 0.5, 0, 1)
    if random.chance(0.3):
        image *= np.clip(layout.cover, 1, 2) ** random.between(0.2, 0.8)
    if random.chance(0.5):
        image += layout.blur(level, radius * random.between(0.25, 0.9)) * random.scale(0.15, 1.5)
    return image


def cytoplasm(cells: Layout, inner: Layout) -> Field:
    """Cytoplasm that thins towards the edge, with fibres, granules, ruffles and junctions."""
    random = cells.random
    around_nucleus = np.clip(cells.depth, 0, None) / (cells.inradii[cells.labels] + 1)
    body: Field = around_nucleus ** np.float32(random.between(0.7, 2))
    body *= random.scale(0.15, 5) * random.chance(0.8)
    body += 1
    body /= float(body.max()) ** 0.6
    body *= patchy(cells, 0.03, 0.15, 0.25) * patchy(cells, 0.2, 0.6, 0.25)
    if random.chance(0.3):  # Stress fibres or microtubules, which run differently in each cell.
        fibres = streaks(cells, 0.025, 0.07)
        fibres = np.where(cells.some(0.5) > 0, fibres, np.swapaxes(fibres, -1, -2))
        body *= np.exp(fibres * random.between(0.1, 0.45))
    if random.chance(0.3):  # Mitochondria or vesicles.
        granules = cells.spots(0.03, 0.09, random.between(0.2, 1.8))
        body *= 1 + granules * np.minimum(around_nucleus * 2, 1) * random.scale(0.4, 3)
    if random.chance(0.15):
        body *= 1 - cells.spots(0.07, 0.2, random.between(1, 1.8)) * random.between(0.3, 0.8)
    nucleus = np.clip(inner.depth / cells.length(0.03, 0.15) + 0.5, 0, 1)
    contrasts = random.pick({(-0.9, -0.3): 6, (-0.2, 0.2): 2, (0.3, 1): 2})
    body *= 1 + nucleus * random.between(*contrasts)
    edge = cells.rim(cells.length(0.03, 0.12), 0.5) * patchy(cells, 0.2, 0.8, 0.7)
    if random.chance(0.45):
        body += edge * random.scale(0.2, 1.6)
    else:
        body *= 1 - np.minimum(edge * random.between(0.1, 0.8), 0.9)
    level = cells.levels(random.between(0.08, 0.55) if random.chance(0.75) else 0.9)
    if random.chance(0.3):  # Neighbours blend into each other.
        soft = cells.length(0.08, 0.2)
        level = cells.blur(level, soft) / (cells.blur(cells.inside, soft) + 1e-3) * cells.inside
    image = level * body
    if random.chance(0.4):
        image += cells.blur(image, cells.length(0.25, 0.8)) * random.scale(0.1, 0.8)
    return image


def membranes(cells: Layout, inner: Layout | None) -> Field:
    """Membranes or cell walls, with gaps. The outline runs along their middle."""
    random = cells.random
    width = cells.length(0.025, 0.16, 0.55)
    image = cells.rim(width) * patchy(cells, 0.15, 0.8, 0.55)
    if random.chance(0.35):  # Each cell has its own amount of the marker.
        image *= cells.blur(cells.levels(random.between(0.3, 0.8)), width) + 0.05
    if random.chance(0.3):
        image *= patchy(cells, 0.04, 0.12, 0.6)
    if image.ndim == 3 and random.chance(0.5):  # Walls that lie flat in a slice are faint.
        flatness = np.abs(np.gradient(cells.depth, cells.spacing[0], axis=0)).clip(0, 1)
        image *= 1 - flatness * random.between(0.3, 0.9)
    body = cells.levels(random.between(0.1, 0.6)) * patchy(cells, 0.05, 0.3, 0.45)
    if inner is not None:
        body *= 1 - inner.inside * random.between(0.3, 1)
    image += body * random.scale(0.02, 0.55)
    if random.chance(0.35):
        image += cells.spots(0.04, 0.12, random.between(1.6, 2.5)) * random.between(0.2, 1.2)
    return image


def _beside_nuclei(
    cells: Layout, inner: Layout, image: Field, appearance: str, stained: float
) -> Labelled:
    """The share `stained` of the images gets a second channel that shows the nuclei."""
    random = cells.random
    if random.chance(stained):
        second = dna(inner) + image * random.scale(0.02, 0.3) * random.chance(0.3)
        pair = (cells, inner) if random.chance(0.55) else None
        return cells.labelled(image, appearance, second, pair)
    # With one channel, the nucleus is an outline to learn only where it shows.
    around = (inner.depth > -0.25 * cells.radius) & (cells.depth > 1) & (inner.labels == 0)
    nucleus, beside = (image[part].sum() / (part.sum() + 1) for part in (inner.labels > 0, around))
    shows = appearance == "bright" and not 0.75 * beside < nucleus < 1.6 * beside
    return cells.labelled(image, appearance, pair=(cells, inner) if shows else None)
