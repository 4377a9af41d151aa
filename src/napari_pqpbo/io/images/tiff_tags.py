"""What the makers of microscopes and programs state in a TIFF's tags, as tifffile parses them.

Each function in `MAKERS` returns what one maker's tags say, or None if the file has none of them.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import tifffile
from tifffile import TiffFile
from tifffile.tifffile import metaseries_description_metadata

from napari_pqpbo.core.units import ratio, seconds, unit_named
from napari_pqpbo.io.image import Rulers
from napari_pqpbo.io.images.voxel_size import MICRONS_PER_INCH, Stated, is_printed, stated
from napari_pqpbo.io.lazy import rescaled, viewed_as

MICRONS_PER_METRE = 1e6
# By the value of the tag ResolutionUnit.
MICRONS_PER_RESOLUTION_UNIT = {2: MICRONS_PER_INCH, 3: 1e4, 4: 1e3, 5: 1.0}
JITTER = 0.05  # By this share of the interval, a frame may be early or late.
IMAGEJ_POLYNOMIALS = 4  # Its first calibration functions, from a straight line to degree 4.


def stated_in(file: TiffFile, pixels: Element | None) -> Stated:
    """Take the first source that has a pixel size, and fill in what it lacks from the others."""
    found = [each for each in (_ome(pixels), *(maker(file) for maker in MAKERS)) if each]
    best = next((each for each in found if "X" in each.sizes and each.unit), None)
    best = best or next((each for each in found if each.sizes or each.rulers.printed), Stated())
    for other in found:
        if "Z" not in best.sizes and "Z" in other.sizes and best.unit and other.unit:
            step = other.sizes["Z"] * ratio(other.unit, best.unit)
            best = replace(best, sizes={**best.sizes, "Z": step})
        best = replace(best, interval=best.interval or other.interval)
    return best


def meant_values(data: Any, file: TiffFile, pixels: Element | None) -> tuple[Any, list[str]]:
    """Return the values that the stored ones stand for, and a note if they cannot be had."""
    if pixels is not None and pixels.get("Type") == f"int{8 * data.dtype.itemsize}":
        return viewed_as(data, pixels.attrib["Type"]), []
    notes = file.imagej_metadata or {}
    if "cf" not in notes or data.dtype.kind == "f":
        return data, []
    if notes["cf"] not in range(IMAGEJ_POLYNOMIALS):
        return data, ["its brightness is as stored, without ImageJ's calibration function"]
    return rescaled(data, [float(notes.get(f"c{k}", 0)) for k in range(notes["cf"] + 2)]), []


def channel_names_in(file: TiffFile, pixels: Element | None) -> tuple[str, ...]:
    """Return the channels' names by the OME-XML, Zeiss's tags, or ImageJ's labels of the slices."""
    channels = [] if pixels is None else pixels.iter("Channel")
    if any(names := tuple(each.get("Name") or each.get("Fluor", "") for each in channels)):
        return names
    if colours := (file.lsm_metadata or {}).get("ChannelColors"):
        return tuple(colours.get("ColorNames", ()))
    notes = file.imagej_metadata or {}
    labels, count = notes.get("Labels"), notes.get("channels")
    if not (isinstance(labels, list) and isinstance(count, int) and count > 1):
        return ()
    # Labels that differ from slice to slice, or that Bio-Formats made up, name no channel.
    names = tuple(str(label).partition("\n")[0] for label in labels)
    repeating = all(name == names[k % count] for k, name in enumerate(names))
    made_up = any(re.match(r"[czt]:\d", name) for name in names)
    return names[:count] if repeating and not made_up else ()


