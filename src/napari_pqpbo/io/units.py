"""Units of length, in the many ways that files spell them."""

import re

Sizes = dict[str, float]

# Each unit's name in OME-Zarr, and its length in micrometres.
UNITS = {
    "Å": ("angstrom", 1e-4),
    "nm": ("nanometer", 1e-3),
    "µm": ("micrometer", 1.0),
    "mm": ("millimeter", 1e3),
    "cm": ("centimeter", 1e4),
    "inch": ("inch", 25400.0),
    "m": ("meter", 1e6),
}
MICROMETRE_SPELLINGS = re.compile(r"[u\u03bc\xb5]m|\\u00b5m|micron", re.IGNORECASE)


def unit_named(text: str) -> str:
    """The symbol for a unit; empty for pixels, and unchanged if it is unknown."""
    name = text.strip().lower().removesuffix("s").replace("metre", "meter")
    if MICROMETRE_SPELLINGS.fullmatch(name):
        return "µm"
    if name in ("pixel", "px", "voxel", "unknown"):
        return ""
    if name == "in":
        return "inch"
    known = (symbol for symbol, (long, _) in UNITS.items() if name in (symbol.lower(), long))
    return next(known, text.strip())


def typed_lengths(text: str, count: int) -> tuple[tuple[float, ...], str]:
    """Such as "2 0,5 0.5" or "2 x 0.5 x 0.5 nm". The unit is micrometres, unless it is named."""
    numbers, unit = re.fullmatch(r"(?s)(.*?)([^\W\d]*)\s*", text).groups()  # type: ignore[union-attr]
    try:
        parts = re.split(r"[\sx\N{MULTIPLICATION SIGN};]+", numbers.strip())
        sizes = [float(part.strip(",").replace(",", ".")) for part in parts]
    except ValueError:
        sizes = []
    sizes += sizes[-1:] * (len(sizes) == count - 1)  # One number serves for both y and x.
    if len(sizes) != count or not all(0 < size < 1e12 for size in sizes):
        raise ValueError(f"type {count} sizes above 0, with spaces between them")
    if (name := unit_named(unit or "µm")) and name not in UNITS:
        raise ValueError(f"the unit must be one of {', '.join(UNITS)} or px, not {unit}")
    return tuple(sizes), name


def ratio(unit: str, other: str) -> float:
    """How many of `other` make one `unit`; 1 unless both are known."""
    return UNITS[unit][1] / UNITS[other][1] if unit in UNITS and other in UNITS else 1.0


def in_one_unit(sizes: Sizes, units: dict[str, str]) -> tuple[Sizes, str]:
    """Sizes by axis, in the unit of X."""
    unit = unit_named(units.get("X", ""))
    return {a: size * ratio(unit_named(units[a]), unit) for a, size in sizes.items()}, unit
