"""An image as the engine reads it: axes z, y, x and channels, and lengths in the finest spacing."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product
from numbers import Integral
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_pqpbo import _native
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.pieces import Pieces
from napari_pqpbo.core.voxels import Floats as Floats

Box = tuple[tuple[int, ...], tuple[int, ...]]  # Two (z, y, x) corners in voxels; the second is out.

LONGEST_AXIS = 2**30
SHORTEST, LONGEST = 1e-3, 1e9  # In voxels. Lengths are clipped to this, to no visible effect.
GREATEST_ANISOTROPY = 1e4
TOUCHING = 2  # In voxels: an outline may stop this short of the edge of a missing chunk.
# A lazy image is read in pieces of about this shape: larger ones read more far from any object.
PIECE = {2: (1, 256, 256), 3: (32, 64, 64)}
READ_TOGETHER = 2**13  # Groups of points are read as one box if it has so few voxels for each.
LARGEST_CHUNK = 2**26  # In bytes. Smaller chunks are read whole, since part of one costs as much.


class ImageVolume:
    """A checked image. One that is not in memory is read only where it is asked for.

    Attributes
    ----------
    shape : the spatial shape, as the user knows it.
    spacing : the user's, for each spatial axis.
    calibration : that spacing, with the name of its unit if a `Calibration` was given.
    missing : None, or an array of the data's shape that is true where the file stored nothing.
    unit : the finest spacing, which is the engine's unit of length.
    zyx, scale : the shape with three axes, and the engine's spacing along them.
    """

    def __init__(
        self,
        image: Any,
        spacing: ArrayLike | Calibration | None,
        channel_axis: int | None,
        missing: Any = None,
    ) -> None:
        self.data, self.missing = as_image(image), missing
        self.channel_axis = checked_axis("channel_axis", channel_axis, len(self.data.shape))
        sizes = [int(size) for size in self.data.shape]
        self.channels = 1 if self.channel_axis is None else sizes.pop(self.channel_axis)
        self.shape = tuple(sizes)
        _check_shape(self.shape, self.channels, self.channel_axis)
        self.ndim = len(self.shape)
        numbers, named = (
            (spacing.spacing, spacing.unit) if isinstance(spacing, Calibration) else (spacing, "")
        )
        self.spacing = _checked_spacing(numbers, self.ndim)
        self.calibration = Calibration("ZYX"[-self.ndim :], tuple(self.spacing.tolist()), named)
        self.zyx = (1,) * (3 - self.ndim) + self.shape
        # One slice is a 2D image, whatever its spacing.
        self.flat = self.zyx[0] == 1
        self.unit = float(self.spacing[-2 if self.flat else 0 :].min())
        self.scale = np.ones(3)
        self.scale[int(self.flat) :] = self.spacing[-2 if self.flat else 0 :] / self.unit
        self._array: NDArray[Any] | None = None
        if type(self.data) is np.ndarray and _native_type(self.data.dtype) == self.data.dtype:
            self._array = self._arranged(self.data, (0, 0, 0))
        # The engine works in float32, so extreme values are scaled first, by a power of two.
        self.gain = 1.0
        if self._array is not None and self._array.dtype.kind == "f":
            coarse = self._array[tuple(slice(None, None, size // 64 + 1) for size in self.zyx)]
            self.gain = 2.0 ** -int(
                np.clip(
                    np.frexp(np.abs(coarse[~np.isnan(coarse)]).max(initial=0))[1],
                    *np.array([-1, 1]) * (np.finfo(coarse.dtype).maxexp - 4),
                )
            )
        self._pieces = Pieces(_piece_shape(self), self.zyx)

    def native(self, voids: bool = False) -> _native.Image:
        """The engine's view of the image. It refuses NaN, unless `voids`."""
        if self._array is not None and not voids and self._has_voids:
            self._refuse(self._array, np.isnan, (0, 0, 0))
        source = partial(self._cached, voids) if self._array is None else self._array
        return _native.Image(self.zyx, tuple(self.scale), self.channels, source)

    def to_engine(self, indices: Floats) -> Floats:
        """Points (n, ndim) in array indices, as (n, 3) in the engine's space."""
        points = np.zeros((len(indices), 3))
        points[:, 3 - self.ndim :] = indices
        points[:, 0] *= not self.flat
        return points * self.scale

    def to_indices(self, points: Floats, clip: bool = True) -> Floats:
        """Return points of the engine's space as array indices. `clip` keeps them in the image."""
        indices = points / self.scale
        if clip:
            indices = indices.clip(0, np.subtract(self.zyx, 1))
        return np.asarray(indices[..., -self.ndim :])

    def length(self, length: float) -> float:
        """Convert a length from the user's unit to the engine's, clipped to a safe range."""
        return min(max(length / self.unit, SHORTEST), LONGEST) if length else 0.0

    def voxels(self, indices: Floats) -> NDArray[np.intp]:
        """The voxels that points lie in."""
        return np.asarray(np.clip(np.floor(indices + 0.5), 0, np.array(self.shape) - 1), np.intp)

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """Return at which shares of their way straight lines enter the image, and leave it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            faces = np.array([-0.5 - starts, np.array(self.shape) - 0.5 - starts]) / (ends - starts)
        enters, leaves = np.nanmax(faces.min(0), axis=-1), np.nanmin(faces.max(0), axis=-1)
        return enters.clip(0, 1), leaves.clip(0, 1)

    def radius(self, voxels: float) -> float:
        """Return the radius of the ball, or in 2D the disc, with so many voxels."""
        return float(equal_radius(np.array(voxels), self.spacing, not self.flat))

    def at(self, points: Floats) -> Floats:
        """The channels at the voxels nearest to compact groups of points, (groups, n, 3)."""
        voxels = np.clip(np.rint(points / self.scale), 0, np.array(self.zyx) - 1).astype(np.intp)
        if self._array is not None:
            return self.gain * np.asarray(
                self._array[tuple(np.moveaxis(voxels, -1, 0))], np.float64
            )
        if voxels.size and (np.ptp(voxels, axis=(0, 1)) + 1.0).prod() <= READ_TOGETHER * len(
            voxels
        ):
            low = voxels.min((0, 1))
            block = self._cached(True, low, voxels.max((0, 1)) + 1)
            return np.asarray(block[tuple(np.moveaxis(voxels - low, -1, 0))], np.float64)
        values = []
        for group in voxels:
            low = group.min(0)
            values.append(self._cached(True, low, group.max(0) + 1)[tuple((group - low).T)])
        return np.asarray(values, np.float64)

    def load(self, low: Sequence[int], high: Sequence[int], voids: bool = False) -> NDArray[Any]:
        """Read between two corners, with no cache. It refuses NaN, unless `voids`."""
        block = np.asarray(self.data[self._key(low, high)])
        block = self._arranged(block.astype(_native_type(block.dtype), copy=False), low)
        return block if voids else self._without_voids(block, low)

    def touch_missing(self, lows: NDArray[Any], highs: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether each box, given by its corners, touches a part that the file never stored."""
        if self.missing is None:
            return np.zeros(len(lows), bool)
        grown = np.maximum(lows - TOUCHING, 0).tolist(), (highs + TOUCHING).tolist()
        parts = (self.missing[self._key(*corners)] for corners in zip(*grown, strict=True))
        return np.array([np.asarray(part).any() for part in parts], bool)

    def _key(self, low: Sequence[int], high: Sequence[int]) -> tuple[slice, ...]:
        box = [slice(a, b) for a, b in zip(low, high, strict=True)][3 - self.ndim :]
        if self.channel_axis is not None:
            box.insert(self.channel_axis, slice(None))
        return tuple(box)

    @cached_property
    def _has_voids(self) -> bool:
        return self._array is not None and _holds_nan(self._array)

    def _cached(self, voids: bool, low: Any, high: Any) -> NDArray[Any]:
        block = self._pieces.read(partial(self.load, voids=True), low, high)
        return block if voids else self._without_voids(block, low)

    def _without_voids(self, block: NDArray[Any], low: Sequence[int]) -> NDArray[Any]:
        if _holds_nan(block):
            self._refuse(block, np.isnan, low)
        return block

    def _arranged(self, block: NDArray[Any], low: Sequence[int]) -> NDArray[Any]:
        axis = self.channel_axis
        block = block[..., None] if axis is None else np.moveaxis(block, axis, -1)
        block = block[None] if self.ndim == 2 else block
        ends = (np.fmin, np.fmax) if block.dtype.kind == "f" else ()
        if any(_is_infinite(end.reduce(block, None)) for end in ends):
            self._refuse(block, _is_infinite, low)
        return block

    def _refuse(
        self, block: NDArray[Any], faulty: Callable[..., Any], low: Sequence[int]
    ) -> NoReturn:
        first = np.unravel_index(np.argmax(faulty(block)), block.shape)
        where = tuple(int(a + b) for a, b in zip(first, low, strict=False))[3 - self.ndim :]
        raise ValueError(
            f"image holds NaN or infinite values, such as {block[first]} at {where}; "
            "replace them first, for example by numpy.nan_to_num(image, posinf=0, neginf=0)"
        )


