"""Patterns that many stains share, and two stains that stand for no real one."""

import numpy as np

from training.generator.layout import Layout
from training.generator.shapes.inner import nuclei_within
from training.labelled import Labelled
from training.noise import Field


def plain(layout: Layout) -> Labelled:
    """Even objects on an even ground, as in a simulation or a mask."""
    random = layout.random
    image = layout.levels(random.between(0, 0.3) * random.chance(0.5))
    if random.chance(0.2):
        image *= 1 + central_spots(layout)
    if random.chance(0.15):
        return layout.labelled(image.max() * random.scale(1, 3) - image, "dark")
    return layout.labelled(image, "bright")


def nested(cells: Layout) -> Labelled:
    """Even cells around even nuclei, which are in the same channel or in a second one."""
    random = cells.random
    inner = nuclei_within(cells, random.between(0.2, 0.7))
    image = cells.levels(random.between(0, 0.2) * random.chance(0.4))
    if random.chance(0.5):
        return cells.labelled(image, "bright", inner.inside)
    image += inner.inside * random.scale(0.4, 3)
    return (inner if random.chance(0.6) else cells).labelled(image, "bright", pair=(cells, inner))


def arbitrary(layout: Layout) -> Labelled:
    """Any texture on any other, so that the network also expects the unexpected."""
    random = layout.random

    def texture() -> Field:
        field = streaks(layout) if random.chance(0.3) else layout.grain(0.03, 0.3)
        if random.chance(0.3):
            field = np.tanh(2 * field, dtype=np.float32)
        return field * np.float32(random.scale(0.03, 0.35))

    inside = layout.levels(0.3) * random.between(0.15, 0.9) + texture()
    inside += layout.core * random.between(-0.3, 0.5)
    image = np.where(layout.labels > 0, inside, texture())
    if random.chance(0.4):  # Relief, lit from one side.
        height = layout.blur(np.sqrt(np.maximum(layout.depth, 0) * layout.radius), 0.8)
        image += np.gradient(height, axis=int(random.integers(-2, 0))) * random.between(-0.3, 0.3)
    image += layout.rim(layout.length(0.03, 0.15)) * random.between(-0.6, 0.6)
    return layout.labelled(image * random.pick({1: 2, -1: 1}) + 2, "auto")


def central_spots(layout: Layout) -> Field:
    """A focus or a hole where people click."""
    random = layout.random
    spot = np.clip((layout.core - layout.each(0.72, 0.92)) * 12, 0, 1) * layout.inside
    return spot * (random.scale(0.7, 5) if random.chance(0.6) else -random.between(0.5, 1))


def debris(layout: Layout) -> Field:
    """Faint shapeless matter, in about half of the images."""
    random = layout.random
    if random.chance(0.55):
        return np.zeros(layout.labels.shape, np.float32)
    clutter = np.maximum(layout.grain(0.08, 1.2) - random.between(-1, 1.6), 0)
    return clutter * random.scale(0.03, 0.3) * (1 - layout.inside * random.between(0, 1))


def patchy(layout: Layout, low: float, high: float, most: float) -> Field:
    """A factor around 1 that varies by up to `most`, over these shares of the radius."""
    return np.maximum(1 + layout.grain(low, high) * layout.random.between(0.15 * most, most), 0.03)


def ridges(layout: Layout, low: float, high: float) -> Field:
    """Thin winding lines."""
    apart = np.square(layout.grain(low, high) / layout.random.between(0.08, 0.2))
    return np.exp(-np.minimum(apart, 30))


def mesh(layout: Layout, size: float, width: float) -> tuple[Field, Field]:
    """Irregular compartments of about this size: their walls, and a shade from -1 to 1 for each."""
    # A voxel belongs to the highest of four smooth fields, and walls lie where two are level.
    first = layout.noise(size)
    second, shade = np.full_like(first, -9), np.full_like(first, -1)
    for value in (0.3, -0.3, 1):
        field = layout.noise(size)
        shade = np.where(field > first, np.float32(value), shade)
        first, second = np.maximum(first, field), np.maximum(second, np.minimum(first, field))
    return np.exp(-np.minimum(np.square((first - second) * (0.8 * size / width)), 30)), shade


def streaks(layout: Layout, low: float = 0.06, high: float = 0.3) -> Field:
    """Noise that is drawn out into waving fibres."""
    random, shape = layout.random, layout.labels.shape
    sizes = np.full(len(shape), layout.length(low, high))
    along, across = random.permutation([-2, -1])
    sizes[along] *= random.scale(1.5, 10)
    places = np.indices(shape, np.float32, sparse=True)
    shift = places[along] * random.between(-1, 1) + layout.grain(1, 3) * layout.radius * 0.6
    rows = np.abs(places[across] + shift).astype(int) % shape[across]
    return np.take_along_axis(layout.noise(sizes), rows, int(across))
