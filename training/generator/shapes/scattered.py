"""Warped ellipsoids thrown into a field: nuclei, organelles, and the cells of tissues."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.generator.layout import Layout
from training.generator.shapes.canvas import Canvas, Ellipsoid
from training.noise import Floats, Random, unit

MOST_OBJECTS = 140  # More only slow the generator.

# For each packing, the ranges of: the share of the field to fill; how near two objects may come,
# as a share of the distance at which they touch; and how much they then swell.
PACKINGS = {
    "sparse": ((0.04, 0.25), (0.8, 1.2), (1, 1)),
    "loose": ((0.25, 0.7), (0.72, 1.1), (1, 1)),
    "crowded": ((2, 2), (0.72, 0.95), (1, 1.2)),
    "packed": ((2, 2), (0.7, 0.85), (1.1, 1.35)),
    "tissue": ((2, 2), (0.65, 0.85), (1.3, 1.9)),
}


def blobs(random: Random, ndim: int, packing: str) -> Layout:
    """Objects of the size of nuclei. In a stack, some are thinner than a slice."""
    small = random.chance(0.08)
    if ndim == 2:
        radius = random.scale(2, 5) if small else random.scale(5, 22)
        return scattered(Canvas.sized(random, 2, radius, random.between(8, 13)), packing)
    step = max(random.scale(0.7, 7), 1)
    radius = (random.scale(2.2, 5) if small else random.scale(5, 11)) * step**0.42
    step = radius * random.between(0.8, 2.6) if random.chance(0.22) else min(step, radius / 1.5)
    canvas = Canvas.sized(random, 3, radius, random.between(5.5, 7.8), step)
    return scattered(canvas, packing, monolayer=random.chance(0.17))


def cells(random: Random, ndim: int, packing: str) -> Layout:
    """Round or polygonal cells, large enough to hold a nucleus."""
    if ndim == 2:
        canvas = Canvas.sized(random, 2, random.scale(5.5, 25), random.between(8, 13))
        if random.chance(0.4):  # Ruffled edges, or the jigsaw of a leaf's cells.
            canvas.warp(random.between(0.12, 0.35), random.scale(0.02, 0.08))
        return scattered(canvas, packing)
    step = max(random.scale(0.7, 7), 1)
    radius = random.scale(6, 12) * step**0.42
    canvas = Canvas.sized(random, 3, radius, random.between(5, 6.6), min(step, radius / 2))
    return scattered(canvas, packing, monolayer=random.chance(0.12))


def large(random: Random, ndim: int, packing: str) -> Layout:
    """Nuclei or cells, with enough pixels to show their grain. They are in 2D only."""
    canvas = Canvas.sized(random, ndim, random.scale(11, 25), 12)
    return scattered(canvas, packing, elongation=random.between(0.15, 1.1))


def sections(random: Random, ndim: int, packing: str) -> Layout:
    """The large objects of electron microscopy, in serial sections that are a little askew."""
    if ndim == 2:
        return scattered(
            Canvas.sized(random, 2, random.scale(9, 26), random.between(7, 10)), packing
        )
    step = random.scale(4, 12) if random.chance(0.65) else max(random.scale(0.7, 4), 1)
    radius = random.scale(7, 11) * step**0.4
    canvas = Canvas.sized(random, 3, radius, random.between(5, 6.8), step)
    shifts = random.normal(size=(canvas.shape[0], 1, 1, 2)) * (step - 1) * random.between(0, 0.2)
    canvas.points[..., 1:] += shifts
    return scattered(canvas, packing, elongation=random.between(0.2, 1.3))


def scattered(
    canvas: Canvas, packing: str, monolayer: bool = False, elongation: float | None = None
) -> Layout:
    """Fill the canvas. `elongation` is the logarithm of a typical object's length over width."""
    random = canvas.random
    if random.chance(0.88):
        canvas.warp(random.between(0.35, 1), random.scale(0.015, 0.16))
    filling, nearest, reach = (random.scale(*limits) for limits in PACKINGS[packing])
    stacked = packing in ("loose", "crowded", "packed") and random.chance(0.4)
    nearest *= random.between(0.75, 1) if stacked else 1
    if packing == "tissue":
        elongation = random.pick({0.15: 4, 0.45: 3, 0.8: 1.2})
    room = np.prod(canvas.extent / canvas.radius + 1) / (canvas.ndim + 1.1)
    count = min(int(room * filling) + 2, MOST_OBJECTS)
    bodies = _candidates(canvas, count, filling > 1, monolayer, elongation)
    boxy = 3 if packing == "tissue" else 0.3
    power = random.pick({2: 10, 2.7: 1.5, 5: boxy})
    skew = random.scale(0.03, 0.2) * random.chance(0.5)
    notched = random.scale(0.05, 0.8) * random.chance(0.2) * (packing != "tissue")
    for label, row in enumerate(_fitting(random, bodies, count, nearest), start=1):
        notches = int(random.choice([1, 1, 1, 2, 2, 3, 4])) if random.chance(notched) else 0
        body = Ellipsoid(*(each[row] for each in bodies))
        front = random.scale(1, 12) if stacked else 1
        canvas.add_ellipsoid(label, body, reach, power, skew, notches, front)
    rounded = packing != "tissue" or random.chance(0.25)
    return canvas.layout(random.between(0, 0.3) * rounded, whole=reach > 1.2 and canvas.ndim == 2)


