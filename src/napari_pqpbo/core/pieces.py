"""The most recently read pieces of a lazy image. Any thread may read."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Load = Callable[[Sequence[int], Sequence[int]], NDArray[Any]]

CACHE = 2**28  # In bytes.
# The coarse fans of neighbours read nearly the same large square of a flat image. So that each does
# not copy it together, they share a mosaic of twice this side, which is filled as it is needed.
MOSAIC_STEP, LEAST_FOR_MOSAIC = 1024, 2**16


class Pieces:
    def __init__(self, shape: tuple[int, ...], whole: tuple[int, ...]) -> None:
        self._shape, self._whole = shape, whole
        self._kept: OrderedDict[object, NDArray[Any]] = OrderedDict()
        self._filled: dict[object, set[tuple[int, ...]]] = {}  # The pieces in each mosaic.
        self._bytes = 0
        self._lock = threading.Lock()  # Not every file reader may be called from two threads.

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy in another process starts empty, with a lock of its own."""
        return Pieces, (self._shape, self._whole)

    def read(self, load: Load, low: Any, high: Any) -> NDArray[Any]:
        """The voxels between two (z, y, x) corners, with channels last."""
        axes = zip(low, high, self._shape, strict=True)
        starts = list(product(*(range(a // n * n, b, n) for a, b, n in axes)))
        size = np.subtract(high, low)
        shared = self._whole[0] == 1 and max(size) <= MOSAIC_STEP
        with self._lock:
            if len(starts) == 1:
                joined, corner = self._piece(load, starts[0]), np.array(starts[0])
            elif shared and math.prod(size) >= LEAST_FOR_MOSAIC:
                corner = np.floor_divide(low, MOSAIC_STEP) * MOSAIC_STEP
                joined = self._mosaic(load, corner, starts)
            else:
                joined, corner = self._blank(load, size, starts[0]), np.array(low)
                self._fill(load, joined, corner, starts)
        return joined[tuple(map(slice, low - corner, high - corner))]

    def _piece(self, load: Load, start: tuple[int, ...]) -> NDArray[Any]:
        end = np.minimum(np.add(start, self._shape), self._whole).tolist()
        return self._keep(start, lambda: load(start, end))

    def _mosaic(self, load: Load, corner: Any, starts: list[tuple[int, ...]]) -> NDArray[Any]:
        size = np.minimum(self._whole - corner, 2 * MOSAIC_STEP)
        key = ("mosaic", *corner)
        mosaic = self._keep(key, lambda: self._blank(load, size, starts[0]))
        filled = self._filled.setdefault(key, set())
        self._fill(load, mosaic, corner, [start for start in starts if start not in filled])
        filled.update(starts)
        return mosaic

    def _blank(self, load: Load, size: Any, like: tuple[int, ...]) -> NDArray[Any]:
        piece = self._piece(load, like)
        return np.empty((*size, piece.shape[3]), piece.dtype)

    def _fill(
        self, load: Load, into: NDArray[Any], corner: Any, starts: list[tuple[int, ...]]
    ) -> None:
        for start in starts:
            first = np.maximum(start, corner)
            end = np.minimum(np.add(start, self._shape), corner + into.shape[:3])
            part = self._piece(load, start)[tuple(map(slice, first - start, end - start))]
            into[tuple(map(slice, first - corner, end - corner))] = part

    def _keep(self, key: object, make: Callable[[], NDArray[Any]]) -> NDArray[Any]:
        if key not in self._kept:
            self._kept[key] = make()
            self._bytes += self._kept[key].nbytes
        self._kept.move_to_end(key)
        while self._bytes > CACHE and len(self._kept) > 1:
            oldest, voxels = self._kept.popitem(last=False)
            self._filled.pop(oldest, None)
            self._bytes -= voxels.nbytes
        return self._kept[key]
