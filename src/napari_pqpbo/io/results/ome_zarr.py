"""Writing labels as OME-Zarr 0.4."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import UNITS
from napari_pqpbo.io.images.ome_zarr import is_zarr

# By the axes of space. Larger chunks make fewer files, and are slower to view.
LABEL_CHUNKS = {2: (1024, 1024), 3: (64, 128, 128)}


def check_store_path(path: Path) -> None:
    """Refuse a name where a store would destroy something else, or break its image's store."""
    if path.exists() and not is_zarr(path):
        raise ValueError(f"{path} exists, and is no Zarr store")
    folder = path.resolve().parent
    if folder.name == "labels" and is_zarr(folder.parent):
        raise ValueError(
            f"labels within {folder.parent.name} would need its version and all its levels, "
            "and these have one level; write them beside it"
        )


def create_labels(
    path: Path,
    shape: Sequence[int],
    most: int,
    like: Calibration,
    chunks: Sequence[int] | None = None,
) -> Any:
    """Make an OME-Zarr 0.4 label image of zeros, and return its array. Time may come first."""
    import zarr

    space = len(like.spacing)
    times = len(shape) - space
    unit = {"unit": UNITS[like.unit]} if like.unit in UNITS else {}
    axes = [{"name": "t", "type": "time", **({"unit": "second"} if like.interval else {})}] * times
    axes += [{"name": name, "type": "space", **unit} for name in "zyx"[-space:]]
    steps = [like.interval or 1] * times + list(like.spacing)
    scale = {"type": "scale", "scale": list(map(float, steps))}
    shift = {"type": "translation", "translation": [0.0] * times + list(map(float, like.origin))}
    datasets = [{"path": "0", "coordinateTransformations": [scale, shift][: 1 + any(like.origin)]}]
    attributes = {
        "multiscales": [{"version": "0.4", "name": "labels", "axes": axes, "datasets": datasets}],
        "image-label": {"version": "0.4"},
    }
    return zarr.create_group(path, zarr_format=2, attributes=attributes).create_array(
        "0",
        shape=tuple(shape),
        # By name, since Windows has two types of 32 bits, and Zarr knows only one.
        dtype=np.promote_types(np.min_scalar_type(most), np.uint16).name,
        chunks=(1,) * times
        + tuple(np.minimum(chunks or LABEL_CHUNKS[space], shape[times:]).tolist()),
        fill_value=0,
        compressors=[{"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1}],
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )


def open_labels(path: Path) -> Any:
    """The array that `create_labels` made, for writing."""
    import zarr

    return zarr.open_array(path / "0", mode="r+")
