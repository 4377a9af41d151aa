"""Labelled images as the engine reads them. Points are z, y, x in the finest spacing."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats
from napari_pqpbo.slg import blobs
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.learning.chance import Random
from napari_pqpbo.slg.learning.fans import Bools
from napari_pqpbo.slg.rays import ray_set

Labels = NDArray[np.uint16]

RAYS = {2: 32, 3: 80}  # Of a fan.
FEWEST_VOXELS = {2: 6, 3: 12}
CLICK_ERROR = 0.17  # In radii, along each axis.


class Objects:
    """One label image, measured. Its arrays are indexed by label."""

    def __init__(self, labels: Labels, spacing: Floats, count: int) -> None:
        """`count` is one more than the highest label."""
        self.ndim, self.spacing = labels.ndim, spacing
        self.labels = np.ascontiguousarray(labels.reshape((1, *labels.shape)[-3:]))
        self._voxels = np.flatnonzero(self.labels)
        self._owners = self.labels.ravel()[self._voxels]
        counts = np.bincount(self._owners, minlength=count)
        self.ids = np.flatnonzero(counts >= FEWEST_VOXELS[self.ndim])
        self.sizes = counts * spacing.prod()
        ball = np.pi if self.ndim == 2 else 4 * np.pi / 3
        self.radii = (self.sizes / ball) ** (1 / self.ndim)
        indices = np.unravel_index(self._voxels, self.labels.shape)
        sums = [np.bincount(self._owners, at, count) for at in indices]
        self.middles = np.transpose(sums) / np.maximum(counts, 1)[:, None] * spacing
        faces = [self.labels.take([0, -1], axis).ravel() for axis in range(3 - self.ndim, 3)]
        self.cut = np.bincount(np.concatenate(faces), minlength=count) > 0
        self.cut[0] = False
        self.usual_radii = self.radii[self.ids]  # Those that a search would take for typical.

    def read(self, points: Floats) -> tuple[Labels, Bools]:
        """Return the label at each point, and whether the point lies in the image."""
        flat, within = 0, True
        for axis in range(3 - self.ndim, 3):
            size = self.labels.shape[axis]
            index = np.floor(points[..., axis] / self.spacing[axis] + 0.5)
            within = within & (index >= 0) & (index < size)
            flat = flat * size + index
        found = self.labels.ravel().take(np.where(within, flat, 0).astype(np.intp))
        return found * within, np.asarray(within)

    def points(self, label: int) -> Floats:
        """Return the object's voxels."""
        indices = np.unravel_index(self._voxels[self._owners == label], self.labels.shape)
        return np.asarray(np.transpose(indices) * self.spacing)

    def click(self, label: int, random: Random) -> Floats:
        """Return a voxel of the object, as near its middle as a user would hit."""
        points = self.points(label)
        miss = self.miss(random) * self.radii[label] * (2.5 if random.chance(0.2) else 1)
        return np.asarray(points[np.square(points - self.middles[label] - miss).sum(1).argmin()])

    def miss(self, random: Random, *count: int) -> Floats:
        """In radii: how far clicks miss the middle."""
        return np.asarray(random.normal(size=(*count, 3)) * CLICK_ERROR * (self.ndim == 3, 1, 1))


class Scene(ABC):
    """An image, and its objects for each outline that can be asked for."""

    # The share of the fans that are not told whether their middle is bright or dark.
    polarity_hidden = 0.0

    def __init__(
        self, image: NDArray[np.float32], spacing: Floats, labels: dict[Part, Labels]
    ) -> None:
        """`image` has the labels' two or three axes, and then its channels."""
        self.ndim, self.channels = image.ndim - 1, image.shape[-1]
        self.spacing = np.r_[1, spacing][-3:]
        self.rays = ray_set(RAYS[self.ndim], self.ndim == 3)
        count = 1 + max(int(each.max()) for each in labels.values())
        self.parts = {part: Objects(each, self.spacing, count) for part, each in labels.items()}
        self.shape = (1, *image.shape[:-1])[-3:]
        self._image = image.reshape(*self.shape, -1)
        self.native = self._native(self._image)
        self.others = np.empty((0, 3))  # Clicks in objects that have no label.
        self.margin = np.zeros(3, int)  # See `widened`.
        self._peaks: dict[tuple[int, int], Floats] = {}

    @abstractmethod
    def target(self, part: Part, radius: float, own: bool, random: Random) -> _native.Target:
        """What the network is asked for. `radius` is the object's `own`, or a typical one."""

    @abstractmethod
    def sought(self) -> NDArray[np.floating]:
        """Return the grey image (z, y, x) in which a search would look for blobs."""

    @cached_property
    def widened(self) -> tuple[_native.Image, Floats]:
        """The image within a margin of its mirror images, and where it starts. In a small image,
        the border would otherwise give away the size of the objects."""
        image = np.pad(self._image, np.r_[self.margin, 0][:, None], "symmetric")
        return self._native(image), self.margin * self.spacing

    def seed(self, random: Random) -> Floats:
        """Return where a search might look: at a bright or dark blob of any size, or anywhere."""
        if random.chance(0.65):
            key = int(random.integers(len(self._scales))), 1 if random.chance(0.55) else -1
            if key not in self._peaks:
                self._peaks[key] = self._scales[key[0]].peaks(key[1])[0]
            if len(points := self._peaks[key]):  # A search tries the strongest first.
                return np.asarray(np.r_[0, points[int(len(points) * random.random() ** 3)]][-3:])
        return np.asarray(random.random(3) * np.subtract(self.shape, 1) * self.spacing)

    @cached_property
    def _scales(self) -> list[blobs.Scale]:
        flat = 3 - self.ndim
        grey = blobs.cleaned(self.sought().reshape(self.shape[flat:]))
        return list(blobs.scales(grey, self.spacing[flat:], max(self.shape) / 4))

    def _native(self, image: NDArray[np.float32]) -> _native.Image:
        return _native.Image(image.shape[:3], tuple(self.spacing), self.channels, image)
