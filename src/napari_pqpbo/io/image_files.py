"""Reading an image of any format, with its axes and calibration."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_pqpbo.io.axes import check_axes, guess_axes, positions_of
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.lazy import Stored
from napari_pqpbo.io.ome_zarr import is_zarr, read_zarr, zarr_scenes
from napari_pqpbo.io.slices import read_slices
from napari_pqpbo.io.text import natural_key
from napari_pqpbo.io.tiff import READ_AT_ONCE, count_series, read_tiff
from napari_pqpbo.io.vendor import VENDOR_SUFFIXES, count_vendor_scenes, read_vendor

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm")
SLICE_SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg")
IMAGE_SUFFIXES = (*SLICE_SUFFIXES, *VENDOR_SUFFIXES, ".zarr")


def read_image(
    path: Path,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    scene: int | None = None,
    *,
    lazily: bool = False,
) -> tuple[Image, list[str]]:
    """Read an image, and say what had to be assumed. `axes` and `spacing` override the file's.

    `scene` is needed if the file holds several images. Large images are always read lazily.
    """
    count = len(scene_names(path))
    if scene is None and count > 1:
        raise ValueError(f"{path} holds {count} images: choose one with --scene, counted from 0")
    if not 0 <= (scene or 0) < count:
        raise ValueError(f"--scene must be from 0 to {count - 1} for {path}, not {scene}")
    with _reading(path):
        stored = _read(path, scene or 0, lazily)
    data, assumed = stored.data, list(stored.notes)
    if axes is None:
        axes = guess_axes(data.shape, stored.axes)
        if "?" in stored.axes and axes != "ZYX":
            assumed.append(
                f"{path.name} does not name its axes; taking {data.shape} as {axes} (see --axes)"
            )
    check_axes(axes, data.shape)
    if spacing is not None:
        if not all(0 < size < math.inf for size in spacing):
            raise ValueError(f"spacing must be finite and above 0, not {tuple(spacing)}")
        return Image(data, axes, tuple(spacing), stored.unit), assumed
    sizes = {axis: size for axis, size in stored.sizes.items() if 0 < size < math.inf}
    if "Z" in axes and "Z" not in sizes and data.shape[axes.index("Z")] > 1:
        # ImageJ leaves out a spacing of 1, and shows such a file so.
        taken = f"1 {stored.unit}".strip() if "X" in sizes else "voxels for cubes"
        assumed.append(
            f"{path.name} gives no distance between slices; taking {taken} (see --spacing)"
        )
    voxel = tuple(sizes.get(axes[axis], 1.0) for axis in positions_of("ZYX", axes))
    return Image(data, axes, voxel, stored.unit), assumed


def scene_names(path: Path) -> list[str]:
    """A name for each image in a file, such as a plate's fields; one empty name for one image."""
    if not path.exists():
        raise ValueError(f"there is no file {path}")
    suffix, count = path.suffix.lower(), 1
    with _reading(path):
        if is_zarr(path):
            return ["_".join(each.relative_to(path).parts) for each in zarr_scenes(path)]
        if suffix in TIFF_SUFFIXES and path.is_file():
            count = count_series(path)
        elif suffix in VENDOR_SUFFIXES:
            count = count_vendor_scenes(path)
        if not count:
            raise ValueError("it holds no image")
    return [f"s{index}" for index in range(count)] if count > 1 else [""]


def images_in(folder: Path, suffixes: Sequence[str] = IMAGE_SUFFIXES) -> list[Path]:
    """In natural order, without hidden files."""
    found = (p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] != ".")
    return sorted(found, key=lambda path: natural_key(path.name))


def stated_axes(path: Path, shape: Sequence[int]) -> str | None:
    """The axes that a file names, with ? for the others; None unless it has this shape."""
    if not (is_zarr(path) or path.suffix.lower() in TIFF_SUFFIXES):
        return None
    try:
        with _reading(path):
            stored = _read(path, 0, lazily=True)
    except ValueError:
        return None
    return stored.axes if stored.data.shape == tuple(shape) else None


def stated_image(path: Path, shape: Sequence[int]) -> tuple[Image, list[str]] | None:
    """As `read_image`, if the file can state a voxel size and has this shape. Reads no voxels."""
    try:
        found = read_image(path, scene=0, lazily=True) if stated_axes(path, shape) else None
    except ValueError:
        return None
    return found


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Decoders raise errors of every kind on a damaged file.
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        first_line = reason.partition("\n")[0] or type(error).__name__
        raise ValueError(f"cannot read {path} as an image: {first_line}") from error


def _read(path: Path, scene: int, lazily: bool) -> Stored:
    if is_zarr(path):
        return read_zarr(zarr_scenes(path)[scene])
    if path.is_dir():
        stored = read_slices(images_in(path, SLICE_SUFFIXES), lambda file: _read(file, 0, False))
        small = math.prod(stored.data.shape) * stored.data.dtype.itemsize <= READ_AT_ONCE
        return replace(stored, data=np.asarray(stored.data)) if small and not lazily else stored
    if path.suffix.lower() in TIFF_SUFFIXES:
        return read_tiff(path, scene, 0 if lazily else READ_AT_ONCE)
    if path.suffix.lower() in VENDOR_SUFFIXES:
        return read_vendor(path, scene)
    return _read_picture(path)


def _read_picture(path: Path) -> Stored:
    """The pixels as stored, as Fiji and napari show them: a camera's rotation is not applied."""
    from PIL import Image as Pillow

    with (
        warnings.catch_warnings(action="ignore", category=Pillow.DecompressionBombWarning),
        Pillow.open(path, formats=("PNG", "JPEG", "BMP")) as file,
    ):
        data = np.asarray(file.convert("RGB") if file.mode in ("P", "PA", "CMYK") else file)
    if data.ndim == 2:
        return Stored(data, "YX")
    if data.shape[-1] == 2:  # Grey and opacity.
        return Stored(data[..., 0], "YX")
    return Stored(data[..., :3], "YXS")
