"""How much a file may hold, and unpacking that stops there. docs/files.md lists the limits."""

import bz2
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

TEXT_BYTES = 2**28  # Of a file of centres or an annotation's index, also once unpacked.
METADATA_BYTES = 2**26  # Of settings, and of an image's description.
POINTS = 5_000_000
VALUES = 25_000_000  # In JSON; or elements of XML.
ROIS = 500_000  # In one set.
NESTING = 32  # Of XML elements.
TITLE_LINES = 1000  # Above a table's header.
CHUNK_BYTES = 2**31  # Of the least part of an image that can be decoded alone.
# Packed text may grow to this many bytes, or else to so many times its size.
FREE_GROWTH, GROWTH = 2**23, 100

STREAMS: dict[str, Callable[[], Any]] = {
    "zlib": zlib.decompressobj,
    "gzip": lambda: zlib.decompressobj(16 + zlib.MAX_WBITS),
    "bz2": bz2.BZ2Decompressor,
    "lzma": lzma.LZMADecompressor,
}
SIZE_AT = {"blosc": 4, "lz4": 0}  # Where these state their unpacked size, in 32 bits.
METHODS = (*STREAMS, *SIZE_AT, "zstd")


def check_limit(what: str, found: float, most: int) -> None:
    if found > most:
        raise ValueError(f"{what} is {found:,.0f}, and the limit is {most:,}")


def read_limited(path: Path, most: int) -> bytes:
    check_limit("its size in bytes", path.stat().st_size, most)
    return path.read_bytes()


def open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    """A member of a ZIP, of which a read unpacks no more than it asks for."""
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{entry.filename} is packed by another method than deflate")
    return archive.open(entry)


def read_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    most = min(max(FREE_GROWTH, GROWTH * entry.compress_size), TEXT_BYTES)
    check_limit(f"the unpacked size in bytes of {entry.filename}", entry.file_size, most)
    with open_entry(archive, entry) as stream:
        return stream.read(entry.file_size + 1)  # Reaching the end checks the checksum.


def unpack(method: str, packed: bytes, most: int) -> bytes:
    """A chunk of an image, packed by one of `METHODS`, that may hold at most `most` bytes."""
    too_large = ValueError(f"a chunk unpacks to more than its limit of {most:,} bytes")
    if method in SIZE_AT:
        import numcodecs

        if int.from_bytes(packed[SIZE_AT[method] :][:4], "little") > most:
            raise too_large
        return bytes(numcodecs.get_codec({"id": method}).decode(packed))
    if method == "zstd":
        import imagecodecs

        try:
            return bytes(imagecodecs.zstd_decode(packed, out=most))
        except imagecodecs.ZstdError as error:
            raise too_large if "too small" in str(error) else error from None
    stream = STREAMS[method]()
    unpacked: bytes = stream.decompress(packed, most + 1)
    if len(unpacked) > most:
        raise too_large
    if not stream.eof:
        raise ValueError("a chunk is cut short")
    return unpacked
