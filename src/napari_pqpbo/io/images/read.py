"""Reading an image of any format, and settling what its file leaves open."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.axes import check_axes, guess_axes
from napari_pqpbo.core.masks import from_colours
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.images import ome_zarr
from napari_pqpbo.io.images.formats import FOLDER, ZARR, format_of, known_format, read_folder
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.images.voxel_size import Spacing, calibrated, typed_spacing
from napari_pqpbo.io.lazy import Lazy

READ_AT_ONCE = 2**27  # In bytes. A larger image stays in its file, which is slower to sample.
OPACITY_SAMPLE = 512  # Pixels along each side.
# An unnamed last axis that is this many times shorter than the two before it may not be x.
NARROW = 4


def read_image(
    path: Path,
    axes: str | None = None,
    spacing: Spacing | None = None,
    scene: int | None = None,
    *,
    lazily: bool = False,
    may_count: bool = False,
) -> tuple[Image, list[str]]:
    """Read an image, and say what had to be assumed. `axes` and `spacing` override the file's.

    `scene` is needed if the file holds several images. Large images are always read lazily.
    A stack with a pixel size but no step in z is refused, unless it `may_count` voxels instead.
    """
    stored = _stored(path, scene, labels=False, named=axes is not None)
    with _reading(path):
        small = math.prod(stored.data.shape) * stored.data.dtype.itemsize <= READ_AT_ONCE
        if small and not lazily:
            stored = replace(stored, data=np.asarray(stored.data))
        stored = _without_opacity(stored)
    return _settled(stored, path.name, axes, spacing, may_count)


def read_labels(path: Path, like: Image | None) -> Image:
    """Labels or a mask, with the axes of `like` where the shapes agree. Colours become numbers."""
    stored = _stored(path, None, labels=True)
    with _reading(path):
        if stored.axes.endswith("S"):
            colours = np.asarray(stored.data)
            colours = colours[..., [0, 0, 0, 1]] if colours.shape[-1] == 2 else colours
            stored = replace(stored, data=from_colours(colours), axes=stored.axes[:-1])
    labels = _settled(replace(stored, missing=None), path.name, None, None)[0]
    return labels.like(like) if like else labels


def read_inner(path: Path, image: Image, spacing: Spacing | None) -> Image:
    """A second image of the same field. `spacing` is the one that the user gave for `image`."""
    inner = read_image(path, may_count=True)[0]
    return (inner if spacing is None else inner.resized([1] * len(inner.shape), "")).like(image)


def read_pyramid(path: Path) -> tuple[list[Image], list[str]]:
    """Read a file's first image at each resolution. Only the finest has the right voxel size."""
    names = scene_names(path)
    with _reading(path):
        coarser = [_without_opacity(level) for level in known_format(path).coarser(path)]
        levels = [_settled(level, path.name, None, None)[0] for level in coarser]
    scene = 0 if len(names) > 1 else None
    image, notes = read_image(path, scene=scene, lazily=bool(levels), may_count=True)
    if len(names) > 1:
        notes.append(f"{path.name} holds {len(names)} images, of which this is the first")
    return [image, *(level for level in levels if level.axes == image.axes)], notes


def scene_names(path: Path) -> list[str]:
    """A name for each image in a file, such as a plate's fields; one empty name for one image."""
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    with _reading(path):
        kind = known_format(path)
        if not (names := kind.scenes(path)):
            raise ValueError("it holds no image")
    return names if len(names) > 1 or kind is ZARR else [""]


def files_of(path: Path, scene: int | None = None) -> Sequence[Path]:
    """Return the files that an image is read from. For a file that is no image, just itself."""
    with _reading(path):
        kind = format_of(path)
        return kind.files(path, scene or 0) if kind else [path]


def is_part_of(path: Path, source: Path) -> bool:
    """Whether writing to `path` would replace a file that `source` is read from."""
    if not (path.exists() and source.exists()):
        return False
    if ome_zarr.is_zarr(source):
        path, source = path.resolve(), source.resolve()
        return path.is_relative_to(source) and not path.is_relative_to(source / "labels")
    return any(path.samefile(file) for file in files_of(source))


def stated_axes(path: Path, shape: Sequence[int]) -> str | None:
    """The axes that a file names, with ? for the others; None unless it has this shape."""
    try:
        with _reading(path):
            kind = format_of(path)
            stored = kind and kind.read(path, 0, False)
    except ValueError:
        return None
    return stored.axes if stored and stored.data.shape == tuple(shape) else None


def stated_image(path: Path, shape: Sequence[int]) -> tuple[Image, list[str]] | None:
    """As `read_image`, if the file can state a voxel size and has this shape. Reads no voxels."""
    try:
        return (
            read_image(path, scene=0, lazily=True, may_count=True)
            if stated_axes(path, shape)
            else None
        )
    except ValueError:
        return None


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Decoders raise errors of every kind on a damaged file.
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        first_line = reason.partition("\n")[0] or type(error).__name__
        raise ValueError(f"cannot read {path} as an image: {first_line}") from error


