"""Fans of rays through objects whose outlines are known: what the network is to learn from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats

STEPS = 32  # Of a fan.
FINER = 3  # The truth is read at so many points in each step.
PAST_BORDER = 1.15  # An outline that the image cuts off is to lie so far out, to cover the border.
LARGEST_SHARE = 100  # Of an object's size. More makes no difference to an IoU, and may overflow.
ERRORS_TRIED = 3  # Points of an error, of which a simulated user corrects the deepest.

Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class Truth:
    """An object along a fan. An outline is a step for each ray."""

    fan: _native.Fan
    directions: Floats
    ndim: int
    size: float
    read: Callable[[Floats], tuple[Bools, Bools]]  # Which points lie in it, and which in the image.

    @cached_property
    def strides(self) -> Floats:
        return np.asarray(self.directions @ np.transpose(self.fan.axes))

    def radius(self, steps: Any) -> Floats:
        return np.asarray(self.fan.radius(0) * np.exp(self.fan.growth * steps))

    @cached_property
    def _samples(self) -> tuple[Floats, Floats, Bools, Bools]:
        """Points along the rays: their steps, the size that each stands for, and their `read`."""
        ndim = self.ndim
        steps = np.arange(-4 * FINER, STEPS * FINER) / FINER + 0.5 / FINER - 0.5
        points = self.fan.centre + self.strides[:, None] * self.radius(steps)[:, None]
        cones = np.diff(self.radius(steps + 0.5 / FINER) ** ndim, prepend=0)
        ball = np.pi if ndim == 2 else 4 * np.pi / 3
        cones *= ball * abs(np.linalg.det(np.array(self.fan.axes)[-ndim:, -ndim:]))
        return steps, cones / len(points), *self.read(points)

    @cached_property
    def target(self) -> Floats:
        """The outline of the best star shape."""
        steps, cones, inside, within = self._samples
        last = np.cumsum((2.0 * inside - within) * cones, axis=1).argmax(1)
        cut = ~within[np.arange(len(last)), np.minimum(last + 1, len(steps) - 1)]
        ends = steps[last] + 0.5 / FINER + cut * np.log(PAST_BORDER) / self.fan.growth
        return np.asarray(np.clip(ends, 0, STEPS - 1))

    @cached_property
    def _true_size(self) -> float:
        _, cones, inside, _ = self._samples
        # Few rays measure a size roughly, so only a clear shortfall counts as out of sight.
        return max(float((inside * cones).sum()), 0.9 * self.size, 1e-9)

    def iou(self, outline: Floats) -> float:
        steps, cones, inside, within = self._samples
        held = np.clip((outline[:, None] - steps) * FINER + 0.5, 0, 1) * cones
        both = (held * inside).sum()
        return float(both / (self._true_size + (held * within).sum() - both))

    def edge_by_error(self, outline: Floats, random: np.random.Generator) -> Floats | None:
        """A point of the true outline beside a deep error, which the fan's centre need not see."""
        steps, cones, inside, within = self._samples
        errors = ((inside != (steps < outline[:, None])) * within * cones).ravel()
        if not errors.any():
            return None
        picked = random.choice(len(errors), ERRORS_TRIED, p=errors / errors.sum())
        rays, places = np.divmod(picked, len(steps))
        starts = self.fan.centre + self.strides[rays] * self.radius(steps[places])[:, None]
        lengths = np.geomspace(0.02, 1.5, 36) * self.size ** (1 / self.ndim)
        offsets = self.directions * lengths[:, None, None]
        there, within = self.read(starts[:, None, None] + offsets)
        crossed = (there != inside[rays, places, None, None]) & within
        first = crossed.any(2).argmax(1)
        if not first.any():
            return None
        deepest = first.argmax()
        way = offsets[first[deepest], crossed[deepest, first[deepest]]].mean(0)
        length = lengths[first[deepest] - 1 :][:2].mean()
        return np.asarray(starts[deepest] + way * length / (np.linalg.norm(way) + 1e-9))

    @property
    def shares(self) -> Floats:
        """(2, ray, step): how much of the object, and of the image, a ray holds if its outline lies
        at each step. The unit is the object's size."""
        steps, cones, inside, within = self._samples
        held = np.clip((np.arange(STEPS) - steps[:, None]) * FINER + 0.5, 0, 1) * cones[:, None]
        shares = np.array([inside, within], float) @ held / self._true_size
        return np.asarray(np.minimum(shares, LARGEST_SHARE))

    @property
    def power(self) -> float:
        """The logarithm of the factor in size between steps."""
        return self.fan.growth * self.ndim


def median_steps(chances: NDArray[np.floating]) -> Floats:
    """The outlines, from the chances (..., step) of their lying at each step."""
    shares = np.clip((0.5 - chances.cumsum(-1)) / (chances + 1e-12) + 1, 0, 1)
    return np.asarray(shares.sum(-1) - 0.5, np.float64)


def radii_to(fan: _native.Fan, points: Floats) -> Floats:
    """How far out points lie, in radii of a fine fan's ellipsoid."""
    return np.asarray(np.linalg.norm((points - fan.centre) @ np.linalg.inv(fan.axes).T, axis=1))


def turned(fan: _native.Fan, ndim: int, random: np.random.Generator) -> _native.Fan:
    """Turned and mirrored at random. A coarse fan's steps are also shifted."""
    turn = np.eye(3)
    # Each reflection is about a random plane, so one of them mirrors and two of them turn.
    for normal in random.normal(size=(ndim + random.integers(2), 3)) * (ndim == 3, 1, 1):
        turn -= np.outer(turn @ normal, normal * (2 / (normal @ normal)))
    if fan.coarse:
        turn[-ndim:, -ndim:] *= 1.1 ** random.uniform(-1, 1)
    return _native.Fan(fan.centre, fan.axes @ turn, fan.coarse)
