"""Arrays that stay in their files, and are read with less overhead than Dask's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.io import limits

Key = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Lazy:
    """An array that is indexed by integers and slices. `read` gets one for each stored axis.

    `source` names it in the error that a damaged part raises.
    """

    read: Callable[[Key], Any]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None
    source: str = "the image"

    def __post_init__(self) -> None:
        size = math.prod(self.chunks or ()) * self.dtype.itemsize
        limits.check_limit("the size in bytes of one chunk", size, limits.CHUNK_BYTES)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: Any) -> NDArray[Any]:
        key = key if isinstance(key, tuple) else (key,)
        try:
            return np.asarray(self.read(key + (slice(None),) * (self.ndim - len(key))))
        except (IndexError, MemoryError):
            raise
        except Exception as error:  # Decoders raise errors of every kind on a damaged file.
            raise ValueError(f"a part of {self.source} cannot be read: {error}") from error

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        size = math.prod(self.shape) * self.dtype.itemsize
        require_memory(size, f"reading an image of shape {self.shape}", "use pqpbo batch")
        return np.asarray(self[()], dtype)

    def pick(self, index: Key) -> "Lazy":
        """Fix the axes for which `index` has an integer. Reads nothing."""
        kept = [axis for axis, part in enumerate(index) if isinstance(part, slice)]

        def read(key: Key) -> Any:
            given = dict(zip(kept, key, strict=True))
            return self.read(tuple(given.get(axis, part) for axis, part in enumerate(index)))

        chunks = self.chunks and tuple(self.chunks[axis] for axis in kept)
        return replace(self, read=read, shape=tuple(self.shape[a] for a in kept), chunks=chunks)


def mapped(path: Path, stored: np.dtype[Any], offset: int, shape: tuple[int, ...]) -> Lazy:
    """Voxels that lie unpacked in a file."""
    if offset + math.prod(shape) * stored.itemsize > path.stat().st_size:
        raise ValueError("it is cut short")
    native = stored.newbyteorder("=")

    def read(key: Key) -> NDArray[Any]:
        # Mapped anew each time: the pages of a lasting map would count as the process's memory.
        return np.array(np.memmap(path, stored, "r", offset, shape)[key], native)

    return Lazy(read, shape, native)


def chunk_mask(
    shape: Sequence[int], chunks: Sequence[int], test: Callable[[tuple[int, ...]], bool]
) -> Lazy:
    """An array that is true in the chunks that pass a test of their place in the grid of chunks."""
    passes = cache(test)

    def read(key: Key) -> Any:
        places = [
            _indices(n, part) // side for n, part, side in zip(shape, key, chunks, strict=True)
        ]
        distinct, spread = zip(*(np.unique(p, return_inverse=True) for p in places), strict=True)
        coarse = np.array([passes(at) for at in product(*(d.tolist() for d in distinct))], bool)
        fine = coarse.reshape([*map(len, distinct)])[np.ix_(*spread)]
        return fine[tuple(slice(None) if isinstance(part, slice) else 0 for part in key)]

    return Lazy(read, tuple(shape), np.dtype(bool), tuple(chunks))


def picked(data: Any, index: Key) -> Any:
    """Fix the axes for which `index` has an integer. Reads no voxels."""
    return data.pick(index) if isinstance(data, Lazy) else lazy_or_numpy(data)[index]


def transposed(data: Any, order: Sequence[int]) -> Any:
    """As `numpy.transpose`. Reads no voxels."""
    if not isinstance(data, Lazy):
        return np.transpose(lazy_or_numpy(data), order)

    def read(key: Key) -> Any:
        kept = [axis for axis, part in zip(order, key, strict=True) if isinstance(part, slice)]
        block = data.read(tuple(key[position] for position in np.argsort(order)))
        return np.transpose(block, [sorted(kept).index(axis) for axis in kept])

    chunks = data.chunks and tuple(data.chunks[axis] for axis in order)
    return replace(data, read=read, shape=tuple(data.shape[a] for a in order), chunks=chunks)


def viewed_as(data: Any, dtype: DTypeLike) -> Any:
    """Integers that were stored with the wrong signedness, in the type that they mean."""
    return _converted(data, lambda block: block.astype(dtype, copy=False))


def rescaled(data: Any, coefficients: Sequence[float]) -> Any:
    """A polynomial of the stored values, with the constant first."""
    if list(coefficients) == [0, 1]:
        return data
    if list(coefficients) == [-(2**15), 1] and data.dtype == np.uint16:
        return _converted(data, lambda block: (block ^ np.uint16(2**15)).view(np.int16))
    return _converted(data, lambda block: np.polyval(coefficients[::-1], 1.0 * block).astype("f4"))


def lazy_or_numpy(data: Any) -> Any:
    """The array in a form that can be indexed without reading it, which Zarr's cannot."""
    if isinstance(data, np.ndarray):
        return data
    import dask.array as da  # Slow to import, and seldom needed.

    if isinstance(data, da.Array):
        return data
    # In the stored chunks, so that a reader of a few voxels decodes no more than it must.
    chunks = getattr(data, "chunks", None) or "auto"
    return da.from_array(data, chunks, name=False, asarray=True, fancy=False)  # type: ignore[no-untyped-call]


def _converted(data: Any, convert: Callable[[NDArray[Any]], NDArray[Any]]) -> Any:
    if not isinstance(data, Lazy):
        return convert(data)
    dtype = convert(np.zeros(1, data.dtype)).dtype
    return replace(data, read=lambda key: convert(np.asarray(data.read(key))), dtype=dtype)


def _indices(length: int, part: int | slice) -> NDArray[np.intp]:
    return np.array(range(length)[part], np.intp, ndmin=1)
