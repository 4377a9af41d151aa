"""OME-Zarr up to 0.6: images, plates and labels. Plain Zarr arrays and groups are read too."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.axes import letter_named
from napari_pqpbo.core.units import seconds
from napari_pqpbo.io import limits
from napari_pqpbo.io.images import voxel_size
from napari_pqpbo.io.images.attributes import described, is_image
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.lazy import Lazy
from napari_pqpbo.io.text import decode, natural_key, parse_json

METADATA_FILES = ("zarr.json", ".zarray", ".zattrs", ".zgroup")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in METADATA_FILES)


def zarr_scenes(path: Path) -> list[Path]:
    """The images in a store: itself, a plate's or a well's fields, or bioformats2raw's series."""
    stated = _attributes(path)
    if "plate" in stated:
        wells = [_within(path, well["path"]) for well in stated["plate"]["wells"]]
        return [field for well in wells for field in _fields(well)]
    if "well" in stated:
        return _fields(path)
    if "bioformats2raw.layout" in stated:
        series = [child for child in path.iterdir() if child.name.isdecimal()]
        return sorted(series, key=lambda child: int(child.name))
    if "multiscales" in stated or "shape" in _array_metadata(path):
        return [path]
    children = sorted(path.iterdir(), key=lambda child: natural_key(child.name))
    arrays = (child for child in children if child.is_dir())
    return [child for child in arrays if is_image(_array_metadata(child).get("shape"))] or [path]


def read_zarr(path: Path, level: int = 0, labels: bool = False) -> Stored:
    """An image at one level of its pyramid. In `labels`, chunks that are left out are usual."""
    stated = _attributes(path)
    if "multiscales" not in stated:
        array = _array(path, labels)
        own = described(array.data, stated, _array_metadata(path).get("dimension_names") or ())
        return replace(own, notes=array.notes, missing=array.missing)
    pyramid = stated["multiscales"][0]
    dataset = pyramid["datasets"][level]
    array = _array(_within(path, dataset["path"]), labels or holds_labels(path))
    steps = dataset.get("coordinateTransformations") or []
    if "coordinateSystems" in pyramid:
        # From 0.6 on, a level maps into a named system. The pyramid's own steps lead out of that.
        systems = {each["name"]: each["axes"] for each in pyramid["coordinateSystems"]}
        output = steps[0]["output"]
        axes = systems[output if isinstance(output, str) else output["name"]]
    else:
        # Before 0.4, axes were bare names, or always these five.
        axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
        steps = steps + (pyramid.get("coordinateTransformations") or [])
    letters = _letters(axes)
    scale, shift = _composed(steps, np.ones(len(axes)), np.zeros(len(axes)))
    units = {a: axis.get("unit") or "" for a, axis in zip(letters, axes, strict=True)}
    sizes, origin = (dict(zip(letters, each.tolist(), strict=True)) for each in (scale, shift))
    interval = seconds(sizes.get("T", 0), units.get("T", ""))
    placed = voxel_size.stated(sizes, units, origin, interval)
    shown = stated["omero"].get("channels") if isinstance(stated.get("omero"), dict) else None
    names = tuple(str(each.get("label") or "") for each in shown or () if isinstance(each, dict))
    return replace(array, axes=letters, stated=placed, channel_names=names)


def count_levels(path: Path) -> int:
    pyramids = _attributes(path).get("multiscales")
    return len(pyramids[0]["datasets"]) if pyramids else 1


def holds_labels(path: Path) -> bool:
    return "image-label" in _attributes(path)


def _metadata(path: Path, name: str) -> Any:
    if not (path / name).is_file():
        return {}
    return parse_json(decode(limits.read_limited(path / name, limits.METADATA_BYTES))[0])


def _attributes(path: Path) -> Any:
    stated = _metadata(path, "zarr.json").get("attributes") or _metadata(path, ".zattrs")
    return stated.get("ome", stated)


def _array_metadata(path: Path) -> Any:
    return _metadata(path, ".zarray") or _metadata(path, "zarr.json")


def _array(path: Path, sparse: bool) -> Stored:
    from napari_pqpbo.io.images import zarr_chunks  # Slow to import.

    stated = _array_metadata(path)
    if "shape" not in stated:
        raise ValueError(f"{path.name} is neither an OME-Zarr image nor an array")
    array = zarr_chunks.open_array(path, stated)
    data = Lazy(array.__getitem__, array.shape, array.dtype, array.chunks)
    share, missing = (0, None) if sparse else zarr_chunks.missing_chunks(path, stated, array)
    note = f"about {share:.1%} of its chunks are not stored; objects there are doubtful"
    return Stored(data, "?" * data.ndim, notes=[note] * (share > 0), missing=missing)


def _composed(
    steps: Iterable[Any], scale: NDArray[Any], shift: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The scale and the shift after some further transformations."""
    for step in steps:
        if (kind := step["type"]) == "sequence":
            scale, shift = _composed(step["transformations"], scale, shift)
        elif kind == "scale":
            scale, shift = scale * step[kind], shift * step[kind]
        elif kind == "translation":
            shift = shift + step[kind]
        elif kind != "identity":
            raise ValueError(f"its transformation of the type {kind} is not supported")
    return scale, shift


def _fields(well: Path) -> list[Path]:
    """Return a well's fields. A damaged well is returned itself, so that only reading it fails."""
    try:
        return [_within(well, field["path"]) for field in _attributes(well)["well"]["images"]]
    except (KeyError, TypeError, ValueError):
        return [well]


def _within(path: Path, name: str) -> Path:
    if ".." in PurePosixPath(name.replace("\\", "/")).parts or Path(name).anchor:
        raise ValueError(f"its path {name!r} leads out of the store")
    return path / name


def _letters(axes: list[dict[str, Any]]) -> str:
    """An axis's type counts before its name. Axes of space with other names are z, y, x in turn."""
    kinds = [axis.get("type") for axis in axes]
    letters = [
        letter_named(str(axis["name"]))
        if kind in (None, "space")
        else "T"
        if kind == "time"
        else "C"
        for axis, kind in zip(axes, kinds, strict=True)
    ]
    space = [k for k, kind in enumerate(kinds) if kind == "space" or letters[k] in "ZYX"]
    if not {"Y", "X"} <= set(letters) or any(letters[k] not in "ZYX" for k in space):
        if len(space) < 2:
            space = [k for k, letter in enumerate(letters) if letter not in "TC"]
        for position, letter in zip(reversed(space), "XYZ", strict=False):
            letters[position] = letter
    return "".join(letters)
