"""The attributes that ilastik, PlantSeg, Fiji and xarray give an array in HDF5 or Zarr."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_pqpbo.core.axes import letter_named
from napari_pqpbo.core.units import seconds
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.images.voxel_size import Stated, stated
from napari_pqpbo.io.lazy import rescaled
from napari_pqpbo.io.text import decode, parse_json

SHORTEST_SIDE = 8  # An array without two axes as long is a table, and no image.


def is_image(shape: Sequence[int] | None) -> bool:
    return sum(length >= SHORTEST_SIDE for length in shape or ()) >= 2


def described(data: Any, attributes: Mapping[str, Any], names: Sequence[str | None]) -> Stored:
    """Return an array as its attributes describe it. `names` are the format's own, of its axes."""

    def parsed(name: str) -> Any:
        value = attributes.get(name, {})
        value = decode(value)[0] if isinstance(value, bytes) else value
        return parse_json(value) if isinstance(value, str) else value

    ilastik, plantseg = parsed("axistags").get("axes", []), parsed("plantseg_image_metadata_json")
    names = (
        [axis["key"] for axis in ilastik]
        or plantseg.get("image_layout")
        or attributes.get("_ARRAY_DIMENSIONS", names)
    )
    axes = "".join(letter_named(name or "") for name in names)
    if len(axes) != data.ndim or not {"Y", "X"} <= set(axes):
        axes = "?" * data.ndim
    listed = np.ravel(attributes.get("element_size_um", ())).astype(float).tolist()
    own = Stated()
    if set(listed) - {1}:  # PlantSeg writes ones where it knows no size.
        unit = (plantseg.get("voxel_size") or {}).get("unit", "µm")
        own = stated(dict(zip("XYZ", reversed(listed), strict=False)), unit)
        if axes == "???" and len(listed) == 3 and listed[0] != 1 and is_image(data.shape[1:]):
            axes = "ZYX"
    elif ilastik:
        sizes = {axis["key"].upper(): float(axis.get("resolution", 0)) for axis in ilastik}
        units = {key.upper(): unit or "" for key, unit in parsed("axis_units").items()}
        own = stated(sizes, units, interval=seconds(sizes.get("T", 0), units.get("T", "")))
    packing = attributes.get("add_offset", 0), attributes.get("scale_factor", 1)
    return Stored(rescaled(data, [float(np.ravel(each)[0]) for each in packing]), axes, own)
