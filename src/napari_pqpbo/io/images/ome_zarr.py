"""OME-Zarr 0.4 and 0.5: images, plates and labels. A bare Zarr array is read too."""

from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from napari_pqpbo.io import limits
from napari_pqpbo.io.images import voxel_size
from napari_pqpbo.io.images.lazy import Lazy, Stored
from napari_pqpbo.io.text import decode, parse_json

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
    return [path]


def read_zarr(path: Path, level: int = 0, labels: bool = False) -> Stored:
    """An image at one level of its pyramid. In `labels`, chunks that are left out are usual."""
    stated = _attributes(path)
    if "multiscales" not in stated:
        data, notes = _array(path, labels)
        names = _metadata(path, "zarr.json").get("dimension_names")
        letters = "".join(
            _letter({"name": n}) for n in names or stated.get("_ARRAY_DIMENSIONS", ())
        )
        named = len(letters) == data.ndim and {"Y", "X"} <= set(letters)
        return Stored(data, letters if named else "?" * data.ndim, notes=notes)
    pyramid = stated["multiscales"][0]
    dataset = pyramid["datasets"][level]
    data, notes = _array(_within(path, dataset["path"]), labels or holds_labels(path))
    # Before 0.4, axes were bare names, or always these five.
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    letters = "".join(map(_letter, axes))
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for owner in (dataset, pyramid):
        for step in owner.get("coordinateTransformations") or ():
            factors = np.array(step.get("scale", 1), float)
            scale, shift = scale * factors, shift * factors + step.get("translation", 0)
    units = {a: axis.get("unit") or "" for a, axis in zip(letters, axes, strict=True)}
    sizes, origin = (
        {a: float(value) for a, value in zip(letters, values, strict=True) if a in "ZYX"}
        for values in (scale, shift)
    )
    # A scale of 1 with no unit is the format's way to say "unknown".
    if units["X"] or set(sizes.values()) == {1}:
        sizes = {a: size for a, size in sizes.items() if size != 1 or units[a]}
    return Stored(data, letters, voxel_size.stated(sizes, units, origin), notes)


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


def _array(path: Path, sparse: bool) -> tuple[Lazy, list[str]]:
    from napari_pqpbo.io.images import zarr_chunks  # Slow to import.

    stated = _metadata(path, ".zarray") or _metadata(path, "zarr.json")
    if "shape" not in stated:
        raise ValueError(f"{path.name} is neither an OME-Zarr image nor an array")
    array = zarr_chunks.open_array(path, stated)
    share = 0 if sparse else zarr_chunks.missing_share(path, array)
    note = (
        f"about {share:.1%} of its chunks are not stored, and are read as {array.fill_value or 0}"
    )
    return Lazy(array.__getitem__, array.shape, array.dtype, array.chunks), [note] * (share > 0)


def _fields(well: Path) -> list[Path]:
    """A well that cannot be listed stands for itself, so that it fails alone."""
    try:
        return [_within(well, field["path"]) for field in _attributes(well)["well"]["images"]]
    except (KeyError, TypeError, ValueError):
        return [well]


def _within(path: Path, name: str) -> Path:
    if ".." in PurePosixPath(name.replace("\\", "/")).parts or Path(name).anchor:
        raise ValueError(f"its path {name!r} leads out of the store")
    return path / name


def _letter(axis: dict[str, Any]) -> str:
    name = str(axis["name"]).upper()
    by_type = {"time": "T", "channel": "C"}
    return by_type.get(axis.get("type", ""), name if name in ("T", "C", "Z", "Y", "X") else "?")
