"""Simulated users click and mark, and the network's own rounds lay the fans that it trains on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.fans import Bools, Truth, radii_to, turned
from napari_pqpbo.slg.learning.scenes import Objects, Scene

INSIDE, OUTSIDE, BOUNDARY = range(3)
# Two inputs, as in native/columns/costs/network/features.cpp: the logarithm of a step's distance in
# voxels, with its unit and its ceiling; and whether the middle of a fan is bright or dark.
DISTANCE, DISTANCE_UNIT, FURTHEST = 51, 0.7 * 256, 350
POLARITY = 59


@dataclass
class Click:
    """One round of one click, with its fan. The label 0 is a click in no labelled object."""

    scene: Scene
    part: Part
    label: int
    point: Floats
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
    zoom: float = 1  # See `zoomed`.
    unwanted: bool = False  # It lies in something that is known not to be wanted.

    @property
    def objects(self) -> Objects:
        return self.scene.parts[self.part]

    def features(self, random: Random) -> NDArray[np.int16]:
        fan, scene = self.fan, self.scene
        rivals, reach = self.rivals[:0], np.inf
        if fan.coarse and random.chance(0.05):  # As in a large volume.
            reach = max(self.objects.radii[self.label] * random.scale(0.4, 3), 8)
        elif not fan.coarse and len(self.rivals):
            rivals = self.rivals[radii_to(fan, self.rivals) < random.between(2.3, 3.1)]
        image, shift = scene.widened if self.widened else (scene.native, np.zeros(3))
        marks = [(kind, point + shift) for kind, point in self.marks]
        values = _native.Fan(fan.centre + shift, fan.axes, fan.coarse).features(
            image, self.target, scene.rays.native, reach, self.point + shift, rivals + shift, marks
        )
        values[..., POLARITY] *= not random.chance(scene.polarity_hidden)
        if self.zoom != 1:
            distances = values[..., DISTANCE] + round(DISTANCE_UNIT * np.log(self.zoom))
            values[..., DISTANCE] = np.minimum(distances, FURTHEST)
        return values

    def zoomed(self, zoom: float) -> "Click":
        """Return this first round as the network would see it in an image `zoom` times as large."""
        axes = np.multiply(self.fan.axes, np.array([zoom if self.scene.ndim == 2 else 1, 1, 1]))
        return replace(self, fan=_native.Fan(self.fan.centre, axes / zoom, True), zoom=zoom)

    def lesson(self, features: NDArray[np.int16]) -> _native.Lesson:
        """What the network is to make of these features: the true outline, or no object."""
        if not self.label:
            return _native.Lesson(features, (), (), 0, 0, 0, 1)
        truth, taught = self.truth, not (self.split and self.round)
        return _native.Lesson(features, truth.target, truth.shares, truth.power, taught, 1, 1)

    @cached_property
    def truth(self) -> Truth:
        scene, objects, label = self.scene, self.objects, self.label

        def read(points: Floats) -> tuple[Bools, Bools]:
            labels, within = objects.read(points)
            return (labels == label) & (label > 0), within

        return Truth(self.fan, scene.rays.directions, scene.ndim, objects.sizes[label], read)

    def after(self, outline: Floats, random: Random) -> "Click | None":
        """The next round, if any, from the network's outline in this one, with its mishaps."""
        marks = self.marks
        clicked = self.label and not self.seeking and not self.split
        if self.round and clicked and random.chance(0.6 if marks else 0.25):
            marks = [*marks, self.mark(outline, random)]
        elif not random.chance((0.95, 0.5, 0.2)[min(self.round, 2)] * (1 if self.label else 0.85)):
            return None
        if self.label and random.chance(0.35) and self.truth.iou(outline) < 0.3:
            outline = self.truth.target + random.normal() * 0.3 / self.fan.growth
        elif random.chance(0.15):
            outline = outline + random.normal() * random.pick({0.2: 3, 0.6: 1}) / self.fan.growth
        return replace(self.following(outline, random), marks=marks)

    def following(self, outline: Floats, random: Random) -> "Click":
        """The round whose fan runs through this outline."""
        scene = self.scene
        fan = self.fan.next(scene.native, scene.rays.native, self.truth.radius(outline), self.point)
        point = np.array(fan.centre) if self.seeking else self.point
        label = int(self.objects.read(point)[0]) if self.seeking else self.label
        fan, rivals, split = turned(fan, scene.ndim, random), self.rivals, self.split
        if self.seeking and len(rivals):  # A search hides the neighbours that a fan holds.
            rivals = rivals[radii_to(fan, rivals) > 1]
            split = bool(label and (self.objects.read(rivals)[0] == label).any())
        moved = replace(self, label=label, point=point, fan=fan, rivals=rivals, split=split)
        return replace(moved, round=self.round + 1, widened=False)

    def mark(self, outline: Floats, random: Random) -> tuple[int, Floats]:
        """Where a user would correct an outline: at one of its worst errors."""
        if random.chance(0.55) and (edge := self.truth.edge_by_error(outline, random)) is not None:
            return BOUNDARY, edge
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
    if label and not seeking and random.chance(0.09):
        return objects.radii[label] * np.exp(random.normal() * 0.08), True
    if not len(objects.usual_radii):
        return random.scale(3, 30) * random.chance(0.3), False
    if random.chance(0.55 if seeking else 0.15):
        typical = np.sort(random.choice(objects.usual_radii, 5))[2:4].mean()
        return typical * np.exp(random.normal() * (0.5 if random.chance(0.1) else 0.1)), False
    return 0, False


