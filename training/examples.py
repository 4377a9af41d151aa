"""Training examples: simulated users click and mark, and the network's own rounds lay the fans."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.learned import HINTS
from napari_pqpbo.slg.learning.fans import Bools, Truth, turned
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.volume import Floats
from training.labelled import Labelled
from training.network import RAYS
from training.noise import Random

INSIDE, OUTSIDE, BOUNDARY = range(3)
FEWEST_VOXELS = {2: 6, 3: 16}
MARGINS = {2: (120, 420), 3: (25, 50)}
SEEDS_IN_EMPTY = 3
POOL = 240  # Objects that wait their turn. More mixes the images better.


class Scene:
    """A labelled image as the engine reads it. Points are z, y, x in the finest spacing."""

    def __init__(self, made: Labelled, random: Random) -> None:
        self.ndim, self.appearance = made.labels.ndim, made.appearance
        self.labels = np.ascontiguousarray(made.labels.reshape((1, *made.labels.shape)[-3:]))
        self.spacing = np.r_[1, made.spacing][-3:]
        self.rays = ray_set(RAYS[self.ndim], self.ndim == 3)
        self._image = np.ascontiguousarray(made.image).reshape(self.labels.shape)
        self.native = self._native(self._image)
        self._voxels = np.flatnonzero(self.labels)
        self._owners = self.labels.ravel()[self._voxels]
        counts = np.bincount(self._owners, minlength=1)
        self.ids = np.flatnonzero(counts >= FEWEST_VOXELS[self.ndim])
        self.sizes = counts * self.spacing.prod()
        self.ball = np.pi if self.ndim == 2 else 4 * np.pi / 3
        self.radii = (self.sizes / self.ball) ** (1 / self.ndim)
        sums = [
            np.bincount(self._owners, at)
            for at in np.unravel_index(self._voxels, self.labels.shape)
        ]
        self.middles = np.transpose(sums) / np.maximum(counts, 1)[:, None] * self.spacing
        faces = [self.labels.take([0, -1], axis).ravel() for axis in range(3 - self.ndim, 3)]
        self.cut = np.bincount(np.concatenate(faces), minlength=len(counts)) > 0
        self.cut[0] = False
        self._margin = (random.scale(*MARGINS[self.ndim]) / self.spacing).astype(int) * (
            self.ndim == 3,
            1,
            1,
        )

    @cached_property
    def widened(self) -> tuple[_native.Image, Floats]:
        """The image among its mirror images, and where it starts. In the small images of training,
        the border would otherwise give away the size of the objects."""
        image = np.pad(self._image, self._margin[:, None], "symmetric")
        return self._native(image), self._margin * self.spacing

    def _native(self, image: NDArray[np.float32]) -> _native.Image:
        return _native.Image(image.shape, tuple(self.spacing), 1, image[..., None])

    def labels_at(self, points: Floats) -> tuple[NDArray[np.uint16], NDArray[np.bool_]]:
        """And whether each point lies in the image."""
        flat, within = 0, True
        for axis in range(3 - self.ndim, 3):
            index, size = (
                np.floor(points[..., axis] / self.spacing[axis] + 0.5),
                self.labels.shape[axis],
            )
            within = within & (index >= 0) & (index < size)
            flat = flat * size + index
        found = self.labels.ravel().take(np.where(within, flat, 0).astype(np.intp))
        return found * within, np.asarray(within)

    def click(self, label: int, random: Random) -> Floats:
        indices = np.unravel_index(self._voxels[self._owners == label], self.labels.shape)
        points = np.transpose(indices) * self.spacing
        aim = self.middles[label] + self.miss(random) * self.radii[label] * random.pick(
            {1: 8, 2.5: 2}
        )
        return np.asarray(points[np.square(points - aim).sum(1).argmin()])

    def miss(self, random: Random, *count: int) -> Floats:
        """In radii: how far clicks miss the middle."""
        return np.asarray(random.normal(size=(*count, 3)) * 0.17 * (self.ndim == 3, 1, 1))

    def anywhere(self, random: Random) -> Floats:
        return np.asarray(random.random(3) * np.subtract(self.labels.shape, 1) * self.spacing)


@dataclass
class Example:
    """One fan of one object. The label 0 is a click that missed."""

    scene: Scene
    label: int
    click: Floats
    rivals: Floats
    sign: int
    hint: tuple[int, int, float, bool]  # As in features.hpp.
    fan: _native.Fan
    marks: list[tuple[int, Any]] = field(default_factory=list)
    round: int = 0
    seeking: bool = False  # A seed of a search, which moves with its fan.
    widened: bool = False

    def features(self, random: Random) -> NDArray[np.int16]:
        fan, scene = self.fan, self.scene
        rivals, reach = self.rivals[:0], np.inf
        if not fan.coarse:
            apart = np.linalg.norm((self.rivals - fan.centre) @ np.linalg.inv(fan.axes).T, axis=1)
            rivals = self.rivals[apart < random.between(2.3, 3.6)]
        elif random.chance(0.05):  # As in a large volume.
            reach = max(scene.radii[self.label] * random.scale(0.4, 3), 8)
        image, shift = scene.widened if self.widened else (scene.native, np.zeros(3))
        marks = [(kind, point + shift) for kind, point in self.marks]
        values = _native.Fan(fan.centre + shift, fan.axes, fan.coarse).features(
            image,
            [self.sign],
            scene.rays.native,
            reach,
            self.click + shift,
            rivals + shift,
            marks,
            *self.hint,
        )
        values[..., -1] *= random.chance(0.5)
        return values

    @cached_property
    def truth(self) -> Truth:
        scene, label = self.scene, self.label

        def read(points: Floats) -> tuple[Bools, Bools]:
            labels, within = scene.labels_at(points)
            return (labels == label) & (label > 0), within

        return Truth(self.fan, scene.rays.directions, scene.ndim, scene.sizes[label], read)

    def after(self, outline: Floats, iou: float, random: Random) -> "Example | None":
        """The next round, from the network's outline in this one."""
        marks = self.marks
        if self.round and self.label and not self.seeking and random.chance(0.55 if marks else 0.2):
            marks = [*marks, self.mark(outline, random)]
        elif not random.chance((0.95, 0.45, 0.15)[min(self.round, 2)] * (1 if self.label else 0.6)):
            return None
        if self.label and iou < 0.3 and random.chance(0.5):
            outline = self.truth.target + random.normal() * 0.3 / self.fan.growth
        elif random.chance(0.15):
            outline = outline + random.normal() * random.pick({0.2: 3, 0.6: 1}) / self.fan.growth
        scene = self.scene
        fan = self.fan.next(scene.native, scene.rays.native, self.truth.radius(outline), self.click)
        click = np.array(fan.centre) if self.seeking else self.click
        label = int(scene.labels_at(click)[0]) if self.seeking else self.label
        fan = turned(fan, scene.ndim, random)
        return Example(
            scene,
            label,
            click,
            self.rivals,
            self.sign,
            self.hint,
            fan,
            marks,
            self.round + 1,
            self.seeking,
        )

    def mark(self, outline: Floats, random: Random) -> tuple[int, Floats]:
        """Where a user would correct an outline: at one of its worst errors."""
        true, shown = self.truth.radius(self.truth.target), self.truth.radius(outline)
        errors = np.abs(true - shown) * np.linalg.norm(self.truth.strides, axis=1)
        ray = int(np.argmax(errors * random.uniform(0.5, 1, len(errors))))
        nearest = np.argsort(-self.scene.rays.directions @ self.scene.rays.directions[ray])
        other = nearest[random.integers(1, 2 * self.scene.ndim - 1)]
        share = random.between(0, 0.5) * (abs(true[other] / true[ray] - 1) < 0.3)
        tip = (
            self.truth.strides[ray] * true[ray] * (1 - share)
            + self.truth.strides[other] * true[other] * share
        )
        if random.chance(0.7):
            return BOUNDARY, self.fan.centre + tip
        tip *= 1 + (shown[ray] / true[ray] - 1) * random.between(0.1, 0.7)
        return INSIDE if shown[ray] < true[ray] else OUTSIDE, self.fan.centre + tip


