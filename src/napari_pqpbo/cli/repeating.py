"""The flags, besides the settings, by which a record that is given back repeats its run."""

import argparse
from pathlib import Path, PureWindowsPath
from typing import Any

from napari_pqpbo.batch.inputs import digest
from napari_pqpbo.io.images.formats import images_in
from napari_pqpbo.io.settings_files import calibration_in, read_record
from napari_pqpbo.slg.settings import OF_THE_TABLE

# These say how to read one file. For any other they could give a wrong size or place.
OF_THE_IMAGE = ("spacing", "axes", "scene", "frame")
OF_THE_CENTRES = (
    "centre_columns",
    "centre_units",
    "centre_slices",
    "centre_decimal",
    "centre_y",
    "swap_xy",
)
OF_BOUNDARIES: tuple[str, ...] = (
    "boundaries",
    "bias",
    "blur",
    "min_size",
    "channel",
    "mode",
    "pixels",
)
OF_BOUNDARIES += OF_THE_TABLE
FILES_OF_BOUNDARIES = ("superpixels", "merge", "split")


def given_flags(options: argparse.Namespace) -> dict[str, Any]:
    """What the record of a run says of its command line."""
    private = ("run", "inputs", "scheduler", "workers", "memory", "wait", "threads", "overwrite")
    given = vars(options).items()
    return {
        name: v for name, v in given if v is not None and v is not False and name not in private
    }


def run_record(options: argparse.Namespace) -> dict[str, Any]:
    """What the record of a run on one image holds, besides its settings and its outcome."""
    flags = given_flags(options)
    if flags.keys().isdisjoint(OF_THE_IMAGE + OF_THE_CENTRES):
        return {"flags": flags}
    return {"flags": flags, "image_digest": digest(options.image, options.scene)}


def recalled_flags(options: argparse.Namespace) -> list[str]:
    """Return the flags of the run whose record is the --settings, as far as they apply again."""
    record = read_record(options.settings)
    flags, centres = record.get("flags", {}), getattr(options, "centres", None)
    names: list[str] = []
    if "boundaries" in flags:
        names += _of_boundaries(options, record)
    elif centres is None and not getattr(options, "boundaries", None):
        names.append("strictness")
    if flags.keys() & {*OF_THE_IMAGE, *OF_THE_CENTRES} and _has_its_image(options, record):
        names += OF_THE_IMAGE
        own = _name(flags.get("centres"))
        if centres and own and (centres.name == own or (centres / own).exists()):
            names += OF_THE_CENTRES
    return [_written(name, flags[name]) for name in names if name in flags and name in options]


def _of_boundaries(options: argparse.Namespace, record: dict[str, Any]) -> tuple[str, ...]:
    flags = record["flags"]
    if "boundaries" not in options:
        raise ValueError(f"{options.settings} holds no settings for segmenting from centres")
    usual = {"mode": "PD+"}
    for name in (*OF_BOUNDARIES, *FILES_OF_BOUNDARIES):
        if flags.get(name) != usual.get(name) and name in flags and name not in options:
            raise ValueError(f"{options.settings} is of a run with --{name}, which a batch lacks")
    made_for = calibration_in(record)
    if made_for and str(flags.get("blur"))[-1].isdecimal():  # Its unit was that of its image.
        flags["blur"] = f"{flags['blur']}{'px' if made_for.counted else made_for.unit}"
    return OF_BOUNDARIES


def _has_its_image(options: argparse.Namespace, record: dict[str, Any]) -> bool:
    name, scene = _name(record["flags"].get("image")), record["flags"].get("scene")
    given: list[Path] = [options.image] if "image" in options else options.inputs
    within = [path for folder in given if folder.is_dir() for path in images_in(folder)]
    if "inputs" in options and "fingerprint" not in record and len(within or given) > 1:
        return False  # What was said of one image is not said of all the others.
    alike = [path for path in given + within if path.absolute().name == name and path.exists()]
    if "image_digest" not in record:  # Records of release 0.2.0 know their image only by name.
        return bool(alike)
    scene = scene if isinstance(scene, int) else None
    return any(digest(path, scene) == record["image_digest"] for path in alike)


def _name(path: object) -> str:
    """The last part of a path that was written on any system."""
    return PureWindowsPath(str(path or "")).name


def _written(name: str, value: object) -> str:
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    separator = ";" if name == "keep" else ","
    return f"{flag}={separator.join(map(str, value)) if isinstance(value, list) else value}"
