"""A growing table of terms or edges, laid out as the native solvers read it."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.core.memory import require_memory

# Rows written at once: few enough to stay in cache while each field is filled in.
ROWS_PER_PASS = 1 << 13


class GrowingTable:
    """Rows are only ever appended, so a view of them stays valid while a solver reads it."""

    def __init__(self, fields: list[tuple[str, Any]]) -> None:
        self._room: NDArray[np.void] = np.empty(0, fields)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> NDArray[np.void]:
        """A view of the rows so far."""
        return self._room[: self._count]

    def append(self, shape: tuple[int, ...], *columns: NDArray[Any]) -> None:
        """Add a row for each element of `shape`, to which the columns, one a field, broadcast."""
        end = self._count + math.prod(shape)
        if end > len(self._room):
            require_memory(end * self._room.itemsize, f"Storing {end:,} terms", "add fewer")
            room = np.empty(max(end, 2 * self._count), self._room.dtype)
            room[: self._count].view(np.uint8)[:] = self.rows.view(np.uint8)
            self._room = room
        added = self._room[self._count : end]
        flat = [np.broadcast_to(column, shape).reshape(-1) for column in columns]
        for start in range(0, len(added), ROWS_PER_PASS):
            part = slice(start, start + ROWS_PER_PASS)
            for name, column in zip(added.dtype.names or (), flat, strict=True):
                added[name][part] = column[part]
        self._count = end

    @classmethod
    def holding(cls, rows: NDArray[np.void]) -> Self:
        """A table that starts with these rows. It has no spare room, so it never writes to them."""
        table = cls([])
        table._room = np.require(rows, rows.dtype.newbyteorder("="), "C")
        table._count = len(rows)
        return table
