"""HDF5: each dataset that is an image, and BigDataViewer's arrangement of them."""

import math
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.io import limits
from napari_pqpbo.io.images.attributes import described, is_image
from napari_pqpbo.io.images.stored import Stored, from_extra
from napari_pqpbo.io.images.voxel_size import Stated, stated
from napari_pqpbo.io.lazy import Key, Lazy, chunk_mask, viewed_as
from napari_pqpbo.io.text import decode, parse_xml

DEFLATE = 1  # The number of HDF5's filter.
BIGDATAVIEWER = re.compile(r"t\d+/s(?P<setup>\d+)/(?P<level>\d+)/cells")


def dataset_names(path: Path) -> list[str]:
    """Return the names of a file's images, at their finest level. Links are not followed."""
    h5py, names = from_extra("h5py", "volumes"), []

    def visit(name: str, node: Any) -> None:
        numbers = isinstance(node, h5py.Dataset) and node.dtype.kind in "buif"
        coarser = (found := BIGDATAVIEWER.fullmatch(name)) and int(found["level"])
        if numbers and is_image(node.shape) and not coarser:
            names.append(name)

    with h5py.File(path, "r") as file:
        if "DataSetInfo" in file and "DataSet" in file:
            raise ValueError("it is an Imaris file; export it as OME-TIFF")
        file.visititems(visit)
    return names


def read_hdf5(path: Path, scene: int) -> Stored:
    h5py, name = from_extra("h5py", "volumes"), dataset_names(path)[scene]

    def read(key: Key) -> Any:
        with h5py.File(path, "r") as file:
            _check_chunks(file[name], key)
            return file[name][key]

    with h5py.File(path, "r") as file:
        dataset = file[name]
        if dataset.is_virtual or dataset.external:
            raise ValueError(f"the voxels of {name} lie in other files")
        data = Lazy(read, dataset.shape, dataset.dtype.newbyteorder("="), dataset.chunks)
        stored = described(data, dataset.attrs, [axis.label for axis in dataset.dims])
        if found := BIGDATAVIEWER.fullmatch(name):
            # It keeps unsigned values in a signed type, unless it names another.
            setup = file.get(f"s{found['setup']}", file).attrs
            if data.dtype == np.int16 and setup.get("dataType") not in ("int16", b"int16"):
                data = viewed_as(data, np.uint16)
            own = _bigdataviewer_size(path.with_suffix(".xml"), int(found["setup"]))
            stored = Stored(data, "ZYX", own or stored.stated)
        missing = _missing(dataset)
    notes = [f"a part of {name} was never written; objects there are doubtful"]
    return replace(stored, notes=notes * (missing is not None), missing=missing)


def _bigdataviewer_size(path: Path, setup: int) -> Stated | None:
    """Read the voxel size from the XML file that BigDataViewer keeps beside the HDF5 file."""
    if not path.is_file():
        return None
    root = parse_xml(decode(limits.read_limited(path, limits.METADATA_BYTES))[0])
    if (voxel := root.find(f".//ViewSetup[id='{setup}']/voxelSize")) is None:
        return None
    sizes = map(float, voxel.findtext("size", "").split())
    return stated(dict(zip("XYZ", sizes, strict=False)), voxel.findtext("unit", ""))


def _missing(dataset: Any) -> Lazy | None:
    if dataset.chunks is None:
        if not dataset.id.get_storage_size():
            raise ValueError(f"its {dataset.name} was never written")
        return None
    counts = (-(-n // m) for n, m in zip(dataset.shape, dataset.chunks, strict=True))
    if dataset.id.get_num_chunks() == math.prod(counts):
        return None
    written, sides = set(), dataset.chunks
    dataset.id.chunk_iter(lambda chunk: written.add(tuple(np.floor_divide(chunk[0], sides))))
    return chunk_mask(dataset.shape, sides, lambda place: place not in written)


def _check_chunks(dataset: Any, key: Key) -> None:
    """Refuse chunks that unpack beyond their declared size, which HDF5 itself would allow."""
    plist = dataset.id.get_create_plist()
    filters = [plist.get_filter(index)[0] for index in range(plist.get_nfilters())]
    if DEFLATE not in filters:
        return
    most = math.prod(dataset.chunks) * dataset.dtype.itemsize + 2**16
    starts = [
        np.unique(np.arange(n)[part] // side * side).tolist()
        for part, n, side in zip(key, dataset.shape, dataset.chunks, strict=True)
    ]
    for start in product(*starts):
        chunk = dataset.id.get_chunk_info_by_coord(start)
        if chunk.size and not chunk.filter_mask >> filters.index(DEFLATE) & 1:
            limits.unpack("zlib", dataset.id.read_direct_chunk(start)[1], most)
