"""NIfTI and MRC. Voxels are in their stored order, with x last; no orientation is applied."""

import gzip
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from napari_pqpbo.io.images.lazy import Stored, from_extra, mapped
from napari_pqpbo.io.images.voxel_size import stated
from napari_pqpbo.solvers._memory import require_memory

GZIP = b"\x1f\x8b"
MOST_DEFLATED = 1032  # Deflate packs no more bytes than this into one.
# IMOD's mark in an MRC header, where it stands, and where its flag for signed bytes does.
IMOD, IMOD_AT, SIGNED_AT = 1146047817, 152, 156


def read_nifti(path: Path) -> Stored:
    nibabel = from_extra("nibabel", "volumes")
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    with gzip.open(path) if packed else path.open("rb") as file:
        first_version = file.read(348).endswith(b"n+1\0")
        file.seek(0)
        image = (nibabel.Nifti1Image if first_version else nibabel.Nifti2Image).from_stream(file)
        header, voxels = image.header, image.dataobj
        shape, dtype = voxels.shape[::-1], voxels.dtype
        size = math.prod(shape) * dtype.itemsize
        if voxels.offset + size > path.stat().st_size * (MOST_DEFLATED if packed else 1):
            raise ValueError("it is cut short")
        if packed or dtype.names or (voxels.slope, voxels.inter) != (1, 0):
            require_memory(3.0 * size, f"reading an image of shape {shape}", "unpack it first")
            data: Any = np.asarray(voxels).T
        else:
            data = mapped(path, dtype, voxels.offset, shape)
    axes = "".join(reversed("XYZTC??"[: len(shape)]))
    if dtype.names:
        data, axes = structured_to_unstructured(data), axes + "S"
    unit = header.get_xyzt_units()[0]
    sizes = {a: float(str(abs(n))) for a, n in zip("XYZ", header.get_zooms(), strict=False)}
    opacity = len(dtype.names or ()) == 4
    return Stored(data, axes, stated(sizes, unit), opacity=opacity)


def read_mrc(path: Path) -> Stored:
    with from_extra("mrcfile", "volumes").mmap(path, mode="r") as file:
        header, shape, dtype = file.header, file.data.shape, file.data.dtype
        words = np.frombuffer(header.tobytes(), header.nx.dtype)
        if dtype == np.int8 and words[IMOD_AT // 4] == IMOD and not words[SIGNED_AT // 4] & 1:
            dtype = np.dtype(np.uint8)
        data = mapped(path, dtype, header.nbytes + int(header.nsymbt), shape)
        order = [int(header.mapc), int(header.mapr), int(header.maps)]
        order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
        with np.errstate(all="ignore"):
            voxel = file.voxel_size.item()
        sizes = {a: float(f"{voxel[k - 1]:.6g}") for a, k in zip("XYZ", order, strict=True)}
    known = sizes["X"] > 0 and set(sizes.values()) != {1}
    return Stored(data, "TZYX"[-len(shape) :], stated(sizes if known else {}, "Å"))