def rivals_of(
    scene: Scene, part: Part, clicked: Objects, label: int, share: float, random: Random
) -> Floats:
    """Clicks in a share of the other objects."""
    others = clicked.ids[(random.random(len(clicked.ids)) < share) & (clicked.ids != label)]
    misses = clicked.miss(random, len(others)) * clicked.radii[others, None]
    unlabelled = scene.others[random.random(len(scene.others)) < share]
    rivals = np.concatenate([clicked.middles[others] + misses, unlabelled])
    return np.asarray(rivals[(scene.parts[part].read(rivals)[0] != label) | (label == 0)])


def clicked_part(scene: Scene, part: Part, label: int, random: Random) -> Objects:
    """Users are told to click in the inner of two parts, and mostly do."""
    if part == Part.ONLY:
        return scene.parts[part]
    inner, outer = scene.parts[Part.INNER], scene.parts[Part.OUTER]
    clicked = inner if inner.sizes[label] and random.chance(0.8) else outer
    return clicked if clicked.sizes[label] else scene.parts[part]


def first_round(
    scene: Scene, part: Part, label: int, random: Random, seed: Floats | None = None
) -> Click:
    """In an object, with all, some or none of the others clicked; or else at a search's `seed`."""
    objects, clicked = scene.parts[part], clicked_part(scene, part, label, random)
    seeking = seed is not None
    click = clicked.click(label, random) if seed is None else seed
    label = int(objects.read(click)[0]) if seeking else label
    share = 0 if seeking and random.chance(0.2) else random.pick({1: 4, random.random(): 2, 0: 3})
    rivals = rivals_of(scene, part, clicked, label, share, random)
    radius, split = objects.radii[label], False
    if share and random.chance(0.6 if seeking else 0.25):
        # Clicks that missed, or that hit the same object again, as a search's often do.
        strays = click + random.normal(size=(12, 3)) * (scene.ndim == 3, 1, 1) * radius * 1.3
        again = label * random.chance(0.8 if seeking else 0.35)
        apart = np.linalg.norm(strays - click, axis=1) > 0.7 * radius
        strays = strays[(objects.read(strays)[0] == again) & apart][:1]
        rivals, split = np.r_[rivals, strays], bool(again and len(strays))
    widened = bool(scene.margin.any()) and not objects.cut[label] and random.chance(0.75)
    fan = _native.Fan.around(click, scene.widened[0] if widened else scene.native)
    target = scene.target(part, *_size_hint(objects, label, seeking, random), random)
    first = Click(scene, part, label, click, rivals, target, turned(fan, scene.ndim, random))
    first.seeking, first.widened, first.split = seeking, widened, split
    if label and not seeking and not split and random.chance(0.08):
        usual = np.full(len(first.truth.target), np.median(first.truth.target))
        first.marks = [first.mark(usual, random) for _ in range(random.integers(1, 4))]
    return first


class Clicks:
    """An endless supply. Rounds that follow from answered ones are mixed in."""

    def __init__(self, first_rounds: Callable[[], list[Click]], random: Random) -> None:
        self._first_rounds, self._random = first_rounds, random
        self._waiting: list[Click] = []

    def take(self, pool: int) -> Click:
        """Return any of at least `pool` that wait their turn."""
        while len(self._waiting) < pool:
            self._waiting += self._first_rounds()
        return self._waiting.pop(self._random.integers(len(self._waiting)))

    def answer(self, click: Click, outline: Floats) -> None:
        if following := click.after(outline, self._random):
            self._waiting.append(following)
