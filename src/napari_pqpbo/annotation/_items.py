"""What is stored of an object. Records never change, so the history can share them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.slg.learning.examples import middle_voxel
from napari_pqpbo.slg.volume import Floats

Kind = Literal["inside", "outside", "boundary"]
KINDS = get_args(Kind)  # In the engine's order.
LARGEST_ID = 2**31 - 1

Box = tuple[slice, ...]


def box(low: Any, high: Any) -> Box:
    return tuple(slice(int(a), int(b)) for a, b in zip(low, high, strict=True))


def spot(centre: Floats) -> bytes:
    """The same for centres in the same voxels."""
    return np.floor(centre + 0.5).astype(np.int64).tobytes()


@dataclass(frozen=True, eq=False)
class Mask:
    """An object's voxels, in the smallest box that holds them: 1 inside, 2 in its inner part."""

    low: tuple[int, ...]
    voxels: NDArray[np.uint8]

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

    @property
    def high(self) -> tuple[int, ...]:
        return tuple(start + size for start, size in zip(self.low, self.voxels.shape, strict=True))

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
        voxels[box(mask.low - low, mask.high - low)] = mask.voxels
    voxels[tuple((indices - low).T)] = values
    return Mask.trimmed(low, voxels)


@dataclass(eq=False)
class Kept:
    """An outline that the user saw, which stands in for the solved one until that changes.

    So neither other weights nor accepting a neighbour move it. For an outline from a file, the
    solution is known only once the file's objects have been solved.
    """

    mask: Mask | None
    solution: bytes | None = None


@dataclass(frozen=True, eq=False)
class Item:
    """One object of an annotation.

    Attributes
    ----------
    centre : (k, ndim) ndarray
        A blob's click, with k = 1, or a tube's centre line.
    radius, smoothness : float or None
        The object's own, in place of what is measured or set for all.
    marks : tuple of (kind, point)
        Points that are "inside", "outside" or on the "boundary".
    """

    centre: Floats
    radius: float | None = None
    smoothness: float | None = None
    marks: tuple[tuple[Kind, tuple[float, ...]], ...] = ()
    _mask: Mask | None = None
    # The search that found it, from 1; or 0. Its costs know of no later search's objects.
    _search: int = 0
    _kept: Kept | None = None

    def __post_init__(self) -> None:
        self.centre.flags.writeable = False

    @cached_property
    def _spot(self) -> bytes:
        return spot(self.centre)

    def _solves_as(self, other: "Item | None") -> bool:
        names = ("centre", "radius", "smoothness", "marks", "_mask", "_search")
        return other is not None and all(getattr(self, n) is getattr(other, n) for n in names)

    @property
    def accepted(self) -> bool:
        """Whether the object's voxels are fixed."""
        return self._mask is not None


Items = dict[int, Item]
Edits = dict[int, Item | None]  # None removes an object.
