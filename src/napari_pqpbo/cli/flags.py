"""A flag for each field of `Settings`."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import napari_pqpbo as pq
from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.units import typed_lengths
from napari_pqpbo.io.settings_files import read_record, read_settings
from napari_pqpbo.slg.lengths import LENGTHS
from napari_pqpbo.slg.settings import Channel, estimated_names, with_estimated


def add_settings(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "settings",
        "A length is in the image's unit, unless it names one, as in 500nm or 4px. "
        "What is left out is estimated.",
    )
    group.add_argument(
        "--settings",
        type=Path,
        metavar="JSON",
        help="saved from the widget, or the record of a run; other flags override it",
    )
    for setting in fields(pq.Settings):
        default = "" if setting.default in (None, ()) else f" Default: {setting.default}."
        group.add_argument(
            "--" + setting.name.replace("_", "-"),
            help=(setting.metadata["help"] + default).replace("%", "%%"),
            **_parsing(dict(setting.metadata)),
        )


def add_strictness(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strictness",
        type=float,
        metavar="0..1",
        help="with no centres: higher finds fewer false objects, and misses more; default 0.5",
    )


def settings_from(options: argparse.Namespace) -> tuple[pq.Settings, Calibration | None]:
    """Return the settings but for typed lengths, and the image that their file was made for."""
    saved, made_for = pq.Settings(), None
    if options.settings and "boundaries" not in read_record(options.settings).get("flags", ()):
        saved, made_for = read_settings(options.settings)
    names = [setting.name for setting in fields(pq.Settings)]
    given = {name: value for name in names if (value := getattr(options, name, None)) is not None}
    if "model" in given:
        given["model"] = pq.Model.load(given["model"])
    for name in given.keys() & LENGTHS:  # The number can be checked before its unit is settled.
        number: dict[str, Any] = {name: typed_lengths(given[name])[0][0]}
        pq.Settings(**number)
    settings = replace(saved, **{name: given[name] for name in given.keys() - LENGTHS})
    return with_estimated(settings, [n for n in estimated_names(saved) if n not in given]), made_for


def length(text: str) -> str:
    """Check a length, which stays text until its image is known. It is spelled in one way."""
    try:
        (number,), unit = typed_lengths(text)
    except ValueError:
        message = f"expected a length such as 2.5, 500nm or 4px, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None
    return f"{number:.12g}{'px' if unit == '' else unit or ''}"


def numbers(text: str) -> tuple[float, ...]:
    """Parse numbers with commas between them."""
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        message = f"expected numbers with commas between them, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _channel(text: str) -> Channel:
    return int(text) if text.removeprefix("-").isdecimal() else numbers(text)


def _parsing(rules: dict[str, Any]) -> dict[str, Any]:
    if rules["kind"] == "choice":
        return {"choices": rules["choices"], "type": type(rules["choices"][0])}
    by_kind: dict[str, dict[str, Any]] = {
        "switch": {"action": argparse.BooleanOptionalAction},
        "length": {"type": length, "metavar": "LENGTH"},
        "number": {"type": float, "metavar": "NUMBER"},
        "count": {"type": int, "metavar": "N"},
        "channel": {"type": _channel, "metavar": "N|W,W,..."},
        "conditions": {"action": "append", "metavar": "CONDITION"},
        "model": {"type": Path, "metavar": "FILE"},
    }
    return by_kind[rules["kind"]]
