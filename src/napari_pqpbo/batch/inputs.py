"""From a run's files and choices to the frame that is segmented."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.volume import ImageVolume
from napari_pqpbo.io.centres.placing import Reading
from napari_pqpbo.io.centres.points import ELLIPSOID, Centres
from napari_pqpbo.io.centres.read import read_centres
from napari_pqpbo.io.image import Image, reading_inner_image, with_inner_image
from napari_pqpbo.io.images.formats import format_of
from napari_pqpbo.io.images.read import files_of, read_image, read_inner
from napari_pqpbo.slg.lengths import settings_for
from napari_pqpbo.slg.lines import Lines, checked_axes, checked_lines
from napari_pqpbo.slg.objects import LARGEST_ID
from napari_pqpbo.slg.settings import Settings, estimated_names, with_estimated

HASHED_BYTES = 2**30  # A larger input is known by its files' sizes and dates, and not its content.
NO_OBJECTS = "it has no objects"


@dataclass(frozen=True)
class Recipe:
    """All that the results depend on, besides the files.

    The lengths in `settings` are those of the image that they were `made_for`, if there was one.
    `lengths` override them, as they were typed; and a `typed_filter` is in each image's own unit.
    `boundaries` are the arguments of that tool.
    """

    settings: Settings = field(default_factory=Settings)
    made_for: Calibration | None = None
    lengths: Mapping[str, str] = field(default_factory=dict)
    axes: str | None = None
    spacing: str | None = None
    reading: Reading = field(default_factory=Reading)
    strictness: float | None = None
    boundaries: Mapping[str, Any] | None = None
    typed_filter: bool = False

    def settings_for(self, image: Calibration) -> Settings:
        given = replace(self.settings, keep=()) if self.typed_filter else self.settings
        settings = settings_for(image, given, self.made_for, self.lengths)
        settings = replace(settings, keep=self.settings.keep) if self.typed_filter else settings
        estimated = [name for name in estimated_names(self.settings) if name not in self.lengths]
        return with_estimated(settings, estimated)


@dataclass(frozen=True)
class Frame:
    """One frame, ready to be segmented.

    Attributes
    ----------
    centres : None if the objects are to be found.
    settings : with lengths in the image's unit.
    notes : what had to be assumed, and other warnings.
    index : its place in its film, or None if the image is no film.
    numbers : each object's label, or None if they are counted from 1.
    """

    image: Image
    centres: Centres | None
    settings: Settings
    notes: tuple[str, ...] = ()
    index: int | None = None
    numbers: NDArray[np.int32] | None = None

    def lines(self, volume: ImageVolume) -> tuple[Lines, NDArray[Any]]:
        """Return its objects' centres, of which there may be none, and their radii."""
        assert self.centres is not None
        clicks, radii = self.centres.for_shape(self.settings.shape)
        if not len(self.centres):
            return Lines.of([], volume.ndim), radii
        lines, features = checked_lines(clicks, volume, self.settings.shape), self.centres.features
        if self.settings.shape == "blob" and {*ELLIPSOID} <= {*features}:
            lines = replace(lines, axes=checked_axes(features[ELLIPSOID], "ellipsoid-0 to -8"))
        return lines, radii

    def estimated(self, settings: Settings, warnings: Sequence[str]) -> "Frame":
        """Return it with the complete settings of its objects, and all the notes on them."""
        empty = () if self.centres else (NO_OBJECTS,)
        return replace(self, settings=settings, notes=(*self.notes, *warnings, *empty))


