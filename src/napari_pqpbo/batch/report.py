"""The table of what became of each item, which outlasts a rerun that is refused or stopped."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from napari_pqpbo.io.results.tables import as_text, write_table

NAME = "pqpbo-batch.csv"


class RefusedError(ValueError):
    """An item's outputs are those of another run, and stay."""


class Row(NamedTuple):
    name: str
    objects: int | None
    error: str = ""
    warnings: str = ""


class Report:
    """It is passed on with the results, so it names no folder that holds the run's `files`."""

    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self.path, self.done, self.failed = folder / NAME, 0, 0
        self._rows: list[Row] = []
        self._refused: list[Row] = []
        whole = [each for path in (self.path, *files) for each in (path.absolute(), path.resolve())]
        above = {f"{parent}{os.sep}" for path in whole for parent in path.parents[:-1]}
        quoted = {repr(prefix)[1:-1] for prefix in above}  # As an OSError shows them.
        self._folders = sorted(above | quoted, key=len, reverse=True)

    def add(self, name: str, objects: int, warnings: Sequence[str]) -> None:
        self._rows.append(Row(as_text(name), objects, "", self._private("; ".join(warnings))))
        self.done += 1

    def fail(self, name: str, error: Exception) -> str:
        """Returns the error as one line."""
        text = " ".join(str(error).splitlines()) or type(error).__name__
        rows = self._refused if isinstance(error, RefusedError) else self._rows
        rows.append(Row(as_text(name), None, self._private(text)))
        self.failed += 1
        return text

    def write(self) -> None:
        """Earlier results keep their rows, unless this run has another outcome for them."""
        if not self._rows and self.path.exists():
            return
        names = {row.name for row in self._rows}
        kept = [row for row in self._earlier() if row.name not in names]
        names.update(row.name for row in kept)
        rows = [*self._rows, *kept, *(row for row in self._refused if row.name not in names)]
        table = pd.DataFrame(sorted(rows, key=lambda row: row.name), columns=Row._fields)
        write_table(self.path, table.astype({"objects": "Int64"}))

    def _private(self, text: str) -> str:
        for folder in self._folders:
            text = text.replace(folder, "")
        return text

    def _earlier(self) -> list[Row]:
        with suppress(OSError, ValueError, KeyError):
            table = pd.read_csv(self.path, dtype=str, keep_default_na=False)
            done = table[table["error"] == ""].to_dict("records")
            return [Row(r["name"], int(r["objects"]), "", r.get("warnings", "")) for r in done]
        return []
