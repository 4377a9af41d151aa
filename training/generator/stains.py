"""How generated objects look: one function for each kind of stain or contrast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from training.generator.layout import Layout
from training.noise import Field


def plain(layout: Layout) -> Field:
    """Even objects on an even ground, as in a simulation or a mask."""
    random = layout.random
    image = layout.levels(random.between(0, 0.3) * random.chance(0.5))
    if random.chance(0.25):
        image *= 1 + _central_spots(layout)
    return image


def nuclei(layout: Layout) -> Field:
    """A DNA stain, with chromatin, foci, nucleoli, and light from other planes."""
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
        width = max(0.6, radius * random.between(0.04, 0.12))
        image += level * layout.rim(width, 1.5 * width) * random.between(0, 0.8)
    if random.chance(0.12):
        image += level * _central_spots(layout)
    # Nuclei thin out towards their edge, and that is all that parts touching ones.
    thinning = np.exp(-np.abs(layout.depth) / max(0.6, radius * random.scale(0.05, 0.35)))
    patchy = np.clip(1 + layout.grain(0.4, 1) * random.between(0, 0.4), 0, 1.3)
    image *= 1 - np.minimum(thinning * patchy * random.between(0.15, 0.9), 0.95)
    # People draw around what glows, and so take in a little of the dark.
    margin = random.between(0, 0.55 + 0.075 * radius) * (1 if level.ndim == 2 else 0.4)
    margin *= np.clip(1 + 0.4 * layout.grain(0.5, 1.2), 0, 2) * min(radius / 6, 1)
    image *= np.clip(layout.clump_depth - margin + 0.5, 0, 1)
    if random.chance(0.3):
        image *= np.clip(layout.cover, 1, 2) ** random.between(0.2, 0.8)
    if random.chance(0.5):
        image += layout.blur(level, radius * random.between(0.25, 0.9)) * random.scale(0.15, 1.5)
    if random.chance(0.3):  # Nuclei out of focus.
        behind = np.flip(level, tuple(range(level.ndim)))
        behind = layout.blur(behind, radius * random.between(0.12, 0.4))
        image += behind * random.between(0.1, 0.45) * (1 - layout.inside * random.between(0, 1))
    if random.chance(0.2):  # Cytoplasm.
        around = layout.depth + radius * (random.between(0.3, 0.8) + 0.15 * layout.grain(0.4, 1))
        image += (around > 0) * (1 + 0.25 * layout.grain(0.05, 0.3)) * random.between(0.08, 0.4)
    return image + _debris(layout)


def histology(layout: Layout) -> Field:
    """Nuclei that absorb light, some hollow, among fibres, cytoplasm and empty spaces."""
    random, radius = layout.random, layout.radius
    width = max(0.6, radius * random.between(0.05, 0.13))
    inner = np.clip(layout.depth / (2.5 * width) - 0.3, 0, 1)
    hollow = np.clip(layout.each(-0.4, 1), 0, 1) * random.between(0.1, 1.1)
    level = layout.levels(random.between(0.08, 0.35))
    level = np.where(layout.labels > 0, level, ndimage.grey_dilation(level, (5,) * level.ndim))
    chromatin = layout.grain(0.05, 0.16) * random.between(0.05, 0.25)
    chromatin += layout.grain(0.25, 0.7) * random.between(0.03, 0.2)
    own = level * np.maximum(1 - hollow * inner * 0.85 + chromatin, 0.05)
    own += layout.spots(0.08, 0.2, random.between(0.9, 1.8)) * inner * random.between(0.1, 0.8)
    own += (layout.core > random.between(0.7, 0.85)) * hollow * random.between(0, 1)

    ground = random.between(0.12, 0.55)
    stroma = 1 + _fibres(layout) * random.between(0.08, 0.4)
    stroma += layout.grain(0.06, 0.25) * random.between(0.05, 0.25)
    stroma += layout.grain(0.5, 2) * random.between(0.05, 0.3)
    stroma += np.exp(-np.abs(layout.depth) / (0.5 * radius)) * random.between(-0.3, 0.6)
    if random.chance(0.4):
        stroma += _ridges(layout, 0.6, 1.5) * random.between(0.2, 0.9)
    if random.chance(0.75):
        holes = layout.grain(0.25, 1.5) + 0.3 * layout.grain(0.1, 0.25)
        stroma *= np.clip((random.between(0, 1.8) - holes) * random.scale(1, 5), 0.03, 1)
    if random.chance(0.45):  # Each nucleus lies in cytoplasm, with clefts between the cells.
        width_around = radius * random.scale(0.2, 1) * np.exp(0.5 * layout.grain(0.5, 1.2))
        body = np.clip((layout.clump_depth + width_around) / random.scale(0.7, 3), 0, 1)
        dense = 1 + layout.grain(0.08, 0.3) * random.between(0.05, 0.2)
        stroma += (
            (dense * random.between(0.3, 0.7) / ground - stroma) * body * random.between(0.5, 1)
        )
        stroma *= 1 - (1 - body) * np.clip(
            layout.grain(0.5, 1.5) + random.between(-0.5, 1), 0, 0.95
        )
    if random.chance(0.25):  # Cytoplasm shrinks away from some nuclei.
        clear = layout.rim(0.2 * radius, -0.25 * radius) * np.clip(layout.grain(0.7, 2), 0, 1)
        stroma *= 1 - 0.9 * clear
    stroma = np.maximum(stroma, 0.03) * ground
    if random.chance(0.4):  # Slivers of nuclei from above and below the section.
        ghosts = np.flip(level, tuple(range(level.ndim))) * np.clip(layout.grain(0.5, 1.2), 0, 1)
        stroma += layout.blur(ghosts, 0.15 * radius) * random.between(0.1, 0.45)
    softness = max(0.5, radius * random.scale(0.03, 0.18))
    softness *= np.exp(layout.grain(0.5, 1.5) * random.between(0, 0.6))
    spill = random.between(
        0, 0.4 + 0.05 * radius
    )  # People draw on the dark edge, and not around it.
    share = np.clip((layout.depth + spill) / softness * 0.5 + 0.5, 0, 1)
    absorbed = stroma + (own + 0.25 * stroma - stroma) * share
    return np.exp(-absorbed * random.scale(0.5, 2.2))


def cells(layout: Layout) -> Field:
    """A stain of the cytoplasm, which the nucleus mostly lacks."""
    random, radius = layout.random, layout.radius
    level = layout.levels(random.between(0.1, 0.5))
    body = 1 + layout.grain(0.03, 0.15) * random.between(0.04, 0.3)
    body *= 1 + layout.core * random.between(-0.3, 1.5)
    nucleus = layout.core + 0.05 * layout.grain(0.3, 0.6) > layout.each(0.4, 0.7)
    body *= 1 + nucleus * random.between(-0.9, 0.25)
    body += layout.rim(max(0.6, radius * random.scale(0.03, 0.1))) * random.between(-0.7, 0.7)
    return level * np.maximum(body, 0.05) + _debris(layout)


def walls(layout: Layout) -> Field:
    """Membranes or cell walls, with gaps. The outline runs along their middle."""
    random, radius = layout.random, layout.radius
    image = layout.rim(max(0.55, radius * random.scale(0.025, 0.16)))
    image *= np.clip(1 + layout.grain(0.15, 0.8) * random.between(0.05, 0.55), 0.03, 3)
    body = layout.levels(random.between(0.1, 0.6)) * (1 + 0.35 * layout.grain(0.05, 0.3))
    image += body * random.scale(0.02, 0.45) * (1 - (layout.core > 0.55) * random.chance(0.3))
    if random.chance(0.35):
        image += layout.spots(0.04, 0.12, random.between(1.6, 2.5)) * random.between(0.2, 1.2)
    return image + _debris(layout)


def rings(layout: Layout) -> Field:
    """Nuclear envelopes, and thick sheaths. The outline runs just outside of them."""
    random, radius = layout.random, layout.radius
    level = layout.levels(random.between(0.05, 0.4))
    if random.chance(0.3):
        image = level * (layout.core < layout.each(0.85, 1.15) * random.between(0.25, 0.5))
        image *= 1 - layout.rim(0.7) * random.between(0, 0.7)
    else:
        width = max(0.55, radius * random.scale(0.04, 0.14))
        image = layout.rim(width, width * random.between(0.3, 1.5))
        image *= ndimage.grey_dilation(level, (3,) * level.ndim)
    image *= np.clip(1 + layout.grain(0.15, 0.8) * random.between(0.05, 0.4), 0.03, 3)
    image += level * (1 + 0.3 * layout.grain(0.05, 0.3)) * random.scale(0.02, 0.5)
    return image + _debris(layout)


def transmitted(layout: Layout) -> Field:
    """Unstained cells, by phase contrast, interference contrast, or bright field out of focus."""
    random, radius = layout.random, layout.radius
    dome = np.clip(layout.depth / max(1, radius * random.scale(0.05, 0.7)), 0, 1) ** 0.5
    organelles = layout.grain(0.04, 0.2) * random.scale(0.02, 0.2) * layout.each(0.3, 1.5)
    mass = layout.blur(dome * layout.levels(0.2) * (1 + organelles), 0.7)
    kind = random.pick({"phase": 2, "interference": 1, "defocus": 1.5})
    if kind == "interference":
        way = random.normal(size=2)
        slopes = np.gradient(mass, axis=(-2, -1))
        image = way[0] * slopes[0] + way[1] * slopes[1] + mass * random.between(-0.05, 0.05)
    elif kind == "phase":
        halo = layout.blur(mass, random.between(1.5, max(2, radius * 0.5)))
        image = halo - mass * random.between(0.85, 1.4)
        image += layout.core * np.clip(layout.each(-1, 1), 0, 1) * random.between(0, 0.8)
    else:
        near = max(0.6, radius * random.scale(0.03, 0.14))
        image = (layout.blur(mass, near) - layout.blur(mass, 1.7 * near)) * random.choice([-1, 1])
        image -= layout.rim(near) * random.between(0, 0.15) + mass * random.between(0, 0.06)
    image = image / (np.abs(image).max() + 1e-6)
    return np.asarray(1 + image + _debris(layout) * random.between(-0.7, 0.7))


def organelles(layout: Layout) -> Field:
    """Electron microscopy: dense bodies with an envelope, among cells with dark membranes."""
    random, radius = layout.random, layout.radius
    width = max(0.5, radius * random.scale(0.025, 0.08))
    ground = _cytoplasm(layout)
    if random.chance(0.8):
        others = layout.other(radius * random.between(1.1, 2.6), "tissue")
        keep_off = np.clip(-layout.depth / (3 * width), 0, 1)
        ground += others.each(-0.12, 0.12)
        ground -= (
            others.rim(width * random.between(0.8, 1.8)) * keep_off * random.between(0.35, 0.8)
        )
    cristae = _fibres(layout, 0.04, 0.1) if random.chance(0.5) else layout.grain(0.03, 0.12)
    body = (
        1 - layout.levels(0.2) * random.between(0.15, 0.55) + cristae * random.between(0.04, 0.17)
    )
    image = np.where(layout.labels > 0, body, ground)
    envelope = layout.rim(width, width) * np.clip(1 + 0.4 * layout.grain(0.3, 1), 0, 1.5)
    return np.asarray(image * (1 - envelope * random.between(0.05, 0.6)))


def profiles(layout: Layout) -> Field:
    """Electron microscopy: whole cells, within dark membranes."""
    random = layout.random
    membranes = layout.rim(max(0.55, layout.radius * random.scale(0.025, 0.1)))
    membranes *= np.clip(1 + 0.3 * layout.grain(0.2, 0.8), 0.1, 1.3)
    inside = _cytoplasm(layout) + layout.each(-0.2, 0.1)
    return np.asarray(inside * (1 - membranes * random.between(0.4, 0.75)))


def textures(layout: Layout) -> Field:
    """Any texture on any other, so that the network also expects the unexpected."""
    random = layout.random

    def texture() -> Field:
        field = _fibres(layout) if random.chance(0.3) else layout.grain(0.03, 0.3)
        return np.asarray(
            (np.tanh(2 * field) if random.chance(0.3) else field) * random.scale(0.03, 0.35),
            np.float32,
        )

    inside = layout.levels(0.3) * random.between(0.15, 0.9) + texture()
    inside += layout.core * random.between(-0.3, 0.5)
    image = np.where(layout.labels > 0, inside, texture())
    if random.chance(0.4):  # Relief, lit from one side.
        height = layout.blur(np.sqrt(np.maximum(layout.depth, 0) * layout.radius), 0.8)
        image += np.gradient(height, axis=int(random.integers(-2, 0))) * random.between(-0.3, 0.3)
    rim = layout.rim(max(0.6, layout.radius * random.scale(0.03, 0.15)))
    return np.asarray(image + rim * random.between(-0.6, 0.6) + 1)


def _central_spots(layout: Layout) -> Field:
    """A focus or a hole where people click."""
    random = layout.random
    spot = np.clip((layout.core - layout.each(0.72, 0.92)) * 12, 0, 1) * layout.inside
    gain = random.scale(0.7, 5) if random.chance(0.6) else -random.between(0.5, 1)
    return np.asarray(spot * gain)


def _debris(layout: Layout) -> Field:
    random = layout.random
    if random.chance(0.55):
        return np.zeros(layout.labels.shape, np.float32)
    clutter = np.maximum(layout.grain(0.08, 1.2) - random.between(-1, 1.6), 0)
    return clutter * random.scale(0.03, 0.3) * (1 - layout.inside * random.between(0, 1))


def _ridges(layout: Layout, low: float, high: float) -> Field:
    """Thin winding lines."""
    return np.exp(-np.square(layout.grain(low, high) / layout.random.between(0.08, 0.2)))


def _cytoplasm(layout: Layout) -> Field:
    random = layout.random
    image = 1 + layout.grain(0.02, 0.08) * random.between(0.03, 0.13)
    vesicles = layout.spots(0.04, 0.1, random.between(0.6, 1.8))
    image -= vesicles * np.clip(layout.grain(0.5, 1.5) + 0.4, 0, 1) * random.between(0.1, 0.5)
    if random.chance(0.4):
        image -= _ridges(layout, 0.3, 1) * np.clip(layout.grain(0.4, 1), 0, 1) * 0.4
    return image


def _fibres(layout: Layout, low: float = 0.06, high: float = 0.3) -> Field:
    """Streaks that wave."""
    random, shape = layout.random, layout.labels.shape
    sizes = np.full(len(shape), max(0.6, layout.radius * random.scale(low, high)))
    along, across = random.permutation([-2, -1])
    sizes[along] *= random.scale(1.5, 10)
    places = np.indices(shape, np.float32, sparse=True)
    shift = places[along] * random.between(-1, 1) + layout.grain(1, 3) * layout.radius * 0.6
    rows = np.abs(places[across] + shift).astype(int) % shape[across]
    return np.take_along_axis(layout.noise(sizes), rows, int(across))


@dataclass(frozen=True)
class Stain:
    draw: Callable[[Layout], Field]
    shares: tuple[float, float]  # Of the images, in 2D and in 3D.
    packings: tuple[float, float, float, float]  # Shares of sparse, loose, crowded and tissue.
    appearance: str  # What a user would call it, if anything.
    electrons: bool = False  # Images are then sharp, and objects large.


STAINS = (
    Stain(plain, (5, 6), (3, 4, 1, 0), "bright"),
    Stain(nuclei, (30, 42), (1.5, 3, 5.5, 0), "bright"),
    Stain(histology, (25, 3), (2, 5.5, 2.5, 0), "dark"),
    Stain(cells, (6, 5), (1, 3, 2, 3), "bright"),
    Stain(walls, (7, 14), (0.5, 1, 1.5, 7), "bright_rim"),
    Stain(rings, (4, 7), (2, 4, 4, 0), "bright_rim"),
    Stain(transmitted, (9, 1), (2, 3, 3, 1), "auto"),
    Stain(organelles, (6, 15), (7, 2, 0, 0), "dark", electrons=True),
    Stain(profiles, (2, 3), (0, 0, 1, 6), "dark_rim", electrons=True),
    Stain(textures, (6, 4), (2, 4, 2, 1), "auto"),
)
