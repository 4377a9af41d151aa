"""TIFF: which images a file holds, their axes and their voxels. `tiff_tags` reads their sizes."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from napari_pqpbo.io import limits
from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.images.tiff_tags import channel_names_in, meant_values, stated_in
from napari_pqpbo.io.lazy import Key, Lazy, chunk_mask, mapped
from napari_pqpbo.io.text import decode, parse_xml

DECODED_AT_ONCE = 2**22  # In bytes. A larger image is decoded part by part, when it is needed.
# tifffile logs these, and goes on with zeros or with fewer planes.
LOSSES = re.compile(
    "are zeroed|missing (files|data)|invalid (page|circular)|invalid offset to first|"
    "corrupted (tag list|IFD|file)|failed to reshape",
    re.IGNORECASE,
)
PREVIEWS = re.compile(r"(label|macro|overview|thumbnail|preview)( image)?", re.IGNORECASE)
OPACITY = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
COLOURS = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)
# tifffile's letters for stage positions and tiles, each of which is an image of its own; and ours
# for its wavelengths, lifetimes, angles, phases, exposures and events.
FIELDS = "RMJK"
OUR_LETTERS = str.maketrans("EHAPLV", "CCTTTT")

Series = tifffile.TiffPageSeries


@dataclass(frozen=True)
class _Tiff:
    path: Path
    file: tifffile.TiffFile
    ome: Element | None
    companion: str | None  # The OME-XML, if it lies in another file.


def read_tiff(path: Path, scene: int, level: int = 0) -> Stored:
    """An image at one level of its pyramid. Its calibration is always that of the finest."""
    with _opened(path) as tiff:
        file, ome = tiff.file, tiff.ome
        chosen, notes = _main_series(file), []
        joined = _is_one_stack(file, chosen)
        index, field = _scenes(file)[0 if joined else scene]
        series = file.series[index].levels[level]
        page = series.keyframe
        promised = (file.imagej_metadata or {}).get("images", 1)
        if series.size < promised * page.size and not series.is_multifile:
            raise ValueError(f"it is cut short, and holds fewer than its {promised} planes")
        if (missing := _missing(series)) is not None:
            notes.append("some of its tiles or strips are not stored; objects there are doubtful")
        if len(chosen) < len(file.series) and series.kind in ("generic", "shaped"):
            notes.append(f"{len(file.series) - len(chosen)} smaller image(s) in it are left out")
        if ome is not None and ome.find("BinaryOnly") is not None and series.kind != "mmstack":
            notes.append("it is one part of a set whose description is in a file that is missing")
        data, axes = _voxels(tiff, index, level), _axes_of(file, series)
        if joined:
            notes.append(f"its {len(chosen)} separate planes are taken for a stack (see --scene)")
            data, axes, missing = _stack(path, [file.series[k] for k in chosen]), "?" + axes, None
        described = [] if ome is None else list(ome.iter("Pixels"))
        number = scene if series.kind == "mmstack" else index
        pixels = described[min(number, len(described) - 1)] if described else None
        data, unconverted = meant_values(data, file, pixels)
        opacity = axes.endswith("S") and len(page.extrasamples) == 1
        own = stated_in(file, pixels)
        notes, names = notes + unconverted, channel_names_in(file, pixels)
        return Stored(data, axes, own, notes, opacity, joined, missing, names).at(field)


def count_scenes(path: Path) -> int:
    with _opened(path) as tiff:
        return 1 if _is_one_stack(tiff.file, _main_series(tiff.file)) else len(_scenes(tiff.file))


def count_levels(path: Path, scene: int) -> int:
    with _opened(path) as tiff:
        return len(tiff.file.series[_scenes(tiff.file)[scene][0]].levels)


def linked_files(path: Path) -> list[Path]:
    """The file, and those beside it that hold parts of its images."""
    try:
        with _opened(path) as tiff:
            links = [] if tiff.ome is None else tiff.ome.iter("UUID")
            names = {link.get("FileName", path.name) for link in links}
            if tiff.file.is_mmstack:  # Often only one of its files has the OME-XML.
                pages = filter(None, tiff.file.series[0].pages)
                names |= {page.parent.filename for page in pages}
    except Exception:  # Reading the image will say what is wrong.
        names = set()
    others = (path.parent / name for name in sorted(names - {path.name}))
    return [path, *(each for each in others if each.is_file())]


@contextmanager
def _opened(path: Path) -> Iterator[_Tiff]:
    """The file and its OME-XML, which is checked before tifffile parses it."""
    losses, thread = [], threading.get_ident()

    def heed(record: logging.LogRecord) -> bool:
        if record.thread == thread and LOSSES.search(record.getMessage()):
            losses.append(re.sub("<.*?> ?", "", record.getMessage()).partition(". ")[0])
        return record.thread != thread

    tifffile.logger().addFilter(heed)
    try:
        with tifffile.TiffFile(path) as file:
            ome = _parsed(file.ome_metadata)
            if (xml := _companion(path, ome)) is None:
                yield _Tiff(path, file, ome, None)
            else:
                with tifffile.TiffFile(path, omexml=xml) as described:
                    yield _Tiff(path, described, _parsed(xml), xml)
    finally:
        tifffile.logger().removeFilter(heed)
    if losses:
        raise ValueError(f"a part of it, or a file of its set, is missing ({losses[0]})")


def _parsed(xml: str | None) -> Element | None:
    limits.check_limit("the size of its OME-XML", len(xml or ""), limits.METADATA_BYTES)
    return parse_xml(xml) if xml else None


def _companion(path: Path, ome: Element | None) -> str | None:
    """The OME-XML of a set, from the file beside this one that it points to."""
    link = None if ome is None else ome.find("BinaryOnly")
    other = path.parent / Path("" if link is None else link.get("MetadataFile", "")).name
    if not other.is_file():
        return None
    if other.suffix.lower() in (".ome", ".xml"):
        return decode(limits.read_limited(other, limits.METADATA_BYTES))[0]
    with tifffile.TiffFile(other) as file:
        return file.ome_metadata


def _main_series(file: tifffile.TiffFile) -> list[int]:
    """Return the series that are no previews. Outside OME-TIFF, all smaller ones are previews."""
    named = [
        PREVIEWS.fullmatch(each.name or "") or each.keyframe.is_reduced for each in file.series
    ]
    areas = {
        index: each.keyframe.imagewidth * each.keyframe.imagelength
        for index, each in enumerate(file.series)
        if not named[index] or all(named)
    }
    largest = max(areas.values(), default=0)
    return [index for index, area in areas.items() if file.is_ome or area == largest]


def _scenes(file: tifffile.TiffFile) -> list[tuple[int, dict[int, int]]]:
    """Return each scene's series, and its index on that series' axes of positions or tiles."""
    scenes = []
    for index in _main_series(file):
        series = file.series[index]
        letters = FIELDS + "P" * (series.kind == "lsm")
        axes = [axis for axis, letter in enumerate(series.axes) if letter in letters]
        places = np.ndindex(*(series.shape[axis] for axis in axes))
        scenes += [(index, dict(zip(axes, place, strict=True))) for place in places]
    return scenes


def _is_one_stack(file: tifffile.TiffFile, chosen: list[int]) -> bool:
    """Whether a program wrote a stack plane by plane, each as an image of its own."""
    kinds = {(s.kind, s.shape, s.axes, s.dtype) for s in (file.series[index] for index in chosen)}
    first = file.series[chosen[0]] if chosen else None
    plain = first is not None and first.kind == "shaped" and first.axes in ("YX", "YXS")
    return plain and len(kinds) == 1 < len(chosen)


def _missing(series: Series) -> Lazy | None:
    """Where tiles or strips have no bytes. A lost plane or an early end is refused."""
    if series.dataoffset is not None:
        return None
    counts = []
    for page in series.pages:
        if page is None:
            raise ValueError("a plane, or a file of its set, is missing")
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
        if ends.max(initial=0) > page.parent.filehandle.size:
            raise ValueError("it is cut short")
        counts.append(page.databytecounts)
    if all(map(all, counts)):
        return None
    page = series.keyframe
    sides = {
        "Z": page.tiledepth,
        "Y": page.tilelength or page.rowsperstrip,
        "X": page.tilewidth or page.imagewidth,
        "S": page.shaped[-1],
    }
    chunks = tuple(sides.get(letter, 1) for letter in series.axes)
    grid = [-(-n // side) for n, side in zip(series.shape, chunks, strict=True)]
    empty = np.concatenate(counts) == 0
    if empty.size != math.prod(grid):
        raise ValueError("some of its tiles or strips are not stored")
    return chunk_mask(series.shape, chunks, empty.reshape(grid).__getitem__)


def _voxels(tiff: _Tiff, index: int, level: int) -> Any:
    path, series = tiff.path, tiff.file.series[index].levels[level]
    stored = np.dtype(series.keyframe.parent.byteorder + series.dtype.char)
    here = not series.is_multifile and series.keyframe.parent is tiff.file
    if series.dataoffset is not None and here and series.transform is None:
        return mapped(path, stored, series.dataoffset, series.shape)
    size = math.prod(series.keyframe.chunks) * stored.itemsize
    limits.check_limit("the size in bytes of one strip or tile", size, limits.CHUNK_BYTES)
    if series.nbytes <= DECODED_AT_ONCE and not tiff.file.series[index].is_pyramidal:
        return series.asarray()
    import zarr  # Slow to import, and small files do not need it.

    shape = series.shape
    which: dict[str, Any] = {"series": index, "level": level, "omexml": tiff.companion}
    array: Any = zarr.open(tifffile.imread(path, aszarr=True, **which), mode="r")

    def read(key: Key) -> Any:
        whole = all(part == slice(None) for part in key)  # Then tifffile alone is faster.
        return tifffile.imread(path, **which).reshape(shape) if whole else array[key]

    return Lazy(read, shape, series.dtype, array.chunks)


def _stack(path: Path, planes: list[Series]) -> Lazy:
    # By its place in the file, since finding a plane by its number reads the headers of them all.
    places, shape = np.array([each.keyframe.offset for each in planes]), planes[0].shape

    def read(key: Key) -> Any:
        parts = []
        with tifffile.TiffFile(path) as file:
            for place in places[key[0]].flat:
                file.filehandle.seek(int(place))
                parts.append(tifffile.TiffPage(file, 0).asarray().reshape(shape)[key[1:]].copy())
        return parts if isinstance(key[0], slice) else parts[0]

    return Lazy(read, (len(planes), *shape), planes[0].dtype, (1, *shape))


def _axes_of(file: tifffile.TiffFile, series: Series) -> str:
    """Return our letters for a series' axes. S is kept only for colours, or grey with alpha."""
    page, axes = series.keyframe, re.sub("[^TZCYXS]", "?", series.axes.translate(OUR_LETTERS))
    unnamed = series.kind == "shaped" and "axes" not in (file.shaped_metadata or [{}])[0]
    if unnamed and "S" not in axes:
        return "?" * len(axes)  # A script's array, which may as well end in its channels.
    extra = page.extrasamples
    own = 3 if page.photometric in COLOURS else 1
    opacity = len(extra) == 1 and extra[0] in OPACITY
    if axes.endswith("S") and series.shape[-1] == own + opacity:
        return axes
    # Unless told otherwise, tifffile stores a stack of three or four slices as planes of colour.
    return axes.replace("S", "?" if unnamed and not axes.endswith("S") else "C")
