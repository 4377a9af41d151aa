"""A flag for each field of `Settings`."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import napari_pqpbo as pq
from napari_pqpbo.io.settings_files import read_settings
from napari_pqpbo.slg.settings import Channel


def add_settings(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    group = parser.add_argument_group(
        "settings", "Lengths are in the unit of the spacing. What is left out is estimated."
    )
    group.add_argument(
        "--settings",
        type=Path,
        metavar="JSON",
        help="saved from the widget, or the record of a run; other flags override it",
    )
    for setting in fields(pq.Settings):
        if setting.name in without:
            continue
        default = "" if setting.default is None else f" Default: {setting.default}."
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


def settings_from(options: argparse.Namespace) -> tuple[pq.Settings, str | None]:
    """The settings, and the unit that their file names."""
    saved, unit = read_settings(options.settings) if options.settings else (pq.Settings(), None)
    given = {setting.name: getattr(options, setting.name, None) for setting in fields(pq.Settings)}
    if given["model"] is not None:
        given["model"] = pq.Model.load(given["model"])
    chosen: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return replace(saved, **chosen), unit


def given_flags(options: argparse.Namespace) -> dict[str, Any]:
    """What the record of a run says of its command line."""
    given = vars(options).items()
    return {name: v for name, v in given if v is not None and v is not False and name != "run"}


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
        "length": {"type": float, "metavar": "LENGTH"},
        "number": {"type": float, "metavar": "NUMBER"},
        "count": {"type": int, "metavar": "N"},
        "channel": {"type": _channel, "metavar": "N|W,W,..."},
        "model": {"type": Path, "metavar": "FILE"},
    }
    return by_kind[rules["kind"]]
