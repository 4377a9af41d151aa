"""Random numbers and random fields, from one seed."""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from napari_pqpbo.slg.learning import chance

Field = NDArray[np.float32]
Floats = NDArray[np.float64]
T = TypeVar("T")
POOL = 6  # How many recent results of one key may be used again.


class Random(chance.Random):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._pools: dict[Hashable, deque[Any]] = {}

    def reused(self, key: Hashable, make: Callable[[], T], fresh: float) -> T:
        """Call `make` for the share `fresh` of the calls, and otherwise return a recent result.

        The results are kept here, so that the seed alone still fixes the whole series.
        """
        pool = self._pools.setdefault(key, deque(maxlen=POOL))
        if len(pool) < 2 or self.chance(fresh):
            pool.append(make())
            return pool[-1]
        return pool[self.integers(len(pool))]

    def directions(self, count: int, ndim: int) -> Floats:
        return unit(self.normal(size=(count, ndim)))

    def field(self, shape: tuple[int, ...], sigma: ArrayLike) -> Field:
        """Smooth noise of unit variance. It is made small and then stretched, which is quicker."""
        sigmas = np.maximum(np.broadcast_to(sigma, len(shape)), 0.01)
        stretch = np.maximum(1, sigmas / 1.1)
        small = np.ceil(shape / stretch).astype(int) + 2 * (stretch > 1)
        values = self.standard_normal(small, np.float32)
        widths = sigmas / stretch * (sigmas > 0.3)
        values = ndimage.gaussian_filter(values, widths, mode="wrap", truncate=2.5)
        values = (values - values.mean()) / (values.std() + np.float32(1e-9))
        for axis in reversed(np.flatnonzero(stretch > 1).tolist()):
            values = resampled(values, axis, np.arange(shape[axis]) / stretch[axis])
        return values


def unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def resampled(values: Field, axis: int, places: NDArray[np.float64]) -> Field:
    """Linear interpolation along one axis."""
    last = values.shape[axis] - 1
    part, whole = np.modf(np.clip(places, 0, last))
    before = values.take(whole.astype(int), axis)
    after = values.take(np.minimum(whole.astype(int) + 1, last), axis)
    shares = part.astype(np.float32).reshape(-1, *[1] * (values.ndim - 1 - axis))
    return np.asarray(before + (after - before) * shares)


def blurred(values: NDArray[Any], sigma: ArrayLike) -> Field:
    sigmas = np.broadcast_to(sigma, values.ndim)
    sigmas = sigmas * (sigmas >= 0.2)  # A narrower kernel has one tap, and would only cost time.
    return ndimage.gaussian_filter(values.astype(np.float32), sigmas, mode="nearest", truncate=2.5)
