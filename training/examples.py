"""Training examples: simulated users click and mark, and the network's own rounds lay the fans."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg.costs.targets import HINTS, Part
from napari_pqpbo.slg.learning.fans import Bools, Truth, turned
from napari_pqpbo.slg.volume import Floats
from training.labelled import Labelled
from training.noise import Random
from training.scenes import Objects, Scene

INSIDE, OUTSIDE, BOUNDARY = range(3)
POLARITY = 59  # The input that says whether the middle of a fan is bright or dark.
SEEDS_IN_EMPTY = 6
SEEKING = 0.25  # The share of first rounds that start at a seed of a search, and not at a click.
POOL = 240  # Objects that wait their turn. More mixes the images better.


@dataclass
class Example:
    """One fan of one object. The label 0 is a click that missed."""

    scene: Scene
    part: Part
    label: int
    click: Floats
    rivals: Floats
    target: _native.Target
    fan: _native.Fan
    marks: list[tuple[int, Any]] = field(default_factory=list)
    round: int = 0
    seeking: bool = False  # A seed of a search, which moves with its fan.
    widened: bool = False
    # A rival lies in the same object. Two clicks ask for two outlines, so the true one is not
    # taught; but the confidence learns to tell such a half from a whole object.
    split: bool = False

    @property
    def objects(self) -> Objects:
        return self.scene.parts[self.part]

    def features(self, random: Random) -> NDArray[np.int16]:
        fan, scene = self.fan, self.scene
        rivals, reach = self.rivals[:0], np.inf
        if fan.coarse and random.chance(0.05):  # As in a large volume.
            reach = max(self.objects.radii[self.label] * random.scale(0.4, 3), 8)
        elif not fan.coarse and len(self.rivals):
            apart = np.linalg.norm((self.rivals - fan.centre) @ np.linalg.inv(fan.axes).T, axis=1)
            rivals = self.rivals[apart < random.between(2.3, 3.1)]
        image, shift = scene.widened if self.widened else (scene.native, np.zeros(3))
        marks = [(kind, point + shift) for kind, point in self.marks]
        values = _native.Fan(fan.centre + shift, fan.axes, fan.coarse).features(
            image, self.target, scene.rays.native, reach, self.click + shift, rivals + shift, marks
        )
        values[..., POLARITY] *= random.chance(0.7)  # So that it does not lean on bright or dark.
        return values

    @cached_property
    def truth(self) -> Truth:
        scene, objects, label = self.scene, self.objects, self.label

        def read(points: Floats) -> tuple[Bools, Bools]:
            labels, within = objects.read(points)
            return (labels == label) & (label > 0), within

        return Truth(self.fan, scene.rays.directions, scene.ndim, objects.sizes[label], read)

    def after(self, outline: Floats, random: Random) -> "Example | None":
        """The next round, from the network's outline in this one."""
        marks = self.marks
        clicked = self.label and not self.seeking and not self.split
        if self.round and clicked and random.chance(0.55 if marks else 0.22):
            marks = [*marks, self.mark(outline, random)]
        elif not random.chance((0.95, 0.5, 0.2)[min(self.round, 2)] * (1 if self.label else 0.85)):
            return None
        if self.label and random.chance(0.35) and self.truth.iou(outline) < 0.3:
            outline = self.truth.target + random.normal() * 0.3 / self.fan.growth
        elif random.chance(0.15):
            outline = outline + random.normal() * random.pick({0.2: 3, 0.6: 1}) / self.fan.growth
        scene = self.scene
        fan = self.fan.next(scene.native, scene.rays.native, self.truth.radius(outline), self.click)
        click = np.array(fan.centre) if self.seeking else self.click
        label = int(self.objects.read(click)[0]) if self.seeking else self.label
        fan = turned(fan, scene.ndim, random)
        return replace(
            self,
            label=label,
            click=click,
            fan=fan,
            marks=marks,
            round=self.round + 1,
            widened=False,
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


def _size_hint(objects: Objects, label: int, seeking: bool, random: Random) -> tuple[float, bool]:
    """Mostly none; or the object's rough radius; or that of a few other objects."""
    if label and not seeking and random.chance(0.06):
        return objects.radii[label] * np.exp(random.normal() * 0.08), True
    if not len(objects.ids):
        return random.scale(3, 30) * random.chance(0.3), False
    if random.chance(0.55 if seeking else 0.15):
        typical = np.sort(objects.radii[random.choice(objects.ids, 5)])[2:4].mean()
        return typical * np.exp(random.normal() * (0.5 if random.chance(0.1) else 0.1)), False
    return 0, False


def _target(scene: Scene, part: Part, size: tuple[float, bool], random: Random) -> _native.Target:
    """The channels, at times inverted, and whatever the user says of the objects' look."""
    sign = -1 if random.chance(0.12) else 1
    filled, rim = HINTS[scene.appearance]
    told = sign * random.chance(0.55 if rim else 0.2)
    first, *second = sign * np.eye(scene.channels)
    # Any other outline than the one that the first channel shows may need the second.
    evidence: Any = second[0] if second and (part not in scene.described or random.chance(0.8)) else []
    filled *= part in scene.described
    return _native.Target(first, evidence, filled * told, rim * told, *size, part)


def _rivals(clicked: Objects, objects: Objects, label: int, share: float, random: Random) -> Floats:
    """Clicks in a share of the other objects."""
    others = clicked.ids[(random.random(len(clicked.ids)) < share) & (clicked.ids != label)]
    misses = clicked.miss(random, len(others)) * clicked.radii[others, None]
    rivals = clicked.middles[others] + misses
    return np.asarray(rivals[(objects.read(rivals)[0] != label) | (label == 0)])


def first_round(scene: Scene, part: Part, label: int, random: Random) -> Example:
    """With all, some or none of the other objects clicked; or else at a seed of a search."""
    objects = clicked = scene.parts[part]
    if part != Part.ONLY:  # Users are told to click in the inner part, and mostly do.
        inner, outer = scene.parts[Part.INNER], scene.parts[Part.OUTER]
        clicked = inner if inner.sizes[label] and random.chance(0.8) else outer
        clicked = clicked if clicked.sizes[label] else objects
    seeking = not label or random.chance(SEEKING)
    click = scene.seed(random) if seeking else clicked.click(label, random)
    label = int(objects.read(click)[0]) if seeking else label
    share = 0 if seeking and random.chance(0.6) else random.pick({1: 4, random.random(): 2, 0: 3})
    rivals = _rivals(clicked, objects, label, share, random)
    radius, split = objects.radii[label], False
    if share and random.chance(0.25):  # Clicks that missed, or that hit the same object again.
        strays = click + random.normal(size=(6, 3)) * (scene.ndim == 3, 1, 1) * radius * 1.3
        again = label * random.chance(0.35)
        apart = np.linalg.norm(strays - click, axis=1) > 0.7 * radius
        strays = strays[(objects.read(strays)[0] == again) & apart][:1]
        rivals, split = np.r_[rivals, strays], bool(again and len(strays))
    widened = not objects.cut[label] and random.chance(0.75)
    fan = _native.Fan.around(click, scene.widened[0] if widened else scene.native)
    target = _target(scene, part, _size_hint(objects, label, seeking, random), random)
    example = Example(scene, part, label, click, rivals, target, turned(fan, scene.ndim, random))
    example.seeking, example.widened, example.split = seeking and share == 0, widened, split
    if label and not seeking and not split and random.chance(0.08):
        usual = np.full(len(example.truth.target), np.median(example.truth.target))
        example.marks = [example.mark(usual, random) for _ in range(random.integers(1, 4))]
    return example


def first_rounds(scene: Scene, most: int, random: Random) -> list[Example]:
    """For up to `most` of a scene's objects, and for each of the outlines that it has."""
    examples = []
    for part, objects in scene.parts.items():
        ids = objects.ids
        if len(ids):
            # Small images have more slivers and cut objects than users click.
            odds = np.minimum(objects.radii[ids] / np.median(objects.radii[ids]), 1)
            odds *= np.where(objects.cut[ids], 0.35, 1)
            count = min(most if len(scene.parts) == 1 else most // 2, 2 * len(ids) + 3)
            labels = random.choice(ids, count, p=odds / odds.sum())
        else:
            labels = np.zeros(SEEDS_IN_EMPTY, int)
        examples += [first_round(scene, part, label, random) for label in labels]
    return examples


class Examples:
    """An endless supply. Rounds that follow from answered examples are mixed in."""

    def __init__(self, images: Callable[[], Labelled], each: int, random: Random) -> None:
        """`each` is the most objects to take from one image."""
        self._images, self._each, self._random = images, each, random
        self._waiting: list[Example] = []

    def take(self, pool: int = POOL) -> Example:
        random, waiting = self._random, self._waiting
        while len(waiting) < pool:
            waiting += first_rounds(Scene(self._images(), random), self._each, random)
        return waiting.pop(random.integers(len(waiting)))

    def answer(self, example: Example, outline: Floats) -> None:
        if following := example.after(outline, self._random):
            self._waiting.append(following)