def _size_hint(scene: Scene, label: int, seeking: bool, random: Random) -> tuple[float, bool]:
    """Mostly none; or the object's rough radius; or that of a few other objects."""
    if label and not seeking and random.chance(0.06):
        return scene.radii[label] * np.exp(random.normal() * 0.08), True
    if not len(scene.ids):
        return random.scale(3, 30) * random.chance(0.3), False
    if random.chance(0.5 if seeking else 0.13):
        return float(np.quantile(scene.radii[random.choice(scene.ids, 5)], 0.6)), False
    return 0, False


def first_round(scene: Scene, label: int, random: Random) -> Example:
    """With all, some or none of the other objects clicked; or else a seed anywhere."""
    seeking = not label or random.chance(0.17)
    click = scene.anywhere(random) if seeking else scene.click(label, random)
    label = int(scene.labels_at(click)[0])
    share = 0 if seeking and random.chance(0.7) else random.pick({1: 5, random.random(): 2, 0: 3})
    others = scene.ids[(random.random(len(scene.ids)) < share) & (scene.ids != label)]
    rivals = scene.middles[others] + scene.miss(random, len(others)) * scene.radii[others, None]
    rivals = rivals[(scene.labels_at(rivals)[0] != label) | (label == 0)]
    if random.chance(0.15):  # Clicks that missed.
        strays = (
            click + random.normal(size=(3, 3)) * (scene.ndim == 3, 1, 1) * scene.radii[label] * 1.5
        )
        rivals = np.r_[rivals, strays[scene.labels_at(strays)[0] == 0][:1]]
    sign = -1 if random.chance(0.15) else 1
    filled, rim = HINTS[scene.appearance]
    told = sign * random.chance(0.6 if rim else 0.2)
    widened = not scene.cut[label] and random.chance(0.75)
    fan = turned(
        _native.Fan.around(click, scene.widened[0] if widened else scene.native), scene.ndim, random
    )
    hint = (filled * told, rim * told, *_size_hint(scene, label, seeking, random))
    example = Example(scene, label, click, rivals, sign, hint, fan)
    example.seeking, example.widened = seeking and share == 0, widened
    if label and not seeking and random.chance(0.08):
        usual = np.full(len(example.truth.target), np.median(example.truth.target))
        example.marks = [example.mark(usual, random) for _ in range(random.integers(1, 4))]
    return example


class Examples:
    """An endless supply. Rounds that follow from answered examples are mixed in."""

    def __init__(self, images: Callable[[], Labelled], each: int, random: Random) -> None:
        """`each` is the most objects to take from one image."""
        self._images, self._each, self._random = images, each, random
        self._waiting: list[Example] = []

    def take(self, count: int) -> list[Example]:
        random, waiting = self._random, self._waiting
        while len(waiting) < min(POOL, 15 * count):
            scene = Scene(self._images(), random)
            if len(scene.ids):
                # Small images have more slivers and cut objects than users click.
                odds = np.minimum(scene.radii[scene.ids] / np.median(scene.radii[scene.ids]), 1)
                odds *= np.where(scene.cut[scene.ids], 0.35, 1)
                labels = random.choice(
                    scene.ids, min(self._each, len(scene.ids) + 2), p=odds / odds.sum()
                )
            else:
                labels = np.zeros(SEEDS_IN_EMPTY, int)
            waiting += [first_round(scene, label, random) for label in labels]
        return [waiting.pop(random.integers(len(waiting))) for _ in range(count)]

    def answer(self, example: Example, outline: Floats, iou: float) -> None:
        if following := example.after(outline, iou, self._random):
            self._waiting.append(following)
