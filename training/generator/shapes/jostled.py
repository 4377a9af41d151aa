"""Objects that push each other aside until they just touch: colonies, and bundles of fibres."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas, Ellipsoid
from training.generator.shapes.scattered import frames
from training.noise import Floats, Random, unit

STEPS = 26  # Of pushing. More gives closer packings, and takes longer.
MOST_OBJECTS = 260


def rods(random: Random, ndim: int) -> Layout:
    """Bacteria and fission yeast: alone, in colonies, or filling the field."""
    width = random.scale(1.8, 8) if ndim == 2 else random.scale(2, 4.5)
    aspect = random.pick(
        {random.scale(2, 5): 7, random.scale(5, 11): 1.5, random.between(1.1, 2): 1}
    )
    across = random.between(10, 17) * aspect**0.5 if ndim == 2 else random.between(10, 14)
    # A mat is the middle of a jammed field. From afar it looks like one object with a texture.
    mat = ndim == 2 and random.chance(0.55)
    if mat:
        width, across = random.scale(1.9, 4.5), random.between(15, 20) * aspect**0.5
    canvas = Canvas.sized(random, ndim, width * 1.2, across, max(random.scale(0.6, 2.5), 1))
    canvas.warp(random.between(2.5, 6), random.scale(0.08, 0.6))
    centres = _colonies(canvas, (4 * aspect - 0.9) * width**2 * (1.6 * width) ** (ndim - 2), mat)
    count = len(centres)
    waves = random.normal(size=(ndim, ndim)) / (width * aspect * random.scale(1.5, 6))
    ways = np.sin(centres @ waves + random.uniform(0, 7, ndim)) + random.normal(size=ndim) * 0.4
    ways = unit(
        unit(ways) + random.normal(size=(count, ndim)) * random.scale(0.05, 0.25 if mat else 0.8)
    )
    radii = width * np.exp(random.normal(size=count) * random.between(0.02, 0.08))
    halves = np.maximum(aspect * 2 ** random.uniform(-0.6, 0.6, count) - 1, 0.05) * width
    swelling, curl = random.between(0.95, 1.25), random.scale(0.02, 0.2)
    divided = (halves > max(aspect - 0.5, 2) * width) & (random.random(count) < random.random())
    kept = _jostle(centres, ways, halves, radii)
    if mat:
        semi_axes = canvas.extent * random.uniform(0.14, 0.45, ndim)
        kept &= np.linalg.norm((centres - canvas.extent / 2) / semi_axes, axis=1) < 1
        swelling += 0.15
    for row in np.flatnonzero(kept).tolist():
        along = ways[row] * halves[row]
        middle = centres[row] + random.normal(size=ndim) * min(curl * halves[row], 0.3 * width)
        start, end, neck = centres[row] - along, centres[row] + along, ways[row] * 0.85 * width
        parts = (
            [[start, middle - neck], [middle + neck, end]]
            if divided[row]
            else [[start, middle, end]]
        )
        for half, joints in enumerate(parts):
            chain = np.column_stack([joints, np.full(len(joints), radii[row] * swelling)])
            canvas.add_chains(2 * row + half + 1, [chain])
    return canvas.layout(random.between(0, 0.3))


def yeast(random: Random, ndim: int) -> Layout:
    """Clusters of round or oval cells, many of them with a bud."""
    radius = random.scale(4.5, 20) if ndim == 2 else random.scale(5, 10)
    across = random.between(8, 14) if ndim == 2 else random.between(5.5, 7)
    canvas = Canvas.sized(random, ndim, radius, across, max(random.scale(0.7, 3), 1))
    canvas.warp(1, random.scale(0.01, 0.06))
    centres = _colonies(canvas, 4.4 * radius**2 * (1.5 * radius) ** (ndim - 2))
    ways = random.directions(len(centres), ndim)
    radii = radius * np.exp(random.normal(size=len(centres)) * random.between(0.06, 0.22)) * 0.9
    budding = random.random(len(centres)) < random.between(0, 0.8)
    buds = radii[budding] * random.uniform(0.3, 0.8, budding.sum())
    centres = np.r_[centres, centres[budding] + ways[budding] * (radii[budding] + buds)[:, None]]
    ways, radii = np.r_[ways, ways[budding]], np.r_[radii, buds]
    halves = radii * random.uniform(0.1, 1, len(radii)) * random.scale(0.1, 0.6)
    return _laid(canvas, centres, ways, halves, radii, random.between(1, 1.12))


def white_cells(random: Random, ndim: int) -> Layout:
    """A few large round cells, or just one in the middle of a small field."""
    radius, across = random.scale(11, 42), random.scale(3.3, 13)
    canvas = Canvas.sized(random, ndim, radius, across, 4)
    canvas.warp(random.between(0.3, 0.9), random.scale(0.015, 0.09))
    count = max(int((canvas.extent[-1] / radius) ** 2 * random.between(0.05, 0.12)), 1)
    centres = canvas.extent * (0.5 + random.uniform(-0.4, 0.4, (count, ndim)) * (1 - 0.8 / count))
    radii = radius * random.uniform(0.75, 1.1, count)
    halves = radii * random.uniform(0, 0.3, count)
    return _laid(canvas, centres, random.directions(count, ndim), halves, radii, 1)


def thin_fibres(random: Random, ndim: int) -> Layout:
    """Cross-sections of fibres of one size, or beads, with next to no room between them."""
    radius = random.scale(1.5, 4) if random.chance(0.65) else random.scale(4, 12)
    radius = radius if ndim == 2 else random.scale(2.5, 7)
    canvas = Canvas.sized(random, ndim, radius, random.between(11, 20) if ndim == 2 else 7)
    filling = random.between(0.55, 1.1) * (1 if ndim == 2 else 0.7)
    return discs(canvas, filling, random.scale(0.02, 0.15), random.scale(0.01, 0.25))


def nerve_fibres(random: Random, ndim: int) -> Layout:
    """Fibres of many sizes, round or crumpled. In a stack they run through all the slices."""
    radius = random.scale(5, 26 if ndim == 2 else 12)
    canvas = Canvas.sized(random, 2, radius, random.between(8, 13) if ndim == 2 else 7)
    if random.chance(0.8):
        canvas.warp(random.between(0.3, 0.9), random.scale(0.03, 0.2))
    filling = random.between(0.6, 1) if random.chance(0.6) else random.scale(0.1, 0.6)
    flat = discs(canvas, filling, random.between(0.1, 0.55), random.scale(0.03, 0.9))
    return flat if ndim == 2 else _extruded(flat)


def discs(canvas: Canvas, filling: float, variety: float, elongation: float) -> Layout:
    """Roundish objects over the share `filling` of the canvas, perhaps with an empty lane."""
    random, ndim, radius = canvas.random, canvas.ndim, canvas.radius
    volume = (ndim + 1.15) * radius**ndim * np.exp(ndim**2 * variety**2 / 2) * (1 + elongation / 2)
    count = min(int(np.prod(canvas.extent + 2 * radius) * filling / volume) + 2, MOST_OBJECTS)
    centres = random.uniform(-radius, canvas.extent + radius, (count, ndim))
    if random.chance(0.3):
        aside = (centres - centres[0]) @ random.directions(1, ndim)[0]
        centres = centres[(aside <= 0) | (aside > radius * random.scale(3, 10))]
    count = len(centres)
    radii = np.maximum(radius * np.exp(random.normal(size=count).clip(-2, 2) * variety), 1.4)
    ways = unit(random.normal(size=(count, ndim)) + random.normal(size=ndim) * random.scale(0.2, 4))
    halves = radii * elongation * random.uniform(0.1, 1, count)
    return _laid(canvas, centres, ways, halves, radii, random.between(0.95, 1.12))


def _laid(
    canvas: Canvas, centres: Floats, ways: Floats, halves: Floats, radii: Floats, reach: float
) -> Layout:
    """Jostle capsules, and then draw an ellipsoid for each."""
    rows = np.flatnonzero(_jostle(centres, ways, halves, radii))
    turns = frames(canvas.random, ways)
    for row in rows.tolist():
        axes = radii[row] + halves[row] * np.eye(canvas.ndim)[0]
        canvas.add_ellipsoid(row + 1, Ellipsoid(centres[row], turns[row], axes), reach)
    return canvas.layout(canvas.random.between(0.05, 0.4))


def _extruded(flat: Layout) -> Layout:
    """A stack in which a 2D layout drifts from slice to slice."""
    random, side = flat.random, len(flat.labels)
    slices, step = int(random.integers(4, 16)), random.scale(1, 4)
    drift = np.cumsum(random.normal(size=(slices, 2)) * 0.3 + random.normal(size=2) * 0.3, axis=0)
    drift = np.rint(drift - drift.min(0)).astype(int).clip(0, side // 3)
    width = side - drift.max()
    fields = flat.labels, flat.depth, flat.core, flat.clump_depth, flat.front, flat.cover
    stacks: list[Any] = [
        np.stack([each[y : y + width, x : x + width] for y, x in drift]) for each in fields
    ]
    return Layout(random, np.array([step, 1, 1]), flat.radius, *stacks)


def _colonies(canvas: Canvas, volume: float, jammed: bool = False) -> Floats:
    """Places for objects that each take this much room: all over the field, or in clusters."""
    random, ndim = canvas.random, canvas.ndim
    full = min(np.prod(canvas.extent) / volume, MOST_OBJECTS / 2)
    if jammed:
        return random.uniform(0, canvas.extent, (int(full * random.between(1.05, 1.25)), ndim))
    style = random.pick({"full": 2, "alone": 2, "clusters": 6})
    if style != "clusters":
        share = random.between(0.85, 1.1) if style == "full" else random.scale(0.05, 0.4)
        return random.uniform(0, canvas.extent, (int(full * share) + 2, ndim))
    count, clusters = int(full * random.scale(0.15, 0.7)) + 3, int(random.scale(1, 7))
    reach = (count / clusters * volume / (ndim + 1.15) * random.between(0.6, 1)) ** (1 / ndim)
    middles = canvas.extent * random.uniform(0.15, 0.85, (clusters, ndim))
    offsets = random.directions(count, ndim) * reach * random.random((count, 1)) ** (1 / ndim)
    return middles[random.integers(clusters, size=count)] + offsets


def _jostle(centres: Floats, ways: Floats, halves: Floats, radii: Floats) -> NDArray[np.bool_]:
    """Move and turn capsules apart, in place, while they grow to their length.

    `halves` are half the lengths of their axes. Returns which of them have found room.
    """
    count = len(centres)
    balls = np.rint(1.6 * halves / radii + 0.2).astype(int) + 1
    owners = np.repeat(np.arange(count), balls)
    ranks = np.arange(len(owners)) - (np.cumsum(balls) - balls)[owners]
    levers = (2 * ranks + 1 - balls[owners]) / np.maximum(balls - 1, 1)[owners] * halves[owners]

    def sums(rows: NDArray[np.intp], values: Floats) -> Floats:
        return np.column_stack([np.bincount(rows, column, count) for column in values.T])

    for step in range(STEPS):
        points = (
            centres[owners] + ways[owners] * (levers * min(0.3 + 1.3 * step / STEPS, 1))[:, None]
        )
        pairs = KDTree(points).query_pairs(2 * radii.max(), output_type="ndarray")
        pairs = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
        own, other = np.concatenate([pairs, pairs[:, ::-1]]).T
        apart = points[own] - points[other]
        distances = np.linalg.norm(apart, axis=1) + 1e-9
        overlaps = np.maximum(radii[owners[own]] + radii[owners[other]] - distances, 0)
        pushes, rows = apart * (overlaps / distances)[:, None], owners[own]
        contacts = np.bincount(rows, overlaps > 0, count)[:, None] ** 0.6 + 0.8
        centres += sums(rows, pushes) / contacts
        turning = sums(rows, pushes * levers[own, None]) / np.square(halves + radii)[:, None]
        ways[:] = unit(ways + 2.5 * turning / contacts)
    stuck = (overlaps > 0.9 * np.minimum(radii[rows], radii[owners[other]])) & (own > other)
    return np.bincount(rows, stuck, count) == 0
