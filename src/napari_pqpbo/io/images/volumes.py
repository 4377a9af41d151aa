"""NIfTI and MRC. Voxels are in their stored order, with x last; no orientation is applied."""

import gzip
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from napari_pqpbo.core.memory import require_memory
from napari_pqpbo.core.units import seconds
from napari_pqpbo.io.image import Rulers
from napari_pqpbo.io.images.stored import Stored, from_extra
from napari_pqpbo.io.images.voxel_size import stated
from napari_pqpbo.io.lazy import mapped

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
    (unit, time_unit), zooms = header.get_xyzt_units(), [float(str(n)) for n in header.get_zooms()]
    sizes = dict(zip("XYZ", zooms, strict=False))
    # Only an image that lies along the world's axes has an origin that we can pass on.
    upright = header["qform_code"] + header["sform_code"] > 0 and np.allclose(
        image.affine[:3, :3], np.diag([*zooms, 1][:3]), atol=1e-4 * min(sizes.values())
    )
    origin = dict(zip("XYZ", image.affine[:3, 3].tolist(), strict=True)) if upright else {}
    interval = seconds(zooms[3], time_unit) if len(zooms) > 3 else None
    opacity = len(dtype.names or ()) == 4
    return Stored(data, axes, stated(sizes, unit, origin, interval), opacity=opacity)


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
        # The origin is a length, or else the number of the first column, row and section.
        place, starts = header.origin.item(), (header.nxstart, header.nystart, header.nzstart)
        origin = {
            axis: place[k - 1] if any(place) else int(start) * sizes[axis]
            for axis, k, start in zip("XYZ", order, starts, strict=True)
        }
        separate = path.suffix.lower() == ".mrcs" or (file.is_image_stack() and header.mz == 1)
    known = sizes["X"] > 0 and set(sizes.values()) != {1}
    own = stated(sizes if known else {}, "Å", origin)
    own = replace(own, rulers=Rulers(from_origin=False, mirrored=True))
    return Stored(data, ("TTYX" if separate else "TZYX")[-len(shape) :], own)
