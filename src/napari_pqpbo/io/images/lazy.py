"""Arrays that stay in their files, and are read with less overhead than Dask's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from napari_pqpbo.io import limits
from napari_pqpbo.io.images.voxel_size import Stated
from napari_pqpbo.solvers._memory import require_memory

Key = tuple[int | slice, ...]


@dataclass(frozen=True)
class Stored:
    """What a file says of its image. Axes that it does not name are ?.

    `opacity` says that the last of the colours is marked as that, and `joined` that the first axis
    runs through separate images of the file. `missing` is as in `Image`.
    """

    data: Any
    axes: str
    stated: Stated = field(default_factory=Stated)
    notes: Sequence[str] = ()
    opacity: bool = False
    joined: bool = False
    missing: Any = None


@dataclass(frozen=True, eq=False)
class Lazy:
    """An array that is indexed by integers and slices. `read` gets one for each stored axis."""

    read: Callable[[Key], Any]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None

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
            raise ValueError(f"a part of the image cannot be read: {error}") from error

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


def from_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"its format needs: pip install 'napari-pqpbo[{extra}]'; or save it as TIFF or OME-Zarr"
        ) from None
