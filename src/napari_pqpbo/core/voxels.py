"""One object's voxels, held in the smallest box around them."""

import zlib
from collections.abc import Sequence
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Slices = tuple[slice, ...]  # A part of an array, with as many axes as the array.

LEAST_PACKED = 2**10  # In voxels. Packing a smaller mask saves less than its object takes anyway.


def slices(low: Any, high: Any) -> Slices:
    """Return the part of an array from the corner `low` up to, but without, the corner `high`."""
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


def middle_voxel(indices: NDArray[np.intp], spacing: Floats) -> Floats:
    """Return the one of these voxels that is nearest to their centroid, as a (1, ndim) centre."""
    nearest = np.argmin(np.linalg.norm((indices - indices.mean(0)) * spacing, axis=1))
    return np.array(indices[nearest : nearest + 1], np.float64)


class Mask:
    """An object's voxels, in the smallest box that holds them: 1 inside, 2 in its inner part.

    It never changes, so the history can share it.
    """

    def __init__(self, low: tuple[int, ...], voxels: NDArray[np.uint8]) -> None:
        self.low, self._shape = low, voxels.shape
        self.high: tuple[int, ...] = tuple(map(add, low, voxels.shape))
        self._stored: NDArray[np.uint8] | bytes = voxels

    @classmethod
    def trimmed(cls, low: Sequence[int], voxels: NDArray[Any]) -> "Mask | None":
        """None if there are no voxels."""
        axes = range(voxels.ndim)
        used = [np.flatnonzero(voxels.any(tuple(b for b in axes if b != a))) for a in axes]
        if not used[0].size:
            return None
        kept = np.array(voxels[tuple(slice(at[0], at[-1] + 1) for at in used)], np.uint8, order="C")
        kept.flags.writeable = False
        return cls(tuple(int(start + at[0]) for start, at in zip(low, used, strict=True)), kept)

    @classmethod
    def read(cls, label: int, surfaces: Sequence[Any], corners: NDArray[Any]) -> "Mask | None":
        """Return an object's voxels between two corners of the outer, and any inner, labels."""
        parts = [each[slices(*corners)] == label for each in surfaces if each is not None]
        return cls.trimmed(corners[0].tolist(), np.asarray(np.sum(parts, axis=0, dtype=np.uint8)))

    @classmethod
    def joined(cls, masks: Sequence["Mask"]) -> "Mask | None":
        """Return all the voxels of some masks. Where they overlap, the last counts."""
        if not masks:
            return None
        indices = np.concatenate([mask.indices() for mask in masks])
        return with_voxels(None, indices, np.concatenate([x.voxels[x.voxels > 0] for x in masks]))

    @property
    def voxels(self) -> NDArray[np.uint8]:
        if isinstance(stored := self._stored, bytes):
            stored = np.frombuffer(zlib.decompress(stored), np.uint8).reshape(self._shape)
            self._stored = stored
        return stored

    def pack(self) -> None:
        """Hold the voxels compressed, until they are next read."""
        if not isinstance(stored := self._stored, bytes) and stored.size >= LEAST_PACKED:
            self._stored = zlib.compress(np.ascontiguousarray(stored, np.uint8).data, 1)

    def equals(self, other: "Mask | None") -> bool:
        return (
            other is not None
            and self.low == other.low
            and np.array_equal(self.voxels, other.voxels)
        )

    def indices(self) -> NDArray[np.intp]:
        return np.argwhere(self.voxels) + self.low

    def at(self, indices: NDArray[np.intp]) -> NDArray[np.uint8]:
        near = ((indices >= self.low) & (indices < self.high)).all(1)
        values = np.zeros(len(indices), np.uint8)
        values[near] = self.voxels[tuple((indices[near] - self.low).T)]
        return values

    def middle(self, spacing: Floats) -> Floats:
        return middle_voxel(self.indices(), spacing)


def with_voxels(mask: Mask | None, indices: NDArray[np.intp], values: Any) -> Mask | None:
    """A mask with these voxels set to `values`."""
    if not len(indices):
        return mask
    low, high = indices.min(0), indices.max(0) + 1
    if mask is not None:
        low, high = np.minimum(low, mask.low), np.maximum(high, mask.high)
    voxels = np.zeros(high - low, np.uint8)
    if mask is not None:
        voxels[slices(mask.low - low, mask.high - low)] = mask.voxels
    voxels[tuple((indices - low).T)] = values
    return Mask.trimmed(low, voxels)