def _ome(pixels: Element | None) -> Stated | None:
    if pixels is None:
        return None
    own = pixels.attrib
    sizes = {a: float(own[f"PhysicalSize{a}"]) for a in "ZYX" if f"PhysicalSize{a}" in own}
    if set(sizes.values()) == {1} and "PhysicalSizeXUnit" not in own:
        sizes = {}  # Converters write this where they know no size.
    units = {axis: own.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"}

    def position(axis: str, z: str) -> float | None:
        plane = next((each for each in pixels.iter("Plane") if each.get("TheZ") == z), None)
        given = {} if plane is None else plane.attrib
        unit, wanted = unit_named(given.get(f"Position{axis}Unit", "")), unit_named(units[axis])
        if f"Position{axis}" not in given or unit is None or bool(unit) != bool(wanted):
            return None
        return float(given[f"Position{axis}"]) * ratio(unit, wanted or "")

    origin = {axis: at for axis in "ZYX" if (at := position(axis, "0")) is not None}
    if "Z" not in sizes and "Z" in origin and (second := position("Z", "1")) is not None:
        sizes["Z"] = second - origin["Z"]
    interval = seconds(float(own.get("TimeIncrement", 0)), own.get("TimeIncrementUnit", "s"))
    return stated(sizes, units, origin, interval or _between_planes(pixels))


def _between_planes(pixels: Element) -> float | None:
    """Return the frame interval by the times of each frame's first plane, if those are even."""
    firsts = {
        int(plane.get("TheT", 0)): plane
        for plane in pixels.iter("Plane")
        if (plane.get("TheZ"), plane.get("TheC")) == ("0", "0") and plane.get("DeltaT")
    }
    units = {plane.get("DeltaTUnit", "s") for plane in firsts.values()}
    if len(firsts) < 2 or len(units) > 1:
        return None
    frames = np.array(sorted(firsts))
    times = np.array([float(firsts[frame].attrib["DeltaT"]) for frame in frames])
    step = (times[-1] - times[0]) / (frames[-1] - frames[0])
    even = np.abs(times - times[0] - step * (frames - frames[0])).max() <= JITTER * step
    return seconds(float(step), units.pop()) if even else None


def _imagej(file: TiffFile) -> Stated | None:
    """Read ImageJ's description, or the same keys in the metadata that a script gave tifffile."""
    page, notes = file.pages.first, file.imagej_metadata
    sizes = _per_pixel(page)
    if notes is None and file.shaped_metadata and set(sizes.values()) != {1}:
        notes = file.shaped_metadata[0] if "unit" in file.shaped_metadata[0] else None
    if notes is None:
        return None

    def text(key: str, default: str) -> str:
        """ImageJ writes each letter beyond ASCII as an escape."""
        return re.sub(
            r"\\u([0-9a-fA-F]{4})", lambda m: chr(int(m[1], 16)), str(notes.get(key, default))
        )

    units = {axis: text(f"{axis.lower()}unit", text("unit", "")) for axis in "ZYX"}
    unit = unit_named(units["X"])
    interval = seconds(float(notes.get("finterval", 0)), text("tunit", "s"))
    rulers = Rulers(y_up=str(notes.get("inverty")).lower() == "true")
    if unit == "µm" and page.resolutionunit == tifffile.RESUNIT.CENTIMETER:
        sizes = {axis: size * MICRONS_PER_RESOLUTION_UNIT[3] for axis, size in sizes.items()}
    if unit in ("inch", "cm") and "X" in sizes and is_printed(sizes["X"], unit):
        return Stated(interval=interval, rulers=replace(rulers, printed=sizes["X"]))
    if not {"unit", "spacing", "xorigin", "yorigin"} & set(notes):
        sizes = dict.fromkeys("YX", 1.0)
    if "spacing" in notes:
        sizes["Z"] = float(notes["spacing"])
    # ImageJ's origin is the index at which a coordinate is 0.
    origin = {a: -float(notes.get(f"{a.lower()}origin", 0)) * size for a, size in sizes.items()}
    return replace(stated(sizes, units, origin, interval), rulers=rulers)


def _zeiss_lsm(file: TiffFile) -> Stated | None:
    if not (tags := file.lsm_metadata):
        return None
    sizes = {axis: MICRONS_PER_METRE * tags[f"VoxelSize{axis}"] for axis in "ZYX"}
    return stated(sizes, "µm", interval=seconds(tags.get("TimeIntervall", 0), "s"))


def _micro_manager(file: TiffFile) -> Stated | None:
    plane = file.pages.first.tags.valueof("MicroManagerMetadata")
    if not isinstance(plane, dict):
        return None
    summary = (file.micromanager_metadata or {}).get("Summary") or plane.get("Summary") or {}
    pixel = float(plane.get("PixelSizeUm") or summary.get("PixelSize_um") or 0)
    sizes = {"X": pixel, "Y": pixel, "Z": float(summary.get("z-step_um") or 0)}
    return stated(sizes, "µm", interval=seconds(float(summary.get("Interval_ms") or 0) / 1e3, "s"))


def _metaseries(file: TiffFile) -> Stated | None:
    plane = (file.metaseries_metadata or {}).get("PlaneInfo", {})
    if not plane.get("spatial-calibration-state"):
        return None
    sizes = {axis: plane[f"spatial-calibration-{axis.lower()}"] for axis in "YX"}
    if len(file.pages) > 1 and "z-position" in plane:
        second = metaseries_description_metadata(file.pages[1].aspage().description)
        sizes["Z"] = second["PlaneInfo"]["z-position"] - plane["z-position"]
    return stated(sizes, dict.fromkeys("YX", plane["spatial-calibration-units"]) | {"Z": "µm"})


def _metamorph_stack(file: TiffFile) -> Stated | None:
    if not (tags := file.stk_metadata or {}).get("SpatialCalibration"):
        return None
    sizes = {axis: float(tags.get(f"{axis}Calibration", 0)) for axis in "YX"}
    sizes["Z"] = float(np.ravel(tags.get("ZDistance", 0))[0])
    return stated(sizes, dict.fromkeys("YX", tags.get("CalibrationUnits", "")) | {"Z": "µm"})


def _fluoview(file: TiffFile) -> Stated | None:
    if not (tags := file.fluoview_metadata):
        return None
    axes = {name.upper()[:1]: (step, unit) for name, _, _, step, unit in tags["Dimensions"]}
    sizes, units = ({axis: each[part] for axis, each in axes.items()} for part in (0, 1))
    return stated(sizes, units, interval=seconds(*axes.get("T", (0, ""))))


def _scanimage(file: TiffFile) -> Stated | None:
    """Read the step in z. ScanImage keeps the pixel size in the standard resolution tags."""
    tags = (file.scanimage_metadata or {}).get("FrameData", {})
    step = tags.get("SI.hStackManager.stackZStepSize")
    return stated({"Z": float(step)}, "µm") if step else None


def _aperio(file: TiffFile) -> Stated | None:
    page = file.pages.first
    found = page.is_svs and re.search(r"\|\s*MPP = ([0-9.]+)", page.description)
    return stated(dict.fromkeys("YX", float(found[1])), "µm") if found else None


def _electron_microscope(file: TiffFile) -> Stated | None:
    """FEI and Thermo Fisher, Olympus SIS, TVIPS and Zeiss."""
    if "PixelWidth" in (tags := (file.fei_metadata or {}).get("Scan", {})):
        metres = tags.get("PixelHeight", tags["PixelWidth"]), tags["PixelWidth"]
    elif "pixelsizex" in (tags := file.sis_metadata or {}):
        metres = tags["pixelsizey"], tags["pixelsizex"]
    elif "PixelSizeX" in (tags := file.tvips_metadata or {}):
        metres = 1e-9 * float(tags["PixelSizeY"]), 1e-9 * float(tags["PixelSizeX"])
    else:
        tags = file.sem_metadata or {}
        entry: Any = tags.get("ap_image_pixel_size") or tags.get("ap_pixel_size") or ()
        return stated(dict.fromkeys("YX", entry[1]), entry[2]) if len(entry) == 3 else None
    if metres[1] >= 1:  # SIS writes this for an image that was never calibrated.
        return None
    return stated({a: MICRONS_PER_METRE * size for a, size in zip("YX", metres, strict=True)}, "µm")


def _resolution(file: TiffFile) -> Stated | None:
    """Slide scanners and cameras fill in these tags, but most programs put a printer's there."""
    page = file.pages.first
    sizes, microns = _per_pixel(page), MICRONS_PER_RESOLUTION_UNIT.get(page.resolutionunit)
    if microns is None or sizes.get("X", 1) == 1 != microns:
        return None
    unit = {2: "inch", 3: "cm"}.get(page.resolutionunit)
    if unit and is_printed(sizes["X"], unit):
        return Stated(rulers=Rulers(printed=sizes["X"]))
    return stated({axis: size * microns for axis, size in sizes.items()}, "µm")


def _per_pixel(page: tifffile.TiffPage) -> dict[str, float]:
    """Return the size of a pixel, rounded to the eight digits that the tags can hold."""
    counts = zip("XY", page.get_resolution(), strict=True)
    return {axis: float(f"{1 / count:.8g}") for axis, count in counts if count}


MAKERS: tuple[Callable[[TiffFile], Stated | None], ...] = (
    *(_zeiss_lsm, _imagej, _micro_manager, _metaseries, _metamorph_stack, _fluoview, _aperio),
    *(_electron_microscope, _resolution, _scanimage),
)
