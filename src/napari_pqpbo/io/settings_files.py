"""Settings as a file. The record of a run is such a file, which also says what was run."""

import json
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import check_header, replacing
from napari_pqpbo.io import limits
from napari_pqpbo.io.text import decode, parse_json
from napari_pqpbo.slg.settings import (
    Settings,
    estimated_names,
    settings_from_json,
    settings_to_json,
    with_estimated,
)

FORMAT, VERSION = "napari-pqpbo settings", 2
# What a record may hold beside its settings, and be read for.
ENTRIES: dict[str, type] = {
    "flags": dict,
    "estimated": list,
    "warnings": list,
    "objects": int,
    "fingerprint": str,
}
ENTRIES |= {"left_out": int, "corrected": bool}


def record_path(labels: Path) -> Path:
    return labels.with_name(labels.name + ".json")


def write_settings(
    path: Path, settings: Settings | None, image: Calibration | None = None, **run: object
) -> None:
    """`image` is what the settings' lengths refer to. Of a path in `run`, no folder is written."""
    stored: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    stored["release"] = version("napari-pqpbo")
    stored |= {**(image.to_json() if image else {}), **run}
    if settings and (estimated := estimated_names(settings)):
        stored["estimated"] = estimated
    stored["settings"] = settings and settings_to_json(settings)
    with replacing(path) as draft:
        draft.write_text(json.dumps(stored, indent=1, default=_file_name) + "\n", "ascii")


def _file_name(path: Path) -> str:
    """Records are passed on with results, and even a relative path can name the user's folders."""
    return path.absolute().name


def read_record(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    try:
        stored = parse_json(decode(limits.read_limited(path, limits.METADATA_BYTES))[0])
        if not (too_new := check_header(stored, FORMAT, VERSION)):
            for name, kind in ENTRIES.items():
                if not isinstance(stored.get(name, kind()), kind):
                    raise ValueError(f'its entry "{name}" is damaged')
            calibration_in(stored)
    except ValueError as error:
        raise ValueError(f"{path} cannot be read as settings: {error}") from error
    if too_new:
        raise ValueError(f"{path} {too_new}")
    return dict(stored)


def calibration_in(record: dict[str, Any]) -> Calibration | None:
    """That of the image which the record's lengths refer to, if it names one."""
    return Calibration.from_json(record) if "spacing" in record else None


def read_settings(path: Path) -> tuple[Settings, Calibration | None]:
    """Return the settings, and the calibration that their lengths refer to, if the file has one."""
    stored = read_record(path)
    if not isinstance(stored.get("settings"), dict):
        raise ValueError(f"{path} holds no settings for segmenting from centres")
    try:
        settings = settings_from_json(stored["settings"], stored["version"])
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise ValueError(f"{path} cannot be read as settings: {error}") from error
    estimated = [each.name for each in fields(Settings) if each.name in stored.get("estimated", ())]
    return with_estimated(settings, estimated), calibration_in(stored)
