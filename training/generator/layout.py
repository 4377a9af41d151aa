"""Where generated objects lie, and their shapes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from training.noise import Field, Random, blurred

Floats = NDArray[np.float64]
MOST_OBJECTS = 200  # More only slow the generator.


@dataclass
class Layout:
    """Lengths are in the finest spacing."""

    random: Random
    spacing: Floats
    radius: float  # Of a typical object.
    labels: NDArray[np.uint16]
    depth: Field  # The distance from the outline: positive inside, and negative outside.
    core: Field  # 1 in an object's middle, and 0 where its outline would be if it were alone.
    clump_depth: Field  # As depth, but from the outline that touching objects have together.
    front: Field  # 1, or more for an object that lies in front of others and hides part of them.
    cover: Field  # How many objects would hold the voxel if they could overlap.

    @property
    def inside(self) -> Field:
        return (self.labels > 0).astype(np.float32)

    def noise(self, size: ArrayLike) -> Field:
        return self.random.field(self.labels.shape, np.divide(size, self.spacing))

    def grain(self, low: float, high: float) -> Field:
        """Noise whose size lies between these shares of the radius."""
        return self.noise(max(0.5, self.radius * self.random.scale(low, high)))

    def spots(self, low: float, high: float, least: float) -> Field:
        """From 0 to 1, where a grain exceeds `least` standard deviations."""
        return np.clip((self.grain(low, high) - np.float32(least)) * 2.5, 0, 1)

    def each(self, low: float, high: float) -> Field:
        """A value for each object, and 0 outside."""
        return self._spread(self.random.uniform(low, high, self.labels.max()))

    def levels(self, variety: float) -> Field:
        return self._spread(np.exp(self.random.normal(size=self.labels.max()) * variety))

    def rim(self, width: float, inset: float = 0) -> Field:
        return np.exp(-0.5 * np.square((self.depth - np.float32(inset)) / np.float32(width)))

    def blur(self, values: NDArray[Any], size: float) -> Field:
        return blurred(values, size / self.spacing)

    def other(self, radius: float, packing: str) -> "Layout":
        """Other objects in the same field, such as a background."""
        return make_layout(self.random, self.labels.shape, self.spacing, radius, packing)

    def _spread(self, values: Floats) -> Field:
        return np.asarray(np.r_[0, values].astype(np.float32)[self.labels])


def make_layout(
    random: Random, shape: tuple[int, ...], spacing: Floats, radius: float, packing: str
) -> Layout:
    """Warped ellipsoids that press on each other.

    `packing` is sparse, loose, crowded, or tissue, in which they fill all the space.
    """
    ndim = len(shape)
    points = _warped_points(random, shape, spacing, radius)
    first, second = np.full((2, *shape), -radius, np.float32)
    core, cover = np.zeros((2, *shape), np.float32)
    front, clump_depth = np.ones(shape, np.float32), first.copy()
    stacked = packing in ("loose", "crowded") and random.chance(0.4)
    labels = np.zeros(shape, np.uint16)
    reach = random.between(1.3, 1.9) if packing == "tissue" else 1
    if packing == "crowded":
        reach = random.between(1, 1.2)
    power = random.pick({2: 10, 2.7: 1.5, 5: 0.3})  # Higher gives capsules, and then boxes.
    lobes = random.scale(0.03, 0.2) * random.chance(0.5)
    margin = (0.7 if ndim == 2 else 0.35) * radius
    for label, (centre, turn, axes) in enumerate(
        _ellipsoids(random, shape * spacing, radius, packing, stacked), start=1
    ):
        half = np.linalg.norm(turn * axes, axis=1) * reach * 1.15 + margin
        low, high = (np.maximum(0, (centre + way * half) / spacing).astype(int) for way in (-1, 1))
        box = tuple(map(slice, low, high + 1))
        local = (points[box] - centre.astype(np.float32)) @ (turn / axes).astype(np.float32)
        along, across = local[..., 0], local[..., 1]
        bend, taper = (random.normal(size=2) * lobes * (1.5, 1)).astype(np.float32)
        across += bend * np.minimum(along * along, 2)
        across *= 1 + taper * np.clip(along, -1, 1)
        squares = sum(np.square(local[..., axis]) for axis in range(1, ndim))
        distance = round_distance = np.sqrt(squares + along * along)
        if power != 2:
            distance = (np.abs(along) ** power + squares ** (power / 2)) ** (1 / power)
        # In lengths, by the slope of the distance, so that rims are as thick all round.
        slope = np.sqrt(np.square(local) @ (axes**-2).astype(np.float32))
        depth = (reach - distance) * (round_distance + 1e-4) / (slope + 1e-4 / float(axes.min()))
        cover[box] += np.clip(depth + 0.5, 0, 1)
        clump_depth[box] = np.maximum(clump_depth[box], depth)
        weight = random.scale(1, 12) if stacked else 1
        depth[depth > 0] *= weight
        wins = depth > first[box]
        second[box] = np.maximum(second[box], np.minimum(depth, first[box]))
        first[box] = np.maximum(first[box], depth)
        labels[box][wins] = label
        core[box][wins] = 1 - distance[wins] / reach
        front[box][wins] = weight
    labels[first <= 0] = 0
    # Corners are rounded where objects meet, unless they are cells of one tissue.
    apart = (first - second) / 2
    depth = np.where(first > 0, np.minimum(first, apart * (1 + stacked)) / front, first)
    if packing != "tissue" and not stacked:
        rounding = np.float32(radius * random.between(0, 0.3))
        depth -= (
            np.square(np.maximum(rounding - np.abs(first - apart), 0))
            / (4 * rounding + 1e-6)
            * (second > -0.3 * radius)
        )
        labels[(depth <= 0) & (first < rounding)] = 0
    return Layout(
        random, spacing, radius, labels, depth, core.clip(0, 1), clump_depth, front, cover
    )


def _warped_points(random: Random, shape: tuple[int, ...], spacing: Floats, radius: float) -> Field:
    points = np.moveaxis(np.indices(shape, np.float32), 0, -1) * spacing.astype(np.float32)
    size, strength = radius * random.between(0.35, 1), radius * random.scale(0.015, 0.16)
    if random.chance(0.88):
        warp = np.stack([random.field(shape, size / spacing) for _ in shape], -1)
        points += warp * np.float32(min(strength, 0.25 * size))
    return points


def _ellipsoids(
    random: Random, extent: Floats, radius: float, packing: str, stacked: bool
) -> list[tuple[Floats, Floats, Floats]]:
    """Each one's centre, axes as columns, and semi-axes. The first axis is the long one."""
    ndim = len(extent)
    filling, nearest = {
        "sparse": (random.scale(0.04, 0.25), random.between(0.8, 1.2)),
        "loose": (random.between(0.25, 0.7), random.between(0.72, 1.1)),
        "crowded": (2, random.between(0.72, 0.95)),
        "tissue": (2, random.between(0.65, 0.85)),
    }[packing]
    nearest *= random.between(0.75, 1) if stacked else 1
    count = min(
        int(np.prod(extent + radius) / radius**ndim / (ndim + 1.1) * filling) + 2, MOST_OBJECTS
    )
    tries = 12 * count
    variety = random.between(0.05, 0.35) if random.chance(0.85) else random.between(0.35, 0.7)
    sizes = radius * np.exp(np.clip(random.normal(size=tries) * variety, -1.2, 1.2))
    sizes[:count] = np.sort(sizes[:count])[::-1] if random.chance(0.3) else sizes[:count]
    length = random.pick({0.15: 4, 0.45: 3, 0.8: 2.2, 1.4: 0.8})
    logs = random.normal(size=(tries, ndim)) * random.between(0.03, 0.2)
    logs[:, 0] += length * random.uniform(0.2, 1.4, tries)
    axes = np.maximum(sizes[:, None] * np.exp(logs - logs.mean(1, keepdims=True)), 1.3)
    places = random.uniform(-0.4 * radius, extent + 0.4 * radius, (tries, ndim))

    # In an epithelium, neighbours lie side by side.
    order = random.between(1.5, 8) * random.chance(0.6 if packing == "crowded" else 0.25)
    flow = random.normal(size=ndim) + (places / extent - 0.5) @ random.normal(size=(ndim, ndim))
    frames = random.normal(size=(tries, ndim, ndim))
    frames[..., 0] += order * flow / np.linalg.norm(flow, axis=1, keepdims=True)
    turns = np.linalg.qr(frames)[0]
    to_unit = turns / axes[:, None]

    def extents(rows: Any, ways: Floats) -> Floats:
        """In units of each way's length."""
        local = np.einsum("...i,...ij->...j", ways, to_unit[rows])
        return np.asarray((np.einsum("...i,...i", local, local) + 1e-12) ** -0.5)

    kept: list[int] = []
    free, clustering = np.arange(tries), random.between(0, 0.7)
    while len(free) and len(kept) < count:
        row, free = free[0], free[1:]
        kept.append(row)
        ways = places[free] - places[row]
        free = free[(extents(free, ways) + extents(row, ways)) * nearest < 1]
        if len(free) and random.chance(clustering):  # The next one moves up to this one.
            way = random.normal(size=ndim)
            place = places[row] + way * extents([free[0], row], way).sum() * nearest * 1.02
            ways = places[kept] - place
            if ((extents(kept, ways) + extents(free[0], ways)) * nearest < 1).all():
                places[free[0]] = place
    return [(places[row], turns[row], axes[row]) for row in kept]
