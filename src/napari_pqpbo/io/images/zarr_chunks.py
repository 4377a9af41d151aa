"""Zarr arrays whose chunks cannot unpack beyond the size that the array declares.

Zarr's own codecs unpack first and check afterwards, so each is swapped for one that stops in time.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from zarr.abc.codec import BytesBytesCodec
from zarr.registry import register_codec
from zarr.storage import LocalStore, StorePath

from napari_pqpbo.io import limits
from napari_pqpbo.io.lazy import Lazy, chunk_mask

LIMITED = "napari_pqpbo.limited"
# Codecs that neither run code nor multiply the size.
HARMLESS = (
    *("bytes", "transpose", "shuffle", "delta", "bitround", "quantize", "fixedscaleoffset"),
    *("astype", "packbits", "crc32", "crc32c", "adler32", "fletcher32", "jenkins_lookup3"),
)
CHUNKS_SOUGHT = 1000  # To see whether any is missing.


class _LimitedVersion2(numcodecs.abc.Codec):  # type: ignore[misc]
    codec_id = LIMITED

    def __init__(self, method: str, most: int) -> None:
        self.method, self.most = method, most

    def encode(self, buf: Any) -> Any:
        raise PermissionError("this array is read-only")

    def decode(self, buf: Any, out: Any = None) -> bytes:
        return limits.unpack(self.method, bytes(buf), self.most)


@dataclass(frozen=True)
class _LimitedVersion3(BytesBytesCodec):
    method: str
    most: int
    is_fixed_size = False

    @classmethod
    def from_dict(cls, data: Any) -> "_LimitedVersion3":
        return cls(**data["configuration"])

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError  # As Zarr asks of a codec whose size varies.

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        unpacked = limits.unpack(self.method, chunk_data.to_bytes(), self.most)
        return chunk_spec.prototype.buffer.from_bytes(unpacked)


numcodecs.register_codec(_LimitedVersion2)
register_codec(LIMITED, _LimitedVersion3)


def open_array(path: Path, stated: dict[str, Any]) -> Any:
    """The array in a folder, given the content of its .zarray or zarr.json."""
    if stated["zarr_format"] == 2:
        most = _most_bytes(stated["chunks"], stated["dtype"])

        def limited(codec: Any) -> Any:
            method = _packing(codec["id"])
            return {"id": LIMITED, "method": method, "most": most} if method else codec

        compressor, filters = stated.get("compressor"), stated.get("filters")
        swapped = {
            "compressor": compressor and limited(compressor),
            "filters": [*map(limited, filters)] if filters else None,
        }
    else:
        shape = stated["chunk_grid"]["configuration"]["chunk_shape"]
        swapped = {"codecs": _limited_codecs(stated["codecs"], shape, stated["data_type"])}
    return zarr.Array.from_dict(StorePath(LocalStore(path, read_only=True)), stated | swapped)


def missing_chunks(path: Path, stated: dict[str, Any], array: Any) -> tuple[float, Lazy | None]:
    """The share of the array's files that are missing, by a sample; and a mask, unless none is."""

    def lacks_file(place: tuple[int, ...]) -> bool:
        return not (path / array.metadata.encode_chunk_key(place)).exists()

    def lacks_inner_chunk(place: tuple[int, ...]) -> bool:
        """Only the shard's index knows. A voxel that follows the fill value was not stored."""
        voxel = tuple(np.multiply(place, array.chunks).tolist())
        if not np.array_equal(array[voxel], array.fill_value, equal_nan=True):
            return False
        other = np.array(array.fill_value == 0, array.dtype).item()
        return bool(open_array(path, stated | {"fill_value": other})[voxel] == other)

    grid = [-(-n // m) for n, m in zip(array.shape, array.shards or array.chunks, strict=True)]
    if 0 < math.prod(grid) <= CHUNKS_SOUGHT:
        places = list(np.ndindex(*grid))
    else:
        drawn = np.random.default_rng(0).random((CHUNKS_SOUGHT, len(grid))) * grid
        places = [tuple(map(int, place)) for place in drawn]
    share = sum(map(lacks_file, places)) / len(places)
    if not (share or array.shards or len(places) < math.prod(grid)):
        return 0, None
    test = lacks_inner_chunk if array.shards else lacks_file
    return share, chunk_mask(array.shape, array.chunks, test)


def _limited_codecs(codecs: list[Any], shape: list[int], dtype: str) -> list[Any]:
    def limited(codec: Any) -> Any:
        name = codec if isinstance(codec, str) else codec["name"]
        if name == "sharding_indexed":
            own = codec["configuration"]
            for index_codec in own.get("index_codecs", ()):
                if index_codec["name"] not in HARMLESS:
                    raise ValueError(f"the index of its shards is packed by {index_codec['name']}")
            inner = _limited_codecs(own["codecs"], own["chunk_shape"], dtype)
            return codec | {"configuration": own | {"codecs": inner}}
        if method := _packing(name.removeprefix("numcodecs.")):
            most = _most_bytes(shape, dtype)
            return {"name": LIMITED, "configuration": {"method": method, "most": most}}
        return codec

    return [*map(limited, codecs)]


def _packing(name: str) -> str | None:
    if name not in (*limits.METHODS, *HARMLESS):
        raise ValueError(f"its chunks are coded by {name}, and not by {', '.join(limits.METHODS)}")
    return name if name in limits.METHODS else None


def _most_bytes(shape: list[int], dtype: str) -> int:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    limits.check_limit("the size in bytes of one chunk", size, limits.CHUNK_BYTES)
    return 2 * size + 2**16  # A filter may widen the values, or add a checksum.
