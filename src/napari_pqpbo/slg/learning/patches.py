"""The parts of the user's images that learning looks at. Their total size has a limit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.volume import Floats, ImageVolume
from napari_pqpbo.core.voxels import Mask, middle_voxel, slices
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.examples import Teacher, key_of
from napari_pqpbo.slg.learning.scenes import Labels

MOST_VALUES, MOST_PATCHES = 2**25, 200  # Beyond either, a random choice of the patches is taken.
# A patch's side, in the finest spacing: at least the first, by the number of axes, and at least the
# second times its example's length. A fine fan spans less than three such lengths.
LEAST_SIDE, LENGTHS = {2: 512, 3: 96}, 3.5
WHOLE = 1.3  # An axis that is at most so many sides long is not cut.
EMPTY_PATCHES = 4  # So many are tried anywhere in a completely labelled image, for its background.


@dataclass(frozen=True, eq=False)
class Patch:
    """A copy of a box of an image. Its points are in its own engine's space."""

    volume: ImageVolume  # In float32, with the channels last.
    labels: Labels
    inner: Labels
    keys: list[str]  # For each label from 1, the `key_of` its example.
    own: list[int]  # The labels of the examples that it was cut for. Others may be cut off.
    others: Floats  # Clicks in objects that are no examples.
    unwanted: Floats
    complete: bool

    @cached_property
    def radii(self) -> Floats:
        """Of its own examples, in the unit of the spacing."""
        return np.array([*map(self.volume.radius, np.bincount(self.labels.ravel())[self.own])])

    def middles(self) -> Floats:
        """Where a user would click its own examples, in array indices."""
        from scipy.ndimage import find_objects  # Slow to import.

        boxes, found = find_objects(self.labels), []
        for label in self.own:
            box = boxes[label - 1]
            inner = self.inner[box] == label
            indices = np.argwhere(inner if inner.any() else self.labels[box] == label)
            found.append(middle_voxel(indices + [axis.start for axis in box], self.volume.spacing))
        return np.concatenate(found)


def cut_patches(teachers: Iterable[Teacher], random: Random) -> list[Patch]:
    """Read only what is kept, and hold no teacher longer than it takes to do so."""
    kept: list[tuple[float, Patch]] = []
    too_late = np.inf
    for teacher in teachers:
        for low, high, own in _boxes(teacher, random):
            # Those with the lowest numbers are kept, and patches with examples before the rest.
            if (number := random.random() + (not len(own))) < too_late:
                kept.append((number, _patch(teacher, low, high, own)))
                kept.sort(key=lambda each: each[0])
                while len(kept) > 1 and _too_much([patch for _, patch in kept]):
                    too_late = kept.pop()[0]
    return [patch for _, patch in kept]


def _too_much(patches: list[Patch]) -> bool:
    values = sum(each.volume.data.size for each in patches)
    return len(patches) > MOST_PATCHES or values > MOST_VALUES


Indices = NDArray[np.intp]


def _boxes(teacher: Teacher, random: Random) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Yield the corners of boxes, and the rows of the examples that each is the first to hold."""
    volume, shape = teacher.volume, np.array(teacher.volume.shape)
    scale, usable = volume.scale[3 - volume.ndim :], np.flatnonzero(teacher.usable)
    anywhere = random.random((EMPTY_PATCHES * teacher.complete, volume.ndim)) * shape
    points = np.concatenate([teacher.unwanted, anywhere]).astype(np.intp)
    lows, highs = (np.concatenate([each[usable], points]) for each in teacher.corners)
    lengths = ((highs - lows) * scale).max(1, initial=0)
    room = lengths[:, None] / scale / 2  # That each needs around it.
    needed = (lows - room).clip(0), np.minimum(highs + room, shape)
    waiting = np.r_[random.permutation(len(usable)), np.arange(len(usable), len(lows))]
    for _ in range(MOST_PATCHES):
        if not len(waiting):
            return
        first = waiting[0]
        sides = np.ceil(max(LEAST_SIDE[3 - volume.flat], LENGTHS * lengths[first]) / scale) + 2
        sides = np.where(shape <= WHOLE * sides, shape, sides).astype(np.intp)
        low = np.clip((lows[first] + highs[first] - sides) // 2, 0, shape - sides)
        held = ((needed[0][waiting] >= low) & (needed[1][waiting] <= low + sides)).all(1)
        held[0] = True
        yield low, low + sides, usable[waiting[held & (waiting < len(usable))]]
        waiting = waiting[~held]


def _patch(teacher: Teacher, low: Indices, high: Indices, own: Indices) -> Patch:
    whole, (lows, highs) = teacher.volume, teacher.corners
    rows = np.flatnonzero(((lows < high) & (highs > low)).all(1))
    if len(rows) > np.iinfo(np.uint16).max:
        raise ValueError(
            f"{len(rows):,} examples lie in one small box: they cannot be whole objects"
        )
    labels, inner = np.zeros((2, *(high - low)), np.uint16)
    for label, row in enumerate(rows, start=1):
        _paint(teacher.examples[row], label, low, labels, inner)

    values = whole.load(np.r_[0, low][-3:].tolist(), np.r_[1, high][-3:].tolist(), True).astype(
        float
    )
    values -= np.nan_to_num(np.fmin.reduce(values, (0, 1, 2)))  # So that float32 holds any image.
    values /= np.nan_to_num(np.fmax.reduce(values, None)) or 1
    shape = labels.shape[-2:] if whole.flat else labels.shape
    values = values.astype(np.float32).reshape(*shape, -1)
    voxel = Calibration(
        "ZYX"[-len(shape) :], tuple(whole.spacing[-len(shape) :].tolist()), whole.calibration.unit
    )
    volume = ImageVolume(values, voxel, -1)

    def within(points: Floats) -> Floats:
        return whole.to_engine(points[((points >= low) & (points <= high - 1)).all(1)] - low)

    return Patch(
        volume,
        labels.reshape(shape),
        inner.reshape(shape),
        [key_of(teacher.examples[row]) for row in rows],
        sorted((np.searchsorted(rows, own) + 1).tolist()),
        within(teacher.others),
        within(teacher.unwanted),
        teacher.complete,
    )


def _paint(example: Mask, label: int, low: Indices, labels: Labels, inner: Labels) -> None:
    start = example.low - low
    first, last = start.clip(0), np.minimum(start + example.voxels.shape, labels.shape)
    box = slices(first, last)
    voxels = example.voxels[slices(first - start, last - start)]
    labels[box][voxels > 0] = label
    inner[box][voxels > 1] = label
