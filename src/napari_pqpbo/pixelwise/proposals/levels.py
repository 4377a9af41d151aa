"""An image, blurred as suits objects of one size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Floats = NDArray[np.floating[Any]]

LEAST_SIGMA_IN_SAMPLES = 0.9  # A level keeps every other sample once its blur is this wide.
BLUR = 0.15  # Of a level, in radii.


@dataclass(frozen=True)
class Level:
    """The image, blurred for objects of one radius. Lengths are in the finest spacing."""

    radius: float
    values: Floats
    spacing: Floats

    def at(self, points: Floats) -> Floats:
        """Interpolate at points (..., ndim)."""
        indices = np.moveaxis(points / self.spacing, -1, 0)
        return ndimage.map_coordinates(self.values, indices, order=1, mode="nearest")


def blurred(level: Level, radius: float) -> Level:
    """The level for a larger radius. That of radius 0 is the image itself."""
    sigma = BLUR * np.sqrt(radius**2 - level.radius**2) / level.spacing
    values = ndimage.gaussian_filter(level.values, sigma, mode="nearest")
    strides = np.maximum(1, BLUR * radius / (LEAST_SIGMA_IN_SAMPLES * level.spacing)).astype(int)
    kept = tuple(slice(None, None, stride) for stride in strides)
    return Level(radius, values[kept], level.spacing * strides)
