"""Labels whose memory follows their objects, and not their image."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import product
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.voxels import Slices

MOST_DENSE = 2**28  # Voxels. Labels with more are sparse, unless the image itself is in memory.
CHUNKS = {"YX": (256, 256), "ZYX": (16, 64, 64)}


def blank_labels(shape: Sequence[int], axes: str, most_dense: int | None = None) -> Any:
    """Zeros that take no memory until they are written. All channels share the same voxels."""
    if math.prod(n for n, a in zip(shape, axes, strict=True) if a != "C") > (
        most_dense or MOST_DENSE
    ):
        return SparseLabels(shape, axes)
    return _zeros(shape, axes)


def filled_parts(labels: Any) -> Iterator[tuple[Slices, NDArray[Any]]]:
    """Boxes outside of which all is 0, with their voxels."""
    if isinstance(labels, SparseLabels):
        return ((box, labels[box]) for box in labels.boxes())
    return iter([(tuple(slice(0, size) for size in labels.shape), np.asarray(labels))])


class SparseLabels(NDArrayOperatorsMixin):
    """An int32 array that stores only the chunks that are not 0.

    Integers, slices and arrays of indices read and write just their part of it. For anything else
    it turns into an ndarray, if that fits in memory.
    """

    dtype = np.dtype(np.int32)

    def __init__(self, shape: Sequence[int], axes: str) -> None:
        self.shape, self.axes, self.writeable = tuple(map(int, shape)), axes, True
        space = "ZYX" if "Z" in axes else "YX"
        sides = {"T": 1, **dict(zip(space, CHUNKS[space], strict=True))}
        self._sides = tuple(sides.get(a, n) for a, n in zip(axes, self.shape, strict=True))
        self._chunks: dict[tuple[int, ...], NDArray[np.int32]] = {}
        self._steps = (1,) * len(axes)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def view(self, steps: Sequence[int] | None = None) -> "SparseLabels":
        """Return a read-only view, which with `steps` takes every so many voxels of each axis."""
        made = copy(self)
        made.writeable, made._steps = False, tuple(steps or self._steps)
        made.shape = tuple(-(-n // step) for n, step in zip(self.shape, made._steps, strict=True))
        return made

    def snapshot(self) -> "SparseLabels":
        """Return a read-only copy. It shares each chunk until this array writes to it."""
        made = self.view()
        made._chunks = dict(self._chunks)
        for chunk in self._chunks.values():
            chunk.flags.writeable = False
        return made

    def without_channels(self) -> "SparseLabels":
        kept = [axis for axis, letter in enumerate(self.axes) if letter != "C"]
        made = SparseLabels([self.shape[axis] for axis in kept], self.axes.replace("C", ""))
        first = tuple(0 if letter == "C" else slice(None) for letter in self.axes)
        made._chunks = {
            tuple(key[a] for a in kept): each[first] for key, each in self._chunks.items()
        }
        return made

    def boxes(self) -> list[Slices]:
        return [
            tuple(
                slice(k * s, min(k * s + s, n))
                for k, s, n in zip(key, self._sides, self.shape, strict=True)
            )
            for key in sorted(self._chunks)
        ]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        dense = (np.asarray(each) if isinstance(each, SparseLabels) else each for each in inputs)
        return getattr(ufunc, method)(*dense, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not callable(getattr(np.ndarray, name, None)):
            raise AttributeError(name)
        return lambda *given, **options: getattr(self[...], name)(*given, **options)

    def __getitem__(self, key: Any) -> Any:
        if (voxels := self._voxels(key)) is not None:
            found = np.zeros(voxels.shape[:-1], np.int32)
            for chunk, rows, local in self._by_chunk(voxels):
                if chunk in self._chunks:
                    found.flat[rows] = self._chunks[chunk][local]
            return found[()]
        if (ranges := self._ranges(key)) is None:
            return self[...][key]
        shape = [len(each) for each in ranges[0]]
        require_memory(
            4.0 * math.prod(shape), f"a label image of shape {tuple(shape)}", "take a part"
        )
        found = np.zeros(shape, np.int32)
        for chunk, outer, inner in self._overlaps(ranges[0], stored_only=True):
            found[outer] = self._chunks[chunk][inner]
        return found[ranges[1]]

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.writeable:
            raise ValueError("assignment destination is read-only")
        if (voxels := self._voxels(key)) is not None:
            values = np.broadcast_to(value, voxels.shape[:-1]).ravel()
            for chunk, rows, local in self._by_chunk(voxels):
                self._write(chunk, local, values[rows])
            return
        if (ranges := self._ranges(key)) is None:
            raise IndexError(
                "sparse labels are written by slices, or by an index array for each axis"
            )
        shape = [len(each) for each in ranges[0]]
        kept = [n for n, part in zip(shape, ranges[1], strict=True) if part != 0]
        values = np.broadcast_to(value, kept)[tuple(None if p == 0 else p for p in ranges[1])]
        for chunk, outer, inner in self._overlaps(ranges[0], stored_only=not np.any(value)):
            self._write(chunk, inner, values[outer])

    def _write(self, chunk: tuple[int, ...], where: Any, values: NDArray[Any]) -> None:
        if chunk not in self._chunks:
            self._chunks[chunk] = _zeros(self._sides, self.axes)
        elif not self._chunks[chunk].flags.writeable:
            self._chunks[chunk] = self._chunks[chunk].copy()
        self._chunks[chunk][where] = values
        if not self._chunks[chunk].any():
            del self._chunks[chunk]

    def _voxels(self, key: Any) -> NDArray[np.intp] | None:
        """(..., ndim) stored indices, if the key has integers for every axis."""
        if not isinstance(key, tuple) or len(key) != self.ndim:
            return None
        if any(np.asarray(part).dtype.kind not in "iu" for part in key):
            return None
        voxels = np.stack(np.broadcast_arrays(*key), axis=-1).astype(np.intp)
        if ((voxels >= self.shape) | (voxels < np.negative(self.shape))).any():
            raise IndexError(f"an index is out of bounds for the shape {self.shape}")
        return np.asarray(voxels % self.shape * self._steps)

    def _by_chunk(self, voxels: NDArray[np.intp]) -> Iterator[tuple[tuple[int, ...], Any, Any]]:
        chunks, local = np.divmod(voxels.reshape(-1, self.ndim), self._sides)
        order = np.lexsort(chunks.T)
        starts = np.flatnonzero(np.diff(chunks[order], axis=0).any(1)) + 1
        for rows in np.split(order, starts) if len(order) else ():
            yield tuple(chunks[rows[0]].tolist()), rows, tuple(local[rows].T)

    def _ranges(self, key: Any) -> tuple[list[range], tuple[Any, ...]] | None:
        """For integers and forward slices: the stored indices, and the key that drops axes."""
        parts = list(key) if isinstance(key, tuple) else [key]
        gap = next((k for k, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - len(parts) + (gap < len(parts)))
        if len(parts) != self.ndim or not all(
            isinstance(p, slice | int | np.integer) for p in parts
        ):
            return None
        picks = [
            range(0, n * s, s)[p] for p, n, s in zip(parts, self.shape, self._steps, strict=True)
        ]
        ranges = [each if isinstance(each, range) else range(each, each + 1) for each in picks]
        dropping = tuple(slice(None) if isinstance(each, range) else 0 for each in picks)
        return None if any(each.step < 0 for each in ranges) else (ranges, dropping)

    def _overlaps(
        self, ranges: list[range], stored_only: bool
    ) -> Iterator[tuple[tuple[int, ...], Slices, Slices]]:
        """Each chunk that the ranges meet, with where that is among them and within it."""
        if not all(ranges):
            return
        spans = [range(r[0] // s, r[-1] // s + 1) for r, s in zip(ranges, self._sides, strict=True)]
        few = stored_only and len(self._chunks) < math.prod(map(len, spans))
        for chunk in list(self._chunks) if few else product(*spans):
            outer, inner = [], []
            for k, each, side in zip(chunk, ranges, self._sides, strict=True):
                first, end = (max(-((each.start - n * side) // each.step), 0) for n in (k, k + 1))
                if own := each[first:end]:
                    outer.append(slice(first, first + len(own)))
                    inner.append(slice(own[0] - k * side, own[-1] - k * side + 1, each.step))
            if len(outer) == self.ndim and (chunk in self._chunks or not stored_only):
                yield chunk, tuple(outer), tuple(inner)


def _zeros(shape: Sequence[int], axes: str) -> NDArray[np.int32]:
    stored = np.zeros([1 if a == "C" else n for n, a in zip(shape, axes, strict=True)], np.int32)
    if "C" not in axes:
        return stored
    strides = [0 if a == "C" else n for n, a in zip(stored.strides, axes, strict=True)]
    return np.lib.stride_tricks.as_strided(stored, shape, strides)
