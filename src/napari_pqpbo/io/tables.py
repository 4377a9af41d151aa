"""Writing measurements for a spreadsheet."""

from pathlib import Path

import pandas as pd

from napari_pqpbo.slg.stored import replacing

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The columns that have a unit of length, with its power.
POWERS = {
    "area": "²",
    "inner_area": "²",
    "volume": "³",
    "inner_volume": "³",
    "radius": "",
    "wall_thickness": "",
}


def with_units(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    """With the unit in the name of each column that has one, such as "area (µm²)"."""
    names = {name: f"{name} ({unit or 'px'}{power})" for name, power in POWERS.items()}
    return table.rename(columns=names | {axis: f"{axis} (px)" for axis in "zyx"})


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.rename(columns=_as_text)
    texts = safe.select_dtypes(exclude=["number", "bool"]).columns
    safe[texts] = safe[texts].map(_as_text)
    content = safe.to_csv(index=False)
    with replacing(path) as draft:
        # Without the mark, Excel takes UTF-8 for a code page.
        draft.write_bytes(content.encode("ascii" if content.isascii() else "utf-8-sig", "replace"))


def _as_text(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell
