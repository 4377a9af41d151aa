"""The table of what became of each item, which outlasts a rerun that is refused or stopped."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from napari_pqpbo.io.results.tables import write_table

NAME, COLUMNS = "pqpbo-batch.csv", ["name", "objects", "error"]


class RefusedError(ValueError):
    """An item's outputs are those of another run, and stay."""


class Report:
    def __init__(self, folder: Path) -> None:
        self.path, self.done, self.failed = folder / NAME, 0, 0
        self._rows: list[tuple[str, int | None, str]] = []
        self._refused: list[tuple[str, None, str]] = []

    def add(self, name: str, objects: int) -> None:
        self._rows.append((name, objects, ""))
        self.done += 1

    def fail(self, name: str, error: Exception) -> str:
        """Returns the error as one line."""
        text = " ".join(str(error).splitlines()) or type(error).__name__
        (self._refused if isinstance(error, RefusedError) else self._rows).append(
            (name, None, text)
        )
        self.failed += 1
        return text

    def write(self) -> None:
        """Earlier results keep their rows, unless this run has another outcome for them."""
        if not self._rows and self.path.exists():
            return
        names = {row[0] for row in self._rows}
        kept = [row for row in self._earlier() if row[0] not in names]
        names.update(row[0] for row in kept)
        rows = [*self._rows, *kept, *(row for row in self._refused if row[0] not in names)]
        table = pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=COLUMNS)
        write_table(self.path, table.astype({"objects": "Int64"}))

    def _earlier(self) -> list[tuple[str, int | None, str]]:
        with suppress(OSError, ValueError, KeyError):
            table = pd.read_csv(self.path, dtype=str, keep_default_na=False)
            table = table[table["error"] == ""]
            names = table["name"].str.replace(r"^'(?= *[-=+@])", "", regex=True)
            return [(name, int(n), "") for name, n in zip(names, table["objects"], strict=True)]
        return []
