"""Conditions on the columns of a table, such as "area >= 20" or "not cut_by_border"."""

import difflib
import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.units import tidy

if TYPE_CHECKING:
    import pandas as pd

COMPARISONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
COMPARED = re.compile(r"(.*[^\s<>])\s*(>=|<=|>|<)\s*([-+.\deE]+)")
# The columns that have a unit of length, with its power.
POWERS = {
    **dict.fromkeys(("radius", "wall_thickness", "equivalent_diameter_area"), 1),
    **dict.fromkeys(("length", "diameter", "inner_diameter"), 1),
    **dict.fromkeys(("axis_major_length", "axis_minor_length", "neighbour_distance"), 1),
    **dict.fromkeys(("perimeter", "perimeter_crofton", *(f"centroid-{k}" for k in range(3))), 1),
    **dict.fromkeys(("area", "inner_area", "ring_area", "surface_area"), 2),
    **dict.fromkeys(("volume", "inner_volume", "ring_volume"), 3),
}


def unit_of(column: str, unit: str) -> str:
    """Such as "µm²"; or nothing, for a column that has no length in it."""
    return unit + ("", "²", "³")[POWERS[column] - 1] if column in POWERS else ""


@dataclass(frozen=True)
class Condition:
    """With no `comparison`, the column must be true, or with a `limit` of 0, false."""

    column: str
    comparison: str
    limit: float

    @classmethod
    def parse(cls, text: str) -> "Condition":
        text = " ".join(text.split())
        if plain := re.fullmatch(r"(not )?(\w+)", text):
            return cls(plain[2], "", float(not plain[1]))
        try:
            if (found := COMPARED.fullmatch(text)) and math.isfinite(limit := float(found[3])):
                return cls(found[1], found[2], limit)
        except ValueError:
            pass
        raise ValueError(f'{text!r} is no condition such as "area >= 20" or "not cut_by_border"')

    def __str__(self) -> str:
        if self.comparison:
            return f"{self.column} {self.comparison} {self.limit:.12g}"
        return self.column if self.limit else f"not {self.column}"

    @property
    def has_unit(self) -> bool:
        return self.column in POWERS and bool(self.comparison and self.limit)

    def scaled(self, factor: float) -> "Condition":
        """Return it for a table whose lengths are `factor` times as large."""
        power = POWERS[self.column] if self.has_unit else 0
        return replace(self, limit=tidy(self.limit * factor**power))

    def holds(self, table: "pd.DataFrame") -> NDArray[np.bool_]:
        """An object that has no value in the column fails."""
        known = list(table.select_dtypes(["number", "bool"]).columns)
        if self.column not in known:
            near = difflib.get_close_matches(self.column, known, 3, 0)
            raise ValueError(
                f'cannot keep "{self}": the table has no such column of numbers; '
                f"the nearest are {', '.join(near)}"
            )
        values = table[self.column].to_numpy(float)
        if self.comparison:
            return np.asarray(COMPARISONS[self.comparison](values, self.limit))
        return np.asarray(((values != 0) == bool(self.limit)) & ~np.isnan(values))


def scaled(conditions: Iterable[str], factor: float) -> tuple[str, ...]:
    """Return the conditions for a table whose lengths are `factor` times as large."""
    return tuple(str(Condition.parse(text).scaled(factor)) for text in conditions)


def have_unit(conditions: Iterable[str]) -> bool:
    return any(Condition.parse(text).has_unit for text in conditions)


def passing(table: "pd.DataFrame", conditions: Iterable[str]) -> NDArray[np.bool_]:
    """Return which rows meet every condition."""
    passed = np.ones(len(table), bool)
    for text in conditions:
        passed &= Condition.parse(text).holds(table)
    return passed
