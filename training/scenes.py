"""Labelled images as the engine reads them. Points are z, y, x in the finest spacing."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.slg import blobs
from napari_pqpbo.slg.costs.targets import Part
from napari_pqpbo.slg.learning.fans import Bools
from napari_pqpbo.slg.rays import ray_set
from napari_pqpbo.slg.volume import Floats
from training.labelled import Labelled, Labels
from training.network import RAYS
from training.noise import Random

FEWEST_VOXELS = {2: 6, 3: 12}
MARGINS = {2: (120, 420), 3: (25, 50)}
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

    def click(self, label: int, random: Random) -> Floats:
        """Return a voxel of the object, as near its middle as a user would hit."""
        indices = np.unravel_index(self._voxels[self._owners == label], self.labels.shape)
        points = np.transpose(indices) * self.spacing
        miss = self.miss(random) * self.radii[label] * (2.5 if random.chance(0.2) else 1)
        return np.asarray(points[np.square(points - self.middles[label] - miss).sum(1).argmin()])

    def miss(self, random: Random, *count: int) -> Floats:
        """In radii: how far clicks miss the middle."""
        return np.asarray(random.normal(size=(*count, 3)) * CLICK_ERROR * (self.ndim == 3, 1, 1))


class Scene:
    """An image with one or two channels, and its objects for each outline that can be asked for."""

    def __init__(self, made: Labelled, random: Random) -> None:
        self.ndim, self.appearance = made.labels.ndim, made.appearance
        self.spacing = np.r_[1, made.spacing][-3:]
        self.rays = ray_set(RAYS[self.ndim], self.ndim == 3)
        labels = {Part.ONLY: made.labels}
        if made.outer is not None and made.inner is not None:
            labels |= {Part.OUTER: made.outer, Part.INNER: made.inner}
        count = 1 + max(int(each.max()) for each in labels.values())
        self.parts = {part: Objects(each, self.spacing, count) for part, each in labels.items()}
        # The outlines that `appearance` describes.
        self.described = {
            part for part, each in labels.items() if np.array_equal(each, made.labels)
        }
        self.shape = self.parts[Part.ONLY].labels.shape
        channels = [each for each in (made.image, made.second) if each is not None]
        self.channels = len(channels)
        self._image = np.stack(channels, -1, dtype=np.float32).reshape(*self.shape, -1)
        self.native = self._native(self._image)
        margin = (random.scale(*MARGINS[self.ndim]) / self.spacing).astype(int)
        self._margin = margin * (self.ndim == 3, 1, 1)

    @cached_property
    def widened(self) -> tuple[_native.Image, Floats]:
        """The image among its mirror images, and where it starts. In the small images of training,
        the border would otherwise give away the size of the objects."""
        image = np.pad(self._image, np.r_[self._margin, 0][:, None], "symmetric")
        return self._native(image), self._margin * self.spacing

    def seed(self, random: Random) -> Floats:
        """Return where a search might look: at a bright or dark blob of any size, or anywhere."""
        if random.chance(0.65):
            scale = self._scales[random.integers(len(self._scales))]
            points = scale.peaks(1 if random.chance(0.55) else -1)[0]
            if len(points):  # A search tries the strongest first.
                return np.r_[0, points[int(len(points) * random.random() ** 3)]][-3:]
        return np.asarray(random.random(3) * np.subtract(self.shape, 1) * self.spacing)

    @cached_property
    def _scales(self) -> list[blobs.Scale]:
        flat = 3 - self.ndim
        grey = blobs.cleaned(self._image[..., 0].reshape(self.shape[flat:]))
        return list(blobs.scales(grey, self.spacing[flat:], max(self.shape) / 4))

    def _native(self, image: NDArray[np.float32]) -> _native.Image:
        return _native.Image(image.shape[:3], tuple(self.spacing), self.channels, image)