class Film:
    """An image with any number of frames, and the files that go with it."""

    def __init__(
        self,
        recipe: Recipe,
        image: Path,
        scene: int | None = None,
        centres: Path | None = None,
        inner_image: Path | None = None,
        *,
        lazily: bool = False,
    ) -> None:
        self._recipe = recipe
        self.image, self._notes = read_image(
            image, recipe.axes, recipe.spacing, scene, lazily=lazily
        )
        self.count = math.prod(self.image.frames)
        self._inner = inner_image and read_inner(inner_image, self.image, recipe.spacing)
        if self._inner and self._inner.frames and math.prod(self._inner.frames) != self.count:
            count = math.prod(self._inner.frames)
            raise ValueError(f"{inner_image} has {count} frames, but the image has {self.count}")
        if self._inner and self.image.counted:  # Centres may be given in the inner image's unit.
            sized = replace(self._inner.calibration, axes=self.image.axes)
            if sized.space == self.image.space and not sized.counted:
                self.image = replace(self.image, **vars(sized))
        self._centres: Centres | None = None
        if centres is not None:
            self._centres, assumed = read_centres(centres, self.image, recipe.reading)
            self._notes += assumed
            self._is_tracked = self.count > 1 and format_of(centres) is not None

    @property
    def has_untimed_centres(self) -> bool:
        """Whether it has several frames, and the same centres stand for each."""
        centres = self._centres
        return bool(
            self.count > 1 and centres and centres.positions.shape[1] == len(self.image.shape)
        )

    def frame(self, index: int | None) -> Frame:
        """`index` may be None only if there is one frame. Reads no voxels of a lazy image."""
        at = frame_of(self.image, index)
        image = single = self.image.frame(at)
        settings = self._recipe.settings_for(image)
        if self._inner:
            inner = self._inner.frame(frame_of(self._inner, index if self._inner.frames else None))
            image = with_inner_image(single, inner)
            settings = reading_inner_image(single, inner, settings)
        frame = Frame(image, None, settings, tuple(self._notes), index if self.count > 1 else None)
        if self._centres is None:
            return frame
        own = self._centres.in_frame(self.image.axes, at)
        return replace(
            frame, centres=own, numbers=self._numbers(self._centres, own, settings.shape)
        )

    def _numbers(self, every: Centres, own: Centres, shape: str) -> NDArray[np.int32] | None:
        """An object has its number in the whole file: its row, its tube, or a tracker's label."""
        if self._is_tracked:
            numbers = own.features["id"].to_numpy(float)
        elif shape == "tube" and "id" in own.features:
            firsts = own.features.index[np.unique(own.owners(shape), return_index=True)[1]]
            tubes = pd.Series(pd.factorize(every.features["id"])[0], every.features.index)
            numbers = tubes[firsts].to_numpy() + 1
        else:
            numbers = own.rows + 1
        if (most := numbers.max(initial=0)) > LARGEST_ID:
            raise ValueError(f"the label {most:,.0f} is above the largest, {LARGEST_ID:,}")
        counted = np.array_equal(numbers, np.arange(1, len(numbers) + 1))
        return None if counted else numbers.astype(np.int32)


def frame_of(image: Image, frame: int | None) -> tuple[int, ...]:
    """Return the index along each axis of time for a frame's number."""
    count = math.prod(image.frames)
    if frame is None and count > 1:
        raise ValueError(
            f"the image has {count} frames (axes {image.axes}): choose one with --frame, "
            "or name the axes with --axes"
        )
    if not 0 <= (frame or 0) < count:
        raise ValueError(f"--frame must be from 0 to {count - 1}, not {frame}")
    return tuple(map(int, np.unravel_index(frame or 0, image.frames)))


def digest(path: Path, scene: int | None = None) -> str:
    """Return a text that changes with the content of an image, or of any other file."""
    files = {file: file.stat() for file in files_of(path, scene)}
    small = sum(each.st_size for each in files.values()) <= HASHED_BYTES
    total = hashlib.sha256()
    for file, stat in files.items():
        name = file.relative_to(path) if path.is_dir() else file.name
        total.update(repr((str(name), stat.st_size, 0 if small else stat.st_mtime_ns)).encode())
        if small:
            with file.open("rb") as stream:
                total.update(hashlib.file_digest(stream, "sha256").digest())
    return total.hexdigest()
