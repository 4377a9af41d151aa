"""A field on which ellipsoids and chains of balls are laid, and press on each other."""

from typing import NamedTuple

import numpy as np
from skimage.measure import label as connected_pieces

from training.generator.layout import Layout
from training.noise import Field, Floats, Random

Box = tuple[slice, ...]
LONGEST_SIDE = 224  # Longer sides only slow the generator.


class Ellipsoid(NamedTuple):
    centre: Floats
    turn: Floats  # Its axes, as columns. The first is the long one.
    axes: Floats  # The lengths of the semi-axes.


class Canvas:
    """A voxel goes to the object in which it lies deepest. Lengths are in the finest spacing."""

    def __init__(self, random: Random, shape: tuple[int, ...], spacing: Floats, radius: float):
        self.random, self.shape, self.spacing, self.radius = random, shape, spacing, float(radius)
        self.ndim, self.extent = len(shape), shape * spacing
        self.points = np.moveaxis(np.indices(shape, np.float32), 0, -1) * spacing.astype(np.float32)
        self._margin = (0.7 if self.ndim == 2 else 0.35) * radius + 1
        self._first, self._second, self._clump = np.full((3, *shape), -radius, np.float32)
        self._core, self._cover = np.zeros((2, *shape), np.float32)
        self._front = np.ones(shape, np.float32)
        self._labels = np.zeros(shape, np.uint16)

    @classmethod
    def sized(
        cls, random: Random, ndim: int, radius: float, across: float, step: float = 1
    ) -> "Canvas":
        """A square field, `across` radii wide. A stack's slices lie `step` apart."""
        side = int(np.clip(radius * across, 56 if ndim == 2 else 36, LONGEST_SIDE)) // 4 * 4
        slices = int(max(side / step * random.between(0.5, 0.8), 4))
        slices = int(random.integers(2, 7)) if random.chance(0.12) else slices
        return cls(random, (slices, side, side)[-ndim:], np.array([step, 1.0, 1.0])[-ndim:], radius)

    @classmethod
    def like(cls, layout: Layout, radius: float) -> "Canvas":
        """An empty canvas for other objects in the same field."""
        return cls(layout.random, layout.labels.shape, layout.spacing, radius)

    def warp(self, size: float, strength: float) -> None:
        """Distort all that is added later. Both numbers are shares of the radius."""
        size, strength = size * self.radius, min(strength, 0.25 * size) * self.radius
        for axis in range(self.ndim):
            self.points[..., axis] += self.random.field(self.shape, size / self.spacing) * strength
        self._margin += strength

    def add_ellipsoid(
        self,
        label: int,
        body: Ellipsoid,
        reach: float = 1,
        power: float = 2,
        skew: float = 0,
        notches: int = 0,
        front: float = 1,
    ) -> None:
        """`reach` swells it, a higher `power` makes it a capsule and then a box, and `skew` bends
        and tapers it. One notch makes a kidney, two a dumbbell, and more make lobes."""
        random, (centre, turn, axes) = self.random, body
        half = np.linalg.norm(turn * axes, axis=1) * reach * 1.12
        box = self._box(centre - half, centre + half)
        local = (self.points[box] - centre.astype(np.float32)) @ (turn / axes).astype(np.float32)
        along, across = local[..., 0], local[..., 1]
        if skew:
            across += random.normal() * skew * 1.5 * np.minimum(along * along, 2)
            across *= 1 + random.normal() * skew * np.clip(along, -1, 1)
        squares = np.square(local)
        distance = round_distance = np.sqrt(squares @ np.ones(self.ndim, np.float32))
        if power != 2:
            sideways = squares[..., 1:].sum(-1) ** (power / 2)
            distance = (np.abs(along) ** power + sideways) ** (1 / power)
        # The depth is divided by the slope of the distance, so that rims are as thick all round.
        slope = np.sqrt(squares @ (axes**-2).astype(np.float32))
        depth = (reach - distance) * (round_distance + 1e-4) / (slope + 1e-4 / float(axes.min()))
        for notch in range(notches):
            angle = 2 * np.pi * (notch / notches + random.normal() * 0.04)
            place = (
                reach
                * random.between(0.9, 1.15)
                * np.array([np.sin(angle), np.cos(angle)], np.float32)
            )
            apart = np.hypot(along - place[0], across - place[1]) - random.between(0.3, 0.6) * min(
                1, 2.2 / notches
            )
            depth = np.minimum(depth, apart * float(axes[1]))
        self._add(label, box, depth, 1 - distance / reach, front)

    def add_chains(self, label: int, chains: list[Floats], front: float = 1) -> None:
        """One object of tapering tubes. Each row of a chain is a joint's place and its radius."""
        joints = np.concatenate(chains)
        lows, highs = _bounds(joints)
        box = self._box(lows.min(0), highs.max(0))
        depth = np.full(self._labels[box].shape, -self.radius, np.float32)
        for chain in chains:
            places, radii = chain[:, :-1].astype(np.float32), chain[:, -1].tolist()
            lows, highs = _bounds(chain)
            for joint in range(len(chain) - 1):
                ends = slice(joint, joint + 2)
                part = self._box(lows[ends].min(0), highs[ends].max(0))
                offsets = self.points[part] - places[joint]
                way = places[joint + 1] - places[joint]
                share = (offsets @ (way / (way @ way + 1e-6))).clip(0, 1)
                offsets -= share[..., None] * way
                apart = np.sqrt(np.square(offsets) @ np.ones(self.ndim, np.float32))
                within = depth[_relative(part, box)]
                own = radii[joint] + share * (radii[joint + 1] - radii[joint]) - apart
                np.maximum(within, own, out=within)
        self._add(label, box, depth, depth / float(joints[:, -1].max()), front)

    def layout(self, rounding: float = 0, whole: bool = False) -> Layout:
        """`rounding` blunts the corners where objects meet, as a share of the radius. With
        `whole`, an object that others have cut apart keeps only its largest piece."""
        first, second, labels = self._first, self._second, self._labels * (self._first > 0)
        stacked = bool(self._front.max() > 1)
        apart = (first - second) / 2
        depth = np.where(first > 0, np.minimum(first, apart * (1 + stacked)) / self._front, first)
        if rounding and not stacked:
            rounding *= self.radius
            blunted = np.square(np.maximum(rounding - np.abs(first - apart), 0)) / (4 * rounding)
            depth -= blunted * (second > -0.3 * self.radius)
            labels[(depth <= 0) & (first < rounding)] = 0
        if whole:
            pieces = connected_pieces(labels)
            sizes = np.bincount(pieces.ravel())[pieces]
            largest = np.zeros(int(labels.max()) + 1, int)
            np.maximum.at(largest, labels.ravel(), sizes.ravel())
            stray = (sizes < largest[labels]) & (labels > 0)
            labels[stray], depth[stray], self._clump[stray] = 0, -1, -1
        core = self._core.clip(0, 1) * (labels > 0)
        fields = labels, depth, core, self._clump, self._front, self._cover
        return Layout(self.random, self.spacing, self.radius, *fields)

    def _box(self, low: Floats, high: Floats) -> Box:
        starts = np.maximum((low - self._margin) / self.spacing, 0).astype(int)
        stops = np.maximum((high + self._margin) / self.spacing + 1, 0).astype(int)
        return tuple(map(slice, starts.tolist(), stops.tolist()))

    def _add(self, label: int, box: Box, depth: Field, core: Field, front: float) -> None:
        first, second, clump = self._first[box], self._second[box], self._clump[box]
        self._cover[box] += (depth + 0.5).clip(0, 1)
        np.maximum(clump, depth, out=clump)
        if front != 1:
            depth = np.where(depth > 0, depth * front, depth)
        wins = depth > first
        np.maximum(second, np.minimum(depth, first), out=second)
        np.maximum(first, depth, out=first)
        np.copyto(self._labels[box], label, where=wins)
        np.copyto(self._core[box], core, where=wins)
        np.copyto(self._front[box], front, where=wins)


def _bounds(joints: Floats) -> tuple[Floats, Floats]:
    """The low and high corners of the box around each joint's ball."""
    return joints[:, :-1] - joints[:, -1:], joints[:, :-1] + joints[:, -1:]


def _relative(part: Box, whole: Box) -> Box:
    pairs = zip(part, whole, strict=True)
    return tuple(slice(own.start - outer.start, own.stop - outer.start) for own, outer in pairs)
