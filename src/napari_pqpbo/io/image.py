"""An array with the meaning and the size of its axes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pqpbo.io.axes import check_axes, positions_of
from napari_pqpbo.io.images.lazy import Lazy
from napari_pqpbo.slg.settings import Channel, Settings
from napari_pqpbo.slg.volume import ImageVolume


@dataclass(frozen=True, eq=False)
class Image:
    """An image, which may be lazy.

    Attributes
    ----------
    data : array-like
    axes : str
        A letter for each axis; see `io.axes`.
    spacing : tuple of float
        The voxel size along each axis of space.
    unit : str
        The unit of `spacing`; empty if unknown.
    origin : tuple of float
        Where the first voxel lies along each axis of space, in that unit; empty if at 0.
    """

    data: Any
    axes: str
    spacing: tuple[float, ...]
    unit: str = ""
    origin: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_axes(self.axes, self.data.shape)
        if len(self.spacing) != len(self.shape):
            raise ValueError(
                f"spacing must be {len(self.shape)} lengths for an image with axes {self.axes}, "
                f"not {len(self.spacing)}"
            )

    @property
    def space(self) -> str:
        """The axes of space."""
        return "".join(letter for letter in self.axes if letter in "ZYX")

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
    def channel_axis(self) -> int | None:
        return next(iter(positions_of("CS", self.axes)), None)

    def volume(self) -> ImageVolume:
        """Of one frame."""
        return ImageVolume(self.data, self.spacing, self.channel_axis)

    def frame(self, frame: tuple[int, ...]) -> "Image":
        """The image at an index along each axis of time. Reads no voxels."""
        if not self.frames:
            return self
        data = picked(self.data, frame_index(self.axes, frame))
        return replace(self, data=data, axes=self.axes.replace("T", ""))

    def like(self, other: "Image") -> "Image":
        """With the axes of `other`, less its channels or its time, if the shapes agree."""
        return other.on_its_grid(self.data) or self

    def on_its_grid(self, data: Any) -> "Image | None":
        """Other data with these axes, perhaps less the channels or the time; None if none fit."""
        lengths = list(zip(self.data.shape, self.axes, strict=True))
        for dropped in ("", "CS", "T", "CST"):
            kept = [(length, letter) for length, letter in lengths if letter not in dropped]
            if data.shape == tuple(length for length, _ in kept):
                return replace(self, data=data, axes="".join(letter for _, letter in kept))
        return None

    def series(self) -> "Image":
        """The image with its axes of time as one, in front; or without them, if it is one frame."""
        if math.prod(self.frames) == 1:
            return self.frame((0,) * len(self.frames))
        times = positions_of("T", self.axes)
        data = np.moveaxis(lazy_or_numpy(self.data), times, range(len(times)))
        data = data.reshape(-1, *data.shape[len(times) :])
        return replace(self, data=data, axes="T" + self.axes.replace("T", ""))

    def channel(self, index: int) -> "Image":
        """One channel. Reads no voxels."""
        if not 0 <= index < self.channels:
            raise ValueError(f"the channel must be from 0 to {self.channels - 1}, not {index}")
        axes = self.axes.replace("C", "").replace("S", "")
        return replace(self, data=self.channels_first()[index], axes=axes)

    def channels_first(self) -> Any:
        data = lazy_or_numpy(self.data)
        return data[None] if self.channel_axis is None else np.moveaxis(data, self.channel_axis, 0)

    def _lengths(self, letters: str) -> tuple[int, ...]:
        return tuple(int(self.data.shape[axis]) for axis in positions_of(letters, self.axes))


def with_inner_image(image: Image, inner: Image) -> Image:
    """Join two images as channels."""
    if (inner.frames, inner.shape) != (image.frames, image.shape):
        raise ValueError(
            f"the inner image's shape {inner.frames + inner.shape} is not the image's, "
            f"{image.frames + image.shape}"
        )
    data = np.concatenate([image.channels_first(), inner.channels_first()])
    return replace(image, data=data, axes="C" + image.axes.replace("C", "").replace("S", ""))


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


def picked(data: Any, index: tuple[int | slice, ...]) -> Any:
    """Fix the axes for which `index` has an integer. Reads no voxels."""
    return data.pick(index) if isinstance(data, Lazy) else lazy_or_numpy(data)[index]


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
