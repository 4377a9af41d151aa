"""Where a patch of one section lies in the next: by normalised cross-correlation.

A patch is sampled on a grid that spans its object's ellipsoid, so the work is the same at any size.
It is an array (objects, z, y, x), with one layer if it is flat, and NaN beyond the image.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # Its modules are slow to import, and load when they are first used.

from napari_pqpbo import _native
from napari_pqpbo.core.volume import Floats, ImageVolume

LEAST_OVERLAP = 0.3  # The share of a patch that must lie in the image for a match to count.


@dataclass(frozen=True)
class Matcher:
    """A patch has `half` samples to each side of its middle, and is sought so many further."""

    flat: bool
    half: int
    further: int
    threads: int

    def patches(self, volume: ImageVolume, mix: Floats, grids: Floats, margin: int = 0) -> Floats:
        """`grids` are (objects, 4, 3): the middle of each, and its steps as columns."""
        side = 2 * (self.half + margin) + 1
        shape = (1 if self.flat else side, side, side)
        image = volume.native(voids=True)
        return _native.patches(image, volume.gain * mix, grids, shape, self.threads)

    def bell(self, width: float) -> Floats:
        """Return Gaussian weights for a patch. `width` is a share of its half side."""
        steps = np.linspace(-1, 1, 2 * self.half + 1) / width
        squares = np.meshgrid([0] if self.flat else steps**2, steps**2, steps**2, indexing="ij")
        return np.asarray(np.exp(-0.5 * sum(squares)))

    def likeness(self, patches: Floats, volume: ImageVolume, mix: Floats, grids: Floats) -> Floats:
        """Return the correlation of each patch with the image, at each shift from its grid."""
        around = self.patches(volume, mix, grids, self.further)
        (own, known), (other, seen) = _centred(patches), _centred(around)
        axes, weights = (2, 3) if self.flat else (1, 2, 3), self._weights * known
        sizes = [scipy.fft.next_fast_len(around.shape[-1], real=True)] * len(axes)
        # In single precision, processors would differ enough to move outlines.
        a, ax, axx = (scipy.fft.rfftn(weights * own**k, sizes, axes).conj() for k in range(3))
        b, by, byy = (scipy.fft.rfftn(seen * other**k, sizes, axes) for k in range(3))
        shifts = (slice(None), *[slice(2 * self.further + 1)] * 3)
        count, x, xx, y, yy, xy = (
            scipy.fft.irfftn(each, sizes, axes)[shifts]
            for each in (a * b, ax * b, axx * b, a * by, a * byy, ax * by)
        )
        enough = count > LEAST_OVERLAP * weights.sum((1, 2, 3), keepdims=True)
        count = count.clip(1e-3)
        spreads = (xx - x * x / count).clip(1e-3) * (yy - y * y / count).clip(1e-3)
        return np.asarray(enough * (xy - x * y / count) / np.sqrt(spreads))

    def best(self, likeness: Floats, grids: Floats, reluctance: float) -> Floats:
        """Return the place of each best match, to a fraction of a sample.

        The longest shift along an axis must be better than none by `reluctance`.
        """
        middle, rows = np.array(likeness.shape[1:]) // 2, np.arange(len(likeness))
        shifts = np.indices(likeness.shape[1:]).reshape(3, -1).T - middle
        doubts = reluctance * np.square(shifts / self.further).sum(1)
        peaks = shifts[(likeness.reshape(len(rows), -1) - doubts).argmax(1)]
        exact = peaks.astype(np.float64)
        for axis in range(self.flat, 3):  # The top of the parabola through three samples.
            places = (peaks + middle + k * np.eye(3, dtype=int)[axis] for k in (-1, 0, 1))
            low, top, high = (likeness[rows, *each.clip(0, 2 * middle).T] for each in places)
            offset = (high - low) / (2 * (2 * top - low - high).clip(1e-6))
            exact[:, axis] += offset.clip(-0.5, 0.5)
        return np.asarray(grids[:, 0] + (grids[:, 1:] @ exact[..., None])[..., 0])

    @cached_property
    def _weights(self) -> Floats:
        return self.bell(0.6)


def _centred(patches: Floats) -> tuple[Floats, Floats]:
    """Return patches with a mean of 0, a spread of 1 and 0 for NaN; and 1 where they had data."""
    known = np.isfinite(patches)
    count = known.sum((1, 2, 3), keepdims=True).clip(1)
    values = np.where(known, patches, 0)
    values = known * (values - values.sum((1, 2, 3), keepdims=True) / count)
    values /= np.abs(values).sum((1, 2, 3), keepdims=True) / count + 1e-300
    return values, known.astype(np.float64)


def resemblance(patches: Floats, others: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the correlation of each pair, and the contrast of the other over that of the first."""
    weights = weights * np.isfinite(patches + others)
    weights /= weights.sum((1, 2, 3), keepdims=True) + 1e-300
    a, b = (np.nan_to_num(each) for each in (patches, others))
    a, b = (each - (weights * each).sum((1, 2, 3), keepdims=True) for each in (a, b))
    aa, ab, bb = ((weights * each).sum((1, 2, 3)) for each in (a * a, a * b, b * b))
    return ab / (np.sqrt(aa) * np.sqrt(bb) + 1e-300), np.sqrt(bb / (aa + 1e-300))
