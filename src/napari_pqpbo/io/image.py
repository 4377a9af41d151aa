"""An array with its calibration."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pqpbo.core.axes import check_axes, positions_of
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.io.lazy import lazy_or_numpy, picked
from napari_pqpbo.slg.settings import Channel, Settings

COLOURS = ("red", "green", "blue")


@dataclass(frozen=True)
class Rulers:
    """How ImageJ shows an image's file, and so what coordinates that were measured there mean."""

    from_origin: bool = True  # It knows the origin only of its own TIFFs.
    y_up: bool = False  # Its measurements count y from the bottom.
    mirrored: bool = False  # Bio-Formats shows its first row at the bottom. Others do not.
    printed: float | None = None  # A pixel in inches or cm on paper, which it takes for the size.


@dataclass(frozen=True, eq=False)
class _Voxels:
    data: Any


@dataclass(frozen=True, eq=False)
class Image(Calibration, _Voxels):
    """An array, which may be lazy, and its calibration: `Image(data, axes, spacing, unit, ...)`.

    Whatever takes a `Calibration` takes an image.

    Attributes
    ----------
    missing : array-like of bool, or None
        Of the data's shape, and true in the chunks that its file never stored.
    rulers : Rulers
    lacks_step : bool
        Whether voxels are counted only because its file has a pixel size but no usable step in z.
    channel_names : tuple of str
        Those that its file states, if any. See `names`.
    """

    missing: Any = None
    rulers: Rulers = Rulers()
    lacks_step: bool = False
    channel_names: tuple[str, ...] = ()

    # Two images are not the same for having the same calibration.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        check_axes(self.axes, self.data.shape)
        super().__post_init__()

    @classmethod
    def of(cls, data: Any, calibration: Calibration) -> "Image":
        return cls(data, **vars(calibration.calibration))

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of the axes of space."""
        return self._lengths("ZYX")

    @property
    def frames(self) -> tuple[int, ...]:
        """The lengths of the axes of time."""
        return self._lengths("T")

    @property
    def channels(self) -> int:
        return max(self._lengths("CS"), default=1)

    @property
    def names(self) -> tuple[str, ...]:
        """A name for each channel, which is empty if it has none."""
        if len(self.channel_names) == self.channels:
            return self.channel_names
        return COLOURS if "S" in self.axes and self.channels == 3 else ("",) * self.channels

    @property
    def channel_axis(self) -> int | None:
        return next(iter(positions_of("CS", self.axes)), None)

    def volume(self) -> ImageVolume:
        """Return the image as the engine reads it. It must be a single frame."""
        return ImageVolume(self.data, self, self.channel_axis, self.missing)

    def frame(self, frame: tuple[int, ...]) -> "Image":
        """The image at an index along each axis of time. Reads no voxels."""
        if not self.frames:
            return self
        index = frame_index(self.axes, frame)
        return self._rearranged(lambda array: picked(array, index), self.axes.replace("T", ""))

    def on_its_grid(self, data: Any) -> "Image | None":
        """Return `data` with this image's calibration, or None if its shape does not fit.

        It may lack this image's axes of channels or of time.
        """
        lengths = list(zip(self.data.shape, self.axes, strict=True))
        for dropped in ("", "CS", "T", "CST"):
            kept = [(length, letter) for length, letter in lengths if letter not in dropped]
            if data.shape == tuple(length for length, _ in kept):
                axes = "".join(letter for _, letter in kept)
                return replace(self, data=data, axes=axes, missing=None, channel_names=())
        return None

    def like(self, other: "Image") -> "Image":
        """Return this image with the axes of `other`, if `other.on_its_grid` accepts its shape.

        It keeps a voxel size of its own, and otherwise takes that of `other`.
        """
        if (fitted := other.on_its_grid(self.data)) is None:
            return self
        if self.counted or self.space != fitted.space:
            return replace(fitted, missing=self.missing, channel_names=self.channel_names)
        return replace(self, axes=fitted.axes)

    def series(self) -> "Image":
        """The image with its axes of time as one, in front; or without them, if it is one frame."""
        if math.prod(self.frames) == 1:
            return self.frame((0,) * len(self.frames))
        times = positions_of("T", self.axes)

        def in_front(array: Any) -> Any:
            moved = np.moveaxis(lazy_or_numpy(array), times, range(len(times)))
            return moved.reshape(-1, *moved.shape[len(times) :])

        return self._rearranged(in_front, "T" + self.axes.replace("T", ""))

    def channel(self, index: int) -> "Image":
        """One channel. Reads no voxels."""
        if not 0 <= index < self.channels:
            raise ValueError(f"the channel must be from 0 to {self.channels - 1}, not {index}")
        axes = self.axes.replace("C", "").replace("S", "")
        return self._rearranged(lambda array: self._channels_first(array)[index], axes)

    def channels_first(self) -> Any:
        return self._channels_first(self.data)

    def _channels_first(self, array: Any) -> Any:
        array, axis = lazy_or_numpy(array), self.channel_axis
        return array[None] if axis is None else np.moveaxis(array, axis, 0)

    def _rearranged(self, change: Callable[[Any], Any], axes: str) -> "Image":
        missing = None if self.missing is None else change(self.missing)
        return replace(self, data=change(self.data), axes=axes, missing=missing)

    def _lengths(self, letters: str) -> tuple[int, ...]:
        return tuple(int(self.data.shape[axis]) for axis in positions_of(letters, self.axes))


def with_inner_image(image: Image, inner: Image) -> Image:
    """Join two images as channels. If only the inner one has a voxel size, that counts for both."""
    if (inner.frames, inner.shape) != (image.frames, image.shape):
        raise ValueError(
            f"the inner image's shape {inner.frames + inner.shape} is not the image's, "
            f"{image.frames + image.shape}"
        )
    if not (image.counted or inner.counted or inner.has_voxels_of(image)):
        raise ValueError(
            f"the inner image's voxel size is {inner.size_text()}, but the image's is "
            f"{image.size_text()}; if they do show the same pixels, give the right one in --spacing"
        )
    sized = inner if image.counted and not inner.counted else image
    return replace(as_channels([image, inner]), **vars(_channel_in_front(sized)))


def as_channels(images: Sequence[Image]) -> Image:
    """Join images of one shape, with the calibration of the first."""
    data = np.concatenate([each.channels_first() for each in images])
    lacking = [each._channels_first(each.missing) for each in images if each.missing is not None]
    missing = np.broadcast_to(np.concatenate(lacking).any(0), data.shape) if lacking else None
    axes, names = _channel_in_front(images[0]).axes, tuple(x for each in images for x in each.names)
    return replace(images[0], data=data, axes=axes, missing=missing, channel_names=names)


def _channel_in_front(image: Image) -> Calibration:
    return replace(image.calibration, axes="C" + image.axes.replace("C", "").replace("S", ""))


def reading_inner_image(image: Image, inner: Image, settings: Settings) -> Settings:
    """Settings for `with_inner_image` that read each outline from its own image."""
    if settings.surfaces != 2:
        raise ValueError("an inner image needs two outlines per object: set surfaces to 2")
    both = (settings.channel, settings.inner_channel)
    if all(isinstance(c, tuple) and len(c) == image.channels + inner.channels for c in both):
        return settings  # From the record of such a run.
    outer_weights = _weights("channel", settings.channel, image.channels)
    inner_weights = _weights("inner_channel", settings.inner_channel, inner.channels)
    return replace(
        settings,
        channel=outer_weights + (0.0,) * inner.channels,
        inner_channel=(0.0,) * image.channels + inner_weights,
    )


def without_inner_image(image: Image, settings: Settings) -> Settings:
    """The reverse of `reading_inner_image`."""

    def own(weights: Channel, part: slice) -> Channel:
        if not isinstance(weights, tuple):
            return weights
        weights = weights[part]
        if len(set(weights)) == 1:
            return None
        return weights.index(1) if sum(weights) == 1 == max(weights) else weights

    outer, inner = slice(image.channels), slice(image.channels, None)
    return replace(
        settings,
        channel=own(settings.channel, outer),
        inner_channel=own(settings.inner_channel, inner),
    )


def _weights(name: str, channel: Channel, count: int) -> tuple[float, ...]:
    if channel is None:
        return (1 / count,) * count
    if isinstance(channel, int) and channel < count:
        return tuple(float(index == channel) for index in range(count))
    if isinstance(channel, tuple) and len(channel) == count:
        return channel
    raise ValueError(f"{name} is {channel}, but its image has {count} channel(s), counted from 0")


def frame_index(axes: str, frame: tuple[int, ...]) -> tuple[int | slice, ...]:
    """The index that takes one frame from an array with these axes."""
    times = iter(frame)
    return tuple(next(times) if letter == "T" else slice(None) for letter in axes)