def frames(random: Random, ways: Floats) -> Floats:
    """For each way, a set of axes whose first points along it."""
    axes = random.normal(size=(*ways.shape, ways.shape[1]))
    axes[..., 0] = ways
    return np.linalg.qr(axes)[0]


def _candidates(
    canvas: Canvas, count: int, dense: bool, monolayer: bool, elongation: float | None
) -> Ellipsoid:
    """Many more ellipsoids than fit, one in each row of the arrays."""
    random, ndim, radius, extent = canvas.random, canvas.ndim, canvas.radius, canvas.extent
    tries = 12 * count
    variety = random.between(0.05, 0.35) if random.chance(0.85) else random.between(0.35, 0.7)
    sizes = radius * np.exp(np.clip(random.normal(size=tries) * variety, -1.2, 1.2))
    sizes[:count] = np.sort(sizes[:count])[::-1] if random.chance(0.3) else sizes[:count]
    places = random.uniform(-0.4 * radius, extent + 0.4 * radius, (tries, ndim))
    elongation = elongation or random.pick({0.15: 4, 0.45: 3, 0.8: 2.2, 1.4: 0.8})
    order = random.between(1.5, 8) * random.chance(0.5 if dense else 0.25)
    flow = random.normal(size=ndim) + (places / extent - 0.5) @ random.normal(size=(ndim, ndim))
    kept = np.ones(tries, bool)
    if dense and random.chance(0.3):
        kept, flow = _glands(canvas, places)
        elongation, order = random.between(0.3, 1.2), random.between(3, 10)
    elif dense and random.chance(0.3):  # An island, such as a colony or an embryo.
        middle = extent * random.uniform(0.3, 0.7, ndim)
        kept = np.linalg.norm(places - middle, axis=1) < extent[-1] * random.between(0.25, 0.55)
    logs = random.normal(size=(tries, ndim)) * random.between(0.03, 0.2)
    logs[:, 0] += elongation * random.uniform(0.2, 1.4, tries)
    ways = random.normal(size=(tries, ndim)) + order * unit(flow)
    turns = frames(random, ways)
    if monolayer:  # Flat objects lie side by side on the glass.
        places[:, 0] = (
            extent[0] * random.between(0.3, 0.6) + random.normal(size=tries) * radius * 0.15
        )
        turns[:] = 0
        turns[:, 1:, :2], turns[:, 0, 2] = frames(random, ways[:, 1:]), 1
        logs[:, 2] -= random.between(0, 1.2)
    axes = np.maximum(sizes[:, None] * np.exp(logs - logs.mean(1, keepdims=True)), 1.3)
    kept[0] = True
    return Ellipsoid(places[kept], turns[kept], axes[kept])


def _glands(canvas: Canvas, places: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Which places lie in the epithelium around a few lumens, and the way out from the lumen."""
    random, radius = canvas.random, canvas.radius
    lumen, count = radius * random.scale(1, 12), int(random.integers(1, 4))
    on_the_wall = canvas.extent * random.uniform(0.15, 0.85, (count, canvas.ndim))
    offsets = places[:, None] - on_the_wall - random.directions(count, canvas.ndim) * lumen
    distances = np.linalg.norm(offsets, axis=2)
    height, thickness = (distances.min(1) - lumen) / radius, random.scale(1, 5)
    stroma = (height > thickness + 1.5) & (random.random(len(places)) < random.scale(0.01, 0.3))
    outwards = offsets[np.arange(len(places)), distances.argmin(1)]
    return (height > 0) & (height < thickness) | stroma, outwards


def _fitting(random: Random, bodies: Ellipsoid, count: int, nearest: float) -> list[int]:
    """The rows that come no nearer to earlier ones than allowed. Some are moved up to them."""
    places, to_unit = bodies.centre, bodies.turn / bodies.axes[:, None]

    def extents(rows: Any, ways: Floats) -> Floats:
        """How far these bodies reach along the ways, in units of each way's length."""
        local = np.einsum("...i,...ij->...j", ways, to_unit[rows])
        return (np.einsum("...i,...i", local, local) + 1e-12) ** -0.5

    kept: list[int] = []
    free, clustering = np.arange(len(places)), random.between(0, 0.7)
    while len(free) and len(kept) < count:
        row, free = free[0], free[1:]
        kept.append(row)
        ways = places[free] - places[row]
        free = free[(extents(free, ways) + extents(row, ways)) * nearest < 1]
        if len(free) and random.chance(clustering):
            way = random.normal(size=places.shape[1]) * (places.std(0) + 1e-3)
            place = places[row] + way * extents([free[0], row], way).sum() * nearest * 1.02
            ways = places[kept] - place
            if ((extents(kept, ways) + extents(free[0], ways)) * nearest < 1).all():
                places[free[0]] = place
    return kept
