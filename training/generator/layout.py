"""Where generated objects lie, as the fields that a stain needs to draw them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from training.labelled import Labelled, Labels
from training.noise import Field, Floats, Random, blurred


@dataclass(frozen=True)
class Layout:
    """Lengths are in the finest spacing. A layout is stained many times, so none may change it."""

    random: Random
    spacing: Floats
    radius: float  # Of a typical object, or half the width of a long one.
    labels: Labels
    depth: Field  # The distance from the outline: positive inside, and negative outside.
    core: Field  # 1 in an object's middle, and 0 where its outline would be if it were alone.
    clump_depth: Field  # As depth, but from the outline that touching objects have together.
    front: Field  # 1, or more for an object that lies in front of others and hides part of them.
    cover: Field  # How many objects would hold the voxel if they could overlap.

    @cached_property
    def inside(self) -> Field:
        return (self.labels > 0).astype(np.float32)

    @cached_property
    def inradii(self) -> Field:
        """The greatest depth in each object, by label."""
        deepest = np.zeros(int(self.labels.max()) + 1, np.float32)
        np.maximum.at(deepest, self.labels.ravel(), self.depth.ravel())
        return deepest

    def noise(self, size: ArrayLike) -> Field:
        return self.random.field(self.labels.shape, np.divide(size, self.spacing))

    def grain(self, low: float, high: float) -> Field:
        """Noise whose size lies between these shares of the radius."""
        return self.noise(self.length(low, high, 0.5))

    def length(self, low: float, high: float, least: float = 0.6) -> float:
        """A length between these shares of the radius, but no less than `least`."""
        return max(least, self.radius * self.random.scale(low, high))

    def spots(self, low: float, high: float, least: float) -> Field:
        """From 0 to 1, where a grain exceeds `least` standard deviations."""
        return np.clip((self.grain(low, high) - np.float32(least)) * 2.5, 0, 1)

    def each(self, low: float, high: float) -> Field:
        """A value for each object, and 0 outside."""
        return self._spread(self.random.uniform(low, high, self.labels.max()))

    def some(self, share: float) -> Field:
        """1 in this share of the objects, and 0 elsewhere."""
        return self._spread(self.random.random(self.labels.max()) < share)

    def levels(self, variety: float) -> Field:
        """A brightness around 1 for each object, and 0 outside."""
        return self._spread(np.exp(self.random.normal(size=self.labels.max()) * variety))

    def rim(self, width: float, inset: float = 0) -> Field:
        """A line along the outlines, `inset` within them."""
        apart = np.square((self.depth - np.float32(inset)) / np.float32(width))
        return np.exp(-0.5 * np.minimum(apart, 60))

    def dome(self, width: float) -> Field:
        """The height of objects whose edge is rounded over this width, from 0 to 1."""
        return np.sqrt(1 - np.square(1 - np.clip(self.depth / np.float32(width), 0, 1)))

    def blur(self, values: NDArray[Any], size: float) -> Field:
        return blurred(values, size / self.spacing)

    def labelled(
        self,
        image: NDArray[Any],
        appearance: str,
        second: NDArray[Any] | None = None,
        pair: "tuple[Layout, Layout] | None" = None,
    ) -> Labelled:
        """An image of these objects. `pair` holds the outer and inner outlines, if both show."""
        outer, inner = (None, None) if pair is None else (pair[0].labels, pair[1].labels)
        second = None if second is None else second.astype(np.float32)
        image = image.astype(np.float32)
        return Labelled(image, self.labels, self.spacing, appearance, second, outer, inner)

    def _spread(self, values: NDArray[Any]) -> Field:
        return np.append(0, values).astype(np.float32).take(self.labels)
