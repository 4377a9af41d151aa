"""An image that may be a time-lapse, one frame at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_pqpbo.core.volume import ImageVolume, as_image, checked_axis


class Frames:
    def __init__(
        self, image: Any, spacing: ArrayLike | None, channel_axis: int | None, time_axis: int | None
    ) -> None:
        self.data = as_image(image)
        self.shape = tuple(int(size) for size in self.data.shape)
        self.channel_axis = checked_axis("channel_axis", channel_axis, len(self.shape))
        self.time_axis = checked_axis("time_axis", time_axis, len(self.shape))
        if self.time_axis is not None and self.time_axis == self.channel_axis:
            raise ValueError(f"time_axis and channel_axis are both axis {self.time_axis}")
        self.count = 1 if self.time_axis is None else self.shape[self.time_axis]
        if self.count == 0:
            raise ValueError("image has no frames")
        self._spacing, self._unit, self._missing = spacing, "", None
        self._recent = {0: self._make(0)}

    def volume(self, frame: int) -> ImageVolume:
        """Return one frame. The two that were last asked for stay cached."""
        found = self._recent.pop(frame, None) or self._make(frame)
        self._recent = dict([*self._recent.items(), (frame, found)][-2:])
        return found

    def follow_file(self, unit: str, missing: Any) -> None:
        """Name the unit of the spacing, and say which voxels are `missing`, as in `Image`."""
        self._unit, self._missing = unit, missing
        for frame, volume in self._recent.items():
            self._describe(volume, frame)

    def _make(self, frame: int) -> ImageVolume:
        axis, time = self.channel_axis, self.time_axis
        if axis is not None and time is not None:
            axis -= axis > time
        volume = ImageVolume(self._one(self.data, frame), self._spacing, axis)
        self._describe(volume, frame)
        return volume

    def _describe(self, volume: ImageVolume, frame: int) -> None:
        volume.calibration = replace(volume.calibration, unit=self._unit)
        volume.missing = None if self._missing is None else self._one(self._missing, frame)

    def _one(self, data: Any, frame: int) -> Any:
        if (time := self.time_axis) is None:
            return data
        in_memory = type(data) is np.ndarray
        return np.moveaxis(data, time, 0)[frame] if in_memory else _LazyFrame(data, time, frame)


class _LazyFrame:
    """One frame of an array that would read all of it if it were indexed."""

    def __init__(self, data: Any, axis: int, frame: int) -> None:
        self._data, self._axis, self._frame = data, axis, frame
        self.dtype = data.dtype
        self.shape = (*data.shape[:axis], *data.shape[axis + 1 :])
        chunks = getattr(data, "chunksize", None) or getattr(data, "chunks", None) or ()
        self.chunks = (*chunks[:axis], *chunks[axis + 1 :])

    def __getitem__(self, box: tuple[slice, ...]) -> Any:
        return self._data[(*box[: self._axis], self._frame, *box[self._axis :])]
