"""Settings as a file. The record of a run is such a file, which also says what was run."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_pqpbo.io import limits
from napari_pqpbo.io.image import Image
from napari_pqpbo.io.text import decode, parse_json
from napari_pqpbo.slg.settings import Settings, settings_from_json, settings_to_json
from napari_pqpbo.slg.stored import check_header, replacing

FORMAT, VERSION = "napari-pqpbo settings", 2


def record_path(labels: Path) -> Path:
    return labels.with_name(labels.name + ".json")


def write_settings(
    path: Path, settings: Settings | None, image: Image | None = None, **run: object
) -> None:
    """`image` is what the settings' lengths refer to."""
    stored: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    stored["release"] = version("napari-pqpbo")
    if image is not None:
        stored |= {"axes": image.axes, "spacing": image.spacing, "unit": image.unit}
    stored |= {**run, "settings": settings and settings_to_json(settings)}
    with replacing(path) as draft:
        draft.write_text(json.dumps(stored, indent=1, default=str) + "\n", "ascii")


def read_record(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    try:
        stored = parse_json(decode(limits.read_limited(path, limits.METADATA_BYTES))[0])
        too_new = check_header(stored, FORMAT, VERSION)
    except ValueError as error:
        raise ValueError(f"{path} cannot be read as settings: {error}") from error
    if too_new:
        raise ValueError(f"{path} {too_new}")
    return dict(stored)


def read_settings(path: Path) -> tuple[Settings, str | None]:
    """The settings, and the unit of their lengths if the file names one; empty for pixels."""
    stored = read_record(path)
    if not isinstance(stored.get("settings"), dict):
        raise ValueError(f"{path} holds no settings for segmenting from centres")
    try:
        return settings_from_json(stored["settings"], stored["version"]), stored.get("unit")
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"{path} cannot be read as settings: {error}") from error


def unit_warnings(saved_in: str | None, image: Image) -> list[str]:
    if saved_in is None or saved_in == image.unit:
        return []
    return [
        f"the settings were saved with lengths in {saved_in or 'pixels'}, "
        f"but the image's are in {image.unit or 'pixels or an unnamed unit'}; none is converted"
    ]
