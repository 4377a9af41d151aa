"""Where an image has bright and dark blobs, at every size: peaks of differences of Gaussians."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats

Grey = NDArray[np.float32]

FIRST_SIGMA, SCALE_STEP = 1.0, np.sqrt(2)
HALVED_AT = 1.9  # An axis keeps every other sample once the blur is so many samples wide.
FAINTEST = 1e-5  # Of the range of the image: a fainter peak is rounding error.


@dataclass(frozen=True)
class Scale:
    """An image as it shows blobs of one radius. Lengths are in the unit of `spacing`."""

    radius: float
    spacing: Floats
    blobs: Grey  # How much brighter than its surroundings a blob is at each sample.

    def peaks(self, sign: int) -> tuple[Floats, Floats]:
        """The points of the bright or the dark blobs, and their heights; the highest first.

        The height of a peak on a straight edge or ridge is about 0.
        """
        flat, heights = _native.peaks(self.blobs, sign, FAINTEST)
        return np.transpose(np.unravel_index(flat, self.blobs.shape)) * self.spacing, heights


def cleaned(grey: NDArray[Any]) -> Grey:
    """Scaled to a range of 1, without hot or dead pixels, and with the median in place of NaN."""
    grey = np.asarray(grey, np.float64)
    if (voids := np.isnan(grey)).any():
        grey = np.where(voids, 0 if voids.all() else np.median(grey[~voids]), grey)
    low = grey.min()
    values = _native.without_specks(((grey - low) / (grey.max() - low or 1)).astype(np.float32))
    values -= values.min()
    return np.asarray(values / (values.max() or np.float32(1)))


def scales(values: Grey, spacing: Floats, largest: float) -> Iterator[Scale]:
    """Yield the blobs of each radius from about 2 up to `largest`, in the finest spacing."""
    sigma = FIRST_SIGMA
    values = _blurred(values, (sigma / spacing) ** 2)
    while True:
        radius = sigma * np.sqrt(values.ndim * SCALE_STEP)
        wider = _blurred(values, (SCALE_STEP**2 - 1) * (sigma / spacing) ** 2)
        yield Scale(float(radius), spacing, values - wider)
        if radius * SCALE_STEP > largest:
            return
        sigma *= SCALE_STEP
        strides = np.where(sigma / spacing > HALVED_AT, 2, 1)
        values = np.ascontiguousarray(wider[tuple(slice(None, None, each) for each in strides)])
        spacing = spacing * strides


def _blurred(values: Grey, variances: Floats) -> Grey:
    for axis, variance in enumerate(variances):
        passes = int(np.ceil(2 * variance - 1e-6))
        for _ in range(passes):
            values = _native.blurred(values, axis, variance / passes / 2)
    return values
