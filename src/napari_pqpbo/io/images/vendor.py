"""Microscope makers' formats, through bioio."""

import math
from pathlib import Path
from typing import Any

from napari_pqpbo.io.images.lazy import Stored, from_extra
from napari_pqpbo.io.images.voxel_size import stated
from napari_pqpbo.solvers._memory import require_memory


def read_vendor(maker: str, path: Path, scene: int) -> Stored:
    """`maker` is czi, lif or nd2."""
    image = _open(maker, path)
    image.set_scene(scene)
    data, order = image.dask_data, image.dims.order
    if maker == "czi" and order.endswith("S"):
        # The lazy array of bioio-czi 3.0 repeats the first colour. The order is blue, green, red.
        size = math.prod(data.shape) * data.dtype.itemsize
        require_memory(size, "reading a colour CZI", "export it as OME-TIFF")
        data = image.data[..., 2::-1]
    kept = [n > 1 or letter in "YX" for n, letter in zip(data.shape, order, strict=True)]
    axes = "".join(a if a in "TCZYXS" else "T" for a, k in zip(order, kept, strict=True) if k)
    sizes = {a: abs(size) for a in "ZYX" if (size := getattr(image.physical_pixel_sizes, a))}
    return Stored(data[tuple(slice(None) if k else 0 for k in kept)], axes, stated(sizes, "µm"))


def count_vendor_scenes(maker: str, path: Path) -> int:
    count = len(_open(maker, path).scenes)
    if maker == "czi":  # bioio sees only the scenes that the XML describes.
        with from_extra("pylibCZIrw.czi", "vendor").open_czi(str(path)) as file:
            if (stored := len(file.scenes_bounding_rectangle)) > count:
                raise ValueError(f"it holds {stored} scenes, but describes only {count}")
    return count


def _open(maker: str, path: Path) -> Any:
    reader = from_extra(f"bioio_{maker}", "vendor").Reader
    return from_extra("bioio", "vendor").BioImage(path, reader=reader)