def grid(box: Box, step: Sequence[int]) -> Iterator[Box]:
    for low in product(*map(range, *box, step)):
        yield low, tuple(np.minimum(np.add(low, step), box[1]).tolist())


def equal_radius(voxels: NDArray[Any], spacing: Floats, solid: bool) -> Floats:
    """Return the radii of the balls, or unless `solid` the discs, with so many voxels."""
    if solid:
        return np.asarray(np.cbrt(voxels * spacing.prod() * 0.75 / np.pi))
    return np.asarray(np.sqrt(voxels * spacing[-2:].prod() / np.pi))


def as_image(image: Any) -> Any:
    """Return an array of real numbers, or a lazy one that is sliced alike. Reads no voxels."""
    if isinstance(image, np.ma.MaskedArray):
        image = image.data
    lazy = all(hasattr(image, name) for name in ("shape", "dtype", "__getitem__"))
    try:
        dtype = np.dtype(image.dtype) if lazy else None
    except TypeError:  # A tensor of another library.
        dtype = None
    if dtype is None:
        image = np.asarray(image)
        dtype = image.dtype
    if dtype.kind not in "buif":
        raise TypeError(f"image must hold real numbers, not {dtype}")
    if dtype.kind != "b" or type(image) is not np.ndarray:
        return image
    # Pillow stores True as the byte 255, which a view would show and a conversion does not.
    as_bytes = image.view(np.uint8)
    return as_bytes if as_bytes.max(initial=0) <= 1 else np.minimum(as_bytes, 1)


