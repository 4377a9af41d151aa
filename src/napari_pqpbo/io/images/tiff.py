"""TIFF, with the axes and calibration that ImageJ, OME and slide scanners give it."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile

from napari_pqpbo.core.units import ratio, unit_named
from napari_pqpbo.io import limits
from napari_pqpbo.io.images import voxel_size
from napari_pqpbo.io.images.lazy import Key, Lazy, Stored, mapped
from napari_pqpbo.io.text import parse_xml

DECODED_AT_ONCE = 2**22  # In bytes. A larger image is decoded part by part, when it is needed.
# tifffile logs these, and goes on with zeros or with fewer planes.
LOSSES = re.compile(
    "are zeroed|missing (files|data)|invalid (page|circular)|invalid offset to first|"
    "corrupted (tag list|IFD|file)|failed to reshape",
    re.IGNORECASE,
)
OPACITY = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
COLOURS = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)

Series = tifffile.TiffPageSeries


def read_tiff(path: Path, scene: int) -> Stored:
    with _opened(path) as (file, ome):
        chosen, notes = _main_series(file), []
        joined = _is_one_stack(file, chosen)
        index = chosen[0 if joined else scene]
        series, page = file.series[index], file.series[index].keyframe
        promised = (file.imagej_metadata or {}).get("images", 1)
        if series.size < promised * page.size:
            raise ValueError(f"it is cut short, and holds fewer than its {promised} planes")
        if _has_empty_parts(series):
            notes.append("some of its tiles or strips are not stored, and are read as 0")
        if len(chosen) < len(file.series) and series.kind in ("generic", "shaped"):
            notes.append(f"{len(file.series) - len(chosen)} smaller image(s) in it are left out")
        if ome is not None and ome.find("BinaryOnly") is not None:
            notes.append("it is one part of a set whose description lies in another file")
        data, axes = _voxels(path, index, series), _axes_of(file, series)
        if joined:
            notes.append(f"its {len(chosen)} separate planes are taken for a stack (see --scene)")
            data, axes = _stack(path, chosen, series), "?" + axes
        pixels = [] if ome is None else list(ome.iter("Pixels"))
        own = _ome_sizes(pixels[min(index, len(pixels) - 1)]) if pixels else _other_sizes(file)
        opacity = axes.endswith("S") and len(page.extrasamples) == 1
        return Stored(data, axes, own, notes, opacity, joined)


def count_series(path: Path) -> int:
    with _opened(path) as (file, _):
        chosen = _main_series(file)
        return 1 if _is_one_stack(file, chosen) else len(chosen)


def linked_files(path: Path) -> list[Path]:
    """The file, and those beside it that its OME-XML names."""
    try:
        with _opened(path) as (_, ome):
            links = [] if ome is None else list(ome.iter("UUID"))
    except Exception:  # Reading the image will say what is wrong.
        links = []
    names = {link.get("FileName", path.name) for link in links} - {path.name}
    return [path, *(each for name in sorted(names) if (each := path.parent / name).is_file())]


@contextmanager
def _opened(path: Path) -> Iterator[tuple[tifffile.TiffFile, Element | None]]:
    """The file and its OME-XML, which is checked before tifffile parses it."""
    losses, thread = [], threading.get_ident()

    def heed(record: logging.LogRecord) -> bool:
        if record.thread == thread and LOSSES.search(record.getMessage()):
            losses.append(re.sub("<.*?> ?", "", record.getMessage()).partition(". ")[0])
        return record.thread != thread

    tifffile.logger().addFilter(heed)
    try:
        with tifffile.TiffFile(path) as file:
            xml = file.ome_metadata or ""
            limits.check_limit("the size of its OME-XML", len(xml), limits.METADATA_BYTES)
            yield file, parse_xml(xml) if xml else None
    finally:
        tifffile.logger().removeFilter(heed)
    if losses:
        raise ValueError(f"a part of it, or a file of its set, is missing ({losses[0]})")


def _main_series(file: tifffile.TiffFile) -> list[int]:
    """All of an OME-TIFF's. Otherwise those with the largest planes, as the rest are previews."""
    areas = [each.keyframe.imagewidth * each.keyframe.imagelength for each in file.series]
    return [index for index, area in enumerate(areas) if file.is_ome or area == max(areas)]


def _is_one_stack(file: tifffile.TiffFile, chosen: list[int]) -> bool:
    """Whether a program wrote a stack plane by plane, each as an image of its own."""
    kinds = {(s.kind, s.shape, s.axes, s.dtype) for s in (file.series[index] for index in chosen)}
    first = file.series[chosen[0]] if chosen else None
    plain = first is not None and first.kind == "shaped" and first.axes in ("YX", "YXS")
    return plain and len(kinds) == 1 < len(chosen)


