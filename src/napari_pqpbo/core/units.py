"""Units of length and time: their spellings in files and fields, and conversion by pint.

Loading pint takes most of a second, so it is loaded only when two units really differ.
"""

import math
import re
import unicodedata
from functools import cache

# The symbol that we use for each unit of length, and its name in pint and in OME-Zarr.
UNITS = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "inch": "inch",
    "m": "meter",
}
# In lower case and in the singular. The empty symbol stands for pixels.
SPELLINGS = {
    **{name: symbol for symbol, name in UNITS.items()},
    **{unicodedata.normalize("NFKC", symbol).lower(): symbol for symbol in UNITS},
    **dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}", "micron", "mikrometer"), "µm"),
    **dict.fromkeys(("in", "inche"), "inch"),
    **dict.fromkeys(("ångström", "ångstrom"), "Å"),
    **dict.fromkeys(("pixel", "px", "voxel"), ""),
}
NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+[.,]\d+|\d+\.?|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)")


def unit_named(text: str) -> str | None:
    """Return the symbol of a unit of length: empty for pixels, and None if it is unknown."""
    name = unicodedata.normalize("NFKC", text).strip().lower()
    return SPELLINGS.get(name.removesuffix("s").replace("metre", "meter"))


def tidy(number: float) -> float:
    """Round away the error of a conversion, so that 0.3 µm and 300 nm are the same length."""
    return float(f"{number:.12g}")


@cache
def ratio(unit: str, other: str) -> float:
    """Return how many of `other` make one `unit`. Both are named as pint names them."""
    if unit == other:
        return 1.0
    import pint

    registry = pint.get_application_registry()  # type: ignore[no-untyped-call]
    try:
        return tidy(registry.Quantity(1.0, unit).m_as(other))
    except pint.PintError:
        raise ValueError(f"{unit or 'pixels'} cannot be converted to {other or 'pixels'}") from None


def seconds(duration: float, unit: str) -> float | None:
    """Return a frame interval in seconds, or None unless it is a positive time."""
    name = unit.strip().lower()
    if not (name.isalpha() and 0 < duration < math.inf):
        return None
    try:
        return tidy(duration * ratio("s" if name in ("sec", "second") else name, "s"))
    except ValueError:
        return None


def typed_lengths(text: str) -> tuple[tuple[float, ...], str | None]:
    """Parse lengths such as "4 px", "2 0,5 0.5" or "2 µm x 500 x 500 nm".

    Returns the numbers in one unit, and its symbol: empty for pixels, and None if none was typed.
    A unit also applies to the bare numbers before it.
    """
    spaced = re.sub(r"(?<![pP])[xX](?![^\W\d])|[;*\N{MULTIPLICATION SIGN}]|,(?!\d)", " ", text)
    found = NUMBER_AND_UNIT.findall(spaced)
    if not found or NUMBER_AND_UNIT.sub("", spaced).strip() or re.search(r"[.,]\d+[.,]", spaced):
        raise ValueError(f"{text!r} is not a length, such as 2.5, 500 nm or 4 px")
    last = own = _typed_unit(found[-1][1])
    lengths = []
    for number, name in reversed(found):
        own = _typed_unit(name) if name else own
        if own != last and not (own and last):
            raise ValueError(f"in {text!r}, give every length a unit such as µm, or none")
        lengths.append(tidy(float(number.replace(",", ".")) * ratio(own or "", last or "")))
    return tuple(reversed(lengths)), last


def _typed_unit(name: str) -> str | None:
    if name and unit_named(name) is None:
        raise ValueError(f"the unit must be one of {', '.join(UNITS)} or px, not {name}")
    return unit_named(name) if name else None
