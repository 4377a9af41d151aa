"""HDF5, with the axes that ilastik names and the voxel size that PlantSeg and Fiji give."""

import math
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.io import limits
from napari_pqpbo.io.images.lazy import Key, Lazy, Stored, from_extra
from napari_pqpbo.io.images.voxel_size import stated
from napari_pqpbo.io.text import parse_json

SHORTEST_SIDE = 8  # A dataset without two axes as long is a table, and no image.
DEFLATE = 1  # The number of HDF5's filter.


def dataset_names(path: Path) -> list[str]:
    """Of the images in a file. Links to other files are not followed."""
    h5py, names = from_extra("h5py", "volumes"), []

    def visit(name: str, node: Any) -> None:
        numbers = isinstance(node, h5py.Dataset) and node.dtype.kind in "buif"
        if numbers and sum(n >= SHORTEST_SIDE for n in node.shape or ()) >= 2:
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
        listed = np.ravel(dataset.attrs.get("element_size_um", ())).astype(float).tolist()
        sizes = dict(zip("XYZ", reversed(listed), strict=False))
        notes = [f"a part of {name} was never written, and is read as {dataset.fillvalue}"]
        notes *= not _is_complete(dataset)
        return Stored(data, _axes(dataset), stated(sizes, "µm"), notes)


def _axes(dataset: Any) -> str:
    if "axistags" in dataset.attrs:
        tags = dataset.attrs["axistags"]
        tags = parse_json(tags.decode() if isinstance(tags, bytes) else tags)
        names = [axis["key"] for axis in tags["axes"]]
    else:
        names = [axis.label for axis in dataset.dims]
    letters = [name.upper() if name.upper() in tuple("TCZYX") else "?" for name in names]
    return "".join(letters) if {"Y", "X"} <= set(letters) else "?" * dataset.ndim


def _is_complete(dataset: Any) -> bool:
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size())
    counts = (-(-n // m) for n, m in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() == math.prod(counts))


def _check_chunks(dataset: Any, key: Key) -> None:
    """HDF5 would unpack a chunk to any size."""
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