def checked_axis(name: str, axis: int | None, ndim: int) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, Integral):
        raise TypeError(f"{name} must be a whole number or None, not {axis!r}")
    if not -ndim <= axis < ndim:
        raise ValueError(f"{name} is {axis}, but the image has {ndim} axes")
    return int(axis) % ndim


def _is_infinite(values: Any) -> Any:
    """Return where values are infinite, or the largest float, which programs write for that."""
    return np.abs(values) >= np.finfo(values.dtype).max


def _holds_nan(block: NDArray[Any]) -> bool:
    return block.dtype.kind == "f" and bool(np.isnan(block.min()))


def _check_shape(shape: tuple[int, ...], channels: int, channel_axis: int | None) -> None:
    if len(shape) not in (2, 3):
        besides = "" if channel_axis is None else " besides its channels"
        hint = "; pick one frame, and name any colour axis in channel_axis" * (len(shape) > 3)
        raise ValueError(f"image must have 2 or 3 axes{besides}, but has shape {shape}{hint}")
    if 0 in shape or channels == 0:
        raise ValueError(f"image is empty: it has shape {shape} and {channels} channels")
    if max(shape) > LONGEST_AXIS:
        raise ValueError(f"image has shape {shape}, but no axis may exceed {LONGEST_AXIS}")


def _checked_spacing(spacing: ArrayLike | None, ndim: int) -> Floats:
    try:
        values = np.array(1.0 if spacing is None else spacing, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"spacing must be a number for each axis, not {spacing!r}") from None
    if values.shape not in ((), (ndim,)):
        raise ValueError(f"spacing must have {ndim} values, one for each axis, not {spacing!r}")
    if not (np.isfinite(values) & (values > 0)).all():
        raise ValueError(f"spacing must be finite and above 0, not {spacing!r}")
    if values.max() > GREATEST_ANISOTROPY * values.min():
        raise ValueError(f"spacing {spacing!r} differs too much between axes; use one unit for all")
    return np.full(ndim, values)


def _native_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


def _piece_shape(volume: ImageVolume) -> tuple[int, ...]:
    least = PIECE[2 if volume.flat else 3]
    chunks = getattr(volume.data, "chunksize", None) or getattr(volume.data, "chunks", None)
    if not chunks or not all(isinstance(size, Integral) for size in chunks):
        return least
    if np.prod(chunks, dtype=float) * np.dtype(volume.data.dtype).itemsize > LARGEST_CHUNK:
        return least
    spatial = [int(size) for axis, size in enumerate(chunks) if axis != volume.channel_axis]
    spatial = [1] * (3 - volume.ndim) + spatial
    # Thin chunks, such as whole slices, are already large along their other axes.
    thin = np.prod(spatial) >= np.prod(least)
    return tuple(n if thin else n * -(-m // n) for n, m in zip(spatial, least, strict=True))
