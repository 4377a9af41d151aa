"""Where an image has bright and dark blobs, at every size: peaks of differences of Gaussians.

Shifted slices do the filtering, since at these widths they are ten times as fast as scipy.ndimage.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        signed = highest = self.blobs if sign > 0 else -self.blobs
        for axis in range(signed.ndim):
            highest = np.maximum(np.maximum(*_beside(highest, axis)), highest)
        flat = np.flatnonzero((signed == highest) & (signed > FAINTEST))
        at = np.transpose(np.unravel_index(flat, signed.shape))
        heights = signed.ravel()[flat].astype(np.float64)
        least_fall, last = heights.copy(), np.subtract(signed.shape, 1)
        for way in (0, 1), (1, 0), (1, 1), (1, -1):
            step = np.r_[np.zeros(signed.ndim - 2, int), way] * 2
            ends = (np.abs(last - np.abs(last - at - side * step)) for side in (1, -1))
            beside = sum(signed[tuple(np.minimum(end, last).T)] for end in ends) / 2
            least_fall = np.minimum(least_fall, heights - beside)
        heights = np.sqrt(heights * least_fall.clip(0))
        order = np.argsort(-heights, kind="stable")
        return at[order] * self.spacing, heights[order]


def cleaned(grey: NDArray[Any]) -> Grey:
    """Scaled to a range of 1, without hot or dead pixels, and with the median in place of NaN."""
    grey = np.asarray(grey, np.float64)
    if (voids := np.isnan(grey)).any():
        grey = np.where(voids, 0 if voids.all() else np.median(grey[~voids]), grey)
    low = grey.min()
    values = ((grey - low) / (grey.max() - low or 1)).astype(np.float32)
    around = [each for axis in (-2, -1) for each in _beside(values, axis)]
    values = values.clip(np.minimum.reduce(around), np.maximum.reduce(around))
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


def _beside(values: Grey, axis: int) -> tuple[Grey, Grey]:
    """The samples before and after each one, mirrored at the ends."""
    along = np.moveaxis(values, axis, 0)
    if len(along) == 1:
        return values, values
    shape = list(values.shape)
    shape[axis] += 2
    padded = np.moveaxis(np.empty(shape, values.dtype), axis, 0)
    padded[0], padded[1:-1], padded[-1] = along[1], along, along[-2]
    return np.moveaxis(padded[:-2], 0, axis), np.moveaxis(padded[2:], 0, axis)


def _blurred(values: Grey, variances: Floats) -> Grey:
    for axis, variance in enumerate(variances):
        passes = int(np.ceil(2 * variance - 1e-6))
        for _ in range(passes):
            share = np.float32(variance / passes / 2)
            blend = np.add(*_beside(values, axis))
            blend *= share
            blend += (1 - 2 * share) * values
            values = blend
    return values