def _has_empty_parts(series: Series) -> bool:
    if series.dataoffset is not None:
        return False
    empty = False
    for page in series.pages:
        if page is None:
            raise ValueError("a plane, or a file of its set, is missing")
        ends = np.add(page.dataoffsets, page.databytecounts, dtype=float)
        if ends.max(initial=0) > page.parent.filehandle.size:
            raise ValueError("it is cut short")
        empty |= not all(page.databytecounts)
    return empty


def _voxels(path: Path, index: int, series: Series) -> Any:
    stored = np.dtype(series.keyframe.parent.byteorder + series.dtype.char)
    if series.dataoffset is not None and not series.is_multifile and series.transform is None:
        return mapped(path, stored, series.dataoffset, series.shape)
    size = math.prod(series.keyframe.chunks) * stored.itemsize
    limits.check_limit("the size in bytes of one strip or tile", size, limits.CHUNK_BYTES)
    if series.nbytes <= DECODED_AT_ONCE:
        return series.asarray()
    import zarr  # Slow to import, and small files do not need it.

    shape, parts = series.shape, tifffile.imread(path, aszarr=True, series=index, level=0)
    array: Any = zarr.open(parts, mode="r")

    def read(key: Key) -> Any:
        whole = all(part == slice(None) for part in key)  # Then tifffile alone is faster.
        return tifffile.imread(path, series=index).reshape(shape) if whole else array[key]

    return Lazy(read, shape, series.dtype, array.chunks)


def _stack(path: Path, chosen: list[int], first: Series) -> Lazy:
    def read(key: Key) -> Any:
        indices = np.array(chosen)[key[0]]
        with tifffile.TiffFile(path) as file:
            planes = [file.series[index].asarray()[key[1:]].copy() for index in indices.flat]
        return planes if indices.ndim else planes[0]

    return Lazy(read, (len(chosen), *first.shape), first.dtype, (1, *first.shape))


def _axes_of(file: tifffile.TiffFile, series: Series) -> str:
    """S stays only for colours, or for grey with opacity, in the last axis."""
    page, axes = series.keyframe, re.sub("[^TZCYXS]", "?", series.axes)
    extra = page.extrasamples
    own = 3 if page.photometric in COLOURS else 1
    opacity = len(extra) == 1 and extra[0] in OPACITY
    if axes.endswith("S") and series.shape[-1] == own + opacity:
        return axes
    # Unless told otherwise, tifffile stores a stack of three or four slices as planes of colour.
    unnamed = series.kind == "shaped" and "axes" not in (file.shaped_metadata or [{}])[0]
    return axes.replace("S", "?" if unnamed and not axes.endswith("S") else "C")


def _ome_sizes(pixels: Element) -> voxel_size.Stated:
    stated = pixels.attrib
    sizes = {a: float(stated[f"PhysicalSize{a}"]) for a in "ZYX" if f"PhysicalSize{a}" in stated}
    units = {a: stated.get(f"PhysicalSize{a}Unit", "µm") for a in sizes}
    first = next((each.attrib for each in pixels.iter("Plane") if each.get("TheZ") == "0"), {})
    origin = {
        axis: float(first[f"Position{axis}"])
        * ratio(unit_named(own) or "", unit_named(units[axis]) or "")
        for axis in sizes
        if (own := first.get(f"Position{axis}Unit", "reference frame")) != "reference frame"
        and f"Position{axis}" in first
    }
    return voxel_size.stated(sizes, units, origin)


def _other_sizes(file: tifffile.TiffFile) -> voxel_size.Stated:
    """Other programs' resolution tags are left alone: they mostly hold a printer's 72 dpi."""
    page = file.pages.first
    if lsm := file.lsm_metadata:
        return voxel_size.stated({axis: 1e6 * lsm[f"VoxelSize{axis}"] for axis in "ZYX"}, "µm")
    if page.is_svs and (found := re.search(r"\|\s*MPP = ([0-9.]+)", page.description)):
        return voxel_size.stated(dict.fromkeys("YX", float(found[1])), "µm")
    sizes = {a: 1 / count for a, count in zip("XY", page.get_resolution(), strict=True) if count}
    if (page.is_qpi or page.is_ndpi) and page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
        return voxel_size.stated({axis: 1e4 * size for axis, size in sizes.items()}, "µm")
    stated = file.imagej_metadata or {}
    if not {"unit", "spacing", "xorigin", "yorigin"} & set(stated):
        return voxel_size.Stated()
    if "spacing" in stated:
        sizes["Z"] = abs(float(stated["spacing"]))
    units = {axis: str(stated.get(f"{axis.lower()}unit", stated.get("unit", ""))) for axis in sizes}
    # ImageJ's origin is the index at which a coordinate is 0.
    origin = {a: -float(stated.get(f"{a.lower()}origin", 0)) * sizes.get(a, 1) for a in "ZYX"}
    return voxel_size.stated(sizes, units, origin)
