"""Text, JSON and XML as people's programs save them."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from napari_pqpbo.io import limits


def decode(raw: bytes) -> tuple[str, bool]:
    """Return the text, and whether it is no Unicode, so that its encoding had to be guessed."""
    if raw.isascii():
        return raw.decode(), False
    from bs4 import UnicodeDammit  # Slow to import.

    read = UnicodeDammit(raw, user_encodings=["utf-8", "windows-1252"])
    return read.unicode_markup or "", not (read.original_encoding or "utf").startswith("utf")


def parse_json(text: str) -> Any:
    limits.check_limit("the number of its values", sum(map(text.count, ",[{")), limits.VALUES)
    try:
        return json.loads(text)
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"its JSON is damaged: {error}") from None


def parse_xml(text: str) -> Element:
    """The root element, with no namespaces in tags. A document type, so any entity, is refused."""
    elements = text.count("<") - text.count("</")
    limits.check_limit("the number of its elements", elements, limits.VALUES)
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.check_limit("the nesting of its XML", depth, limits.NESTING)
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise ValueError("its XML declares a document type or entities, which are not read")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise ValueError(f"its XML is damaged: {error}") from None
    return builder.close()


def natural_key(name: str) -> list[str | int]:
    """Sorts slice 2 before slice 10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