def _stored(path: Path, scene: int | None, labels: bool, named: bool = False) -> Stored:
    """Read one scene. If the user has `named` a folder's axes, its files' names are overruled."""
    names = scene_names(path)
    if scene is None and len(names) > 1:
        is_folder = format_of(path) is FOLDER
        if is_folder and named:
            with _reading(path):
                return read_folder(path, None, labels)
        listed = ", ".join(f"{index} is {name}" for index, name in enumerate(names[:6]))
        advice = "labels need a file of their own" if labels else "choose one with --scene"
        advice += "; or give --axes, if they are slices and no fields" * (is_folder and not labels)
        raise ValueError(f"{path} holds {len(names)} images ({listed}): {advice}")
    with _reading(path):
        own = scene if scene and 0 <= scene < len(names) else 0
        stored = known_format(path).read(path, own, labels)
        if stored.data.dtype.kind not in "buif":
            raise ValueError(f"it holds {stored.data.dtype}, and not real numbers")
        if len(stored.data.shape) < 2 or 0 in stored.data.shape:
            raise ValueError(f"it has the shape {stored.data.shape}")
    if isinstance(stored.data, Lazy):
        stored = replace(stored, data=replace(stored.data, source=path.name))
    count = stored.data.shape[0] if stored.joined else len(names)
    if not 0 <= (scene or 0) < count:
        raise ValueError(f"--scene must be from 0 to {count - 1} for {path}, not {scene}")
    if stored.joined and scene is not None:
        return replace(stored.at({0: scene}), notes=())
    return stored


def _without_opacity(stored: Stored) -> Stored:
    """Drop an alpha channel if its values look like one: programs also mark data as alpha."""
    if not stored.opacity:
        return stored
    data, colours = stored.data, stored.data.shape[-1] - 1
    corner = (0,) * (data.ndim - 3) + (slice(OPACITY_SAMPLE),) * 2
    sample = np.asarray(data[(*corner, colours)])
    opaque = np.iinfo(sample.dtype).max if sample.dtype.kind in "iu" else 1
    if np.isin(sample, (0, opaque)).mean() < 0.5 and np.ptp(sample) > 0:
        note = "its last channel is marked as opacity, but does not look it; taking it as a channel"
        return replace(stored, axes=stored.axes[:-1] + "C", notes=[*stored.notes, note])

    def without_last(array: Any) -> Any:
        if not isinstance(array, Lazy):
            return array[..., :colours]

        def read(key: Any) -> Any:
            return array[key[:-1]][..., :colours][..., key[-1]]

        return replace(array, read=read, shape=(*array.shape[:-1], colours))

    kept = stored.rearranged(without_last, stored.axes)
    return kept if colours > 1 else kept.at({data.ndim - 1: 0})


def _settled(
    stored: Stored, name: str, axes: str | None, spacing: Spacing | None, may_count: bool = True
) -> tuple[Image, list[str]]:
    """Decide the axes and the calibration. Return the image, and notes on what was assumed."""
    sizes, unit = (None, None) if spacing is None else typed_spacing(spacing)
    notes = [f"{name}: {note}" for note in stored.notes]
    stored = stored.with_one_channel_axis()
    shape = stored.data.shape
    if axes is None:
        axes = guess_axes(shape, stored.axes)
        guessed = f"{name} does not name its axes"
        narrow = set(stored.axes) == {"?"} and len(shape) > 2 and axes.endswith("X")
        narrow = narrow and NARROW * shape[-1] <= min(shape[-3:-1])
        if narrow and not may_count and len(sizes or ()) != 3:
            raise ValueError(
                f"{guessed}, and the last of {shape} may be channels or slices; "
                f"give --axes, such as {axes[:-3]}YXC or {axes}"
            )
        if "?" in stored.axes and axes not in ("YX", "ZYX"):
            notes.append(f"{guessed}; taking {shape} as {axes} (see --axes)")
    check_axes(axes, shape)
    stored = replace(stored, axes=axes)
    if "Z" in axes and shape[axes.index("Z")] == 1:  # A flat image.
        stored, sizes = stored.at({axes.index("Z"): 0}), sizes and sizes[len(sizes) == 3 :]
    space = "".join(letter for letter in stored.axes if letter in "ZYX")
    if space != "ZYX"[-len(space) :]:  # As in some HDF5 files.
        stored = stored.in_order()
        if sizes and len(sizes) == len(space):
            sizes = tuple(sizes[space.index(letter)] for letter in "ZYX" if letter in space)
    try:
        typed = None if sizes is None else (sizes, unit)
        calibration, assumed = calibrated(stored.stated, stored.axes, typed, may_count)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    image = Image.of(stored.data, calibration)
    file = stored.stated
    lacks_step = sizes is None and image.counted and bool(file.unit) and "X" in file.sizes
    image = replace(image, missing=stored.missing, rulers=file.rulers, lacks_step=lacks_step)
    image = replace(image, channel_names=stored.channel_names)
    return image, notes + [f"{name} {note}" for note in assumed]
