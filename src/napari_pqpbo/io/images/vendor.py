"""Microscope makers' formats: LIF through liffile, and the others through bioio's readers."""

import math
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.units import seconds
from napari_pqpbo.io.images.stored import Stored, from_extra
from napari_pqpbo.io.images.voxel_size import stated
from napari_pqpbo.io.lazy import Key, Lazy

# liffile's names for channels, wavelengths of emission and excitation, and lifetimes.
LIF_CHANNELS = "C\N{GREEK SMALL LETTER LAMDA}\N{GREEK CAPITAL LETTER LAMDA}H"
LIF_TILES = "M"


def read_vendor(maker: str | None, path: Path, scene: int) -> Stored:
    """`maker` is czi or nd2; or None for whichever of bioio's readers takes the file."""
    image = _open(maker, path)
    image.set_scene(scene)
    array, order = image.dask_data, image.dims.order
    if maker == "czi" and order.endswith("S"):
        # The lazy array of bioio-czi 3.0 repeats the first colour. The order is blue, green, red.
        size = math.prod(array.shape) * array.dtype.itemsize
        require_memory(size, "reading a colour CZI", "export it as OME-TIFF")
        data = image.data[..., 2::-1]
    else:
        data = Lazy(array.__getitem__, array.shape, array.dtype, array.chunksize)
    sizes = {a: size for a in "ZYX" if (size := getattr(image.physical_pixel_sizes, a))}
    if sizes.get("X") == 1 and set(sizes.values()) == {1}:  # Readers give this for "unknown".
        sizes = {}
    interval = image.time_interval and seconds(image.time_interval.total_seconds(), "s")
    axes = "".join(letter if letter in "TCZYXS" else "T" for letter in order)
    # bioio makes up a name such as Channel:0:1 where the file has none.
    names = tuple("" if x.startswith("Channel:") else str(x) for x in image.channel_names or ())
    own = stated(sizes, "µm", interval=interval or None)
    return Stored(data, axes, own, channel_names=names).squeezed().in_order()


def count_vendor_scenes(maker: str | None, path: Path) -> int:
    count = len(_open(maker, path).scenes)
    if maker == "czi":  # bioio sees only the scenes that the XML describes.
        with from_extra("pylibCZIrw.czi", "vendor").open_czi(str(path)) as file:
            if (stored := len(file.scenes_bounding_rectangle)) > count:
                raise ValueError(f"it holds {stored} scenes, but describes only {count}")
    return count


def bioio_reads(path: Path) -> bool:
    """Whether the user has installed a reader of bioio's for this file."""
    if not find_spec("bioio"):
        return False
    try:
        _open(None, path)
    except from_extra("bioio_base.exceptions", "vendor").UnsupportedFileFormatError:
        return False
    return True


def lif_scenes(path: Path) -> dict[str, tuple[int, int | None]]:
    """Each image's index, and its tile, by name. Tiles overlap, so each is an image of its own."""
    scenes: dict[str, tuple[int, int | None]] = {}
    with from_extra("liffile", "vendor").LifFile(path) as file:
        for index, image in enumerate(file.images):
            tiles = range(image.sizes[LIF_TILES]) if LIF_TILES in image.sizes else [None]
            for tile in tiles:
                scenes[f"s{index}" + f"_tile{tile}" * (tile is not None)] = index, tile
    return scenes


def read_lif(path: Path, scene: int) -> Stored:
    """Read with liffile, since bioio takes every scan for x and y, and drops wavelengths."""
    liffile, (index, tile) = from_extra("liffile", "vendor"), [*lif_scenes(path).values()][scene]

    def read(key: Key) -> Any:
        with liffile.LifFile(path) as file:
            # Mapped as a private copy, since liffile reorders colours in place.
            return np.array(file.images[index].asarray(mode="c", out="memmap")[key])

    with liffile.LifFile(path) as file:
        image = file.images[index]
        if image.memory_block.offset + image.nbytes > path.stat().st_size:
            raise ValueError("it is cut short")
        # A single section in x and z is a flat image.
        names = [{"Z": "Z" if "Y" in image.dims else "Y"}.get(dim, dim[0]) for dim in image.dims]
        if not {"Y", "X"} <= set(names):
            raise ValueError(f"it is a line scan, with the axes {', '.join(image.dims)}")
        steps = {
            name: float(image.coords[dim][1] - image.coords[dim][0])
            for name, dim in zip(names, image.dims, strict=True)
            if dim in image.coords
        }
        data = Lazy(read, image.shape, image.dtype)
    microns = {axis: float(f"{1e6 * steps[axis]:.7g}") for axis in "ZYX" if axis in steps}
    own = stated(microns, "µm", interval=seconds(steps.get("T", 0), "s"))
    axes = "".join("C" if a in LIF_CHANNELS else a if a in "ZYXS" else "T" for a in names)
    stored = Stored(data, axes, own)
    if tile is not None:
        stored = stored.at({names.index(LIF_TILES): tile})
        note = "this is one tile of a scan; to count objects in overlaps once, merge it in LAS X"
        stored = replace(stored, notes=[note])
    return stored.in_order()


def _open(maker: str | None, path: Path) -> Any:
    """Return bioio's reader, and not a BioImage, which drops every axis that it does not know."""
    if maker is None:
        return from_extra("bioio", "vendor").BioImage(path).reader
    return from_extra(f"bioio_{maker}", "vendor").Reader(path)
