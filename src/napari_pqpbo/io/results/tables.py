"""Writing measurements and points for a spreadsheet."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_pqpbo.core.calibration import Calibration
from napari_pqpbo.core.stored import replacing
from napari_pqpbo.io.centres.points import Centres

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# Names that promise another format. Any name but these, .tsv and .xlsx gets CSV.
OTHER_FORMATS = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet", ".feather", ".h5", ".hdf5", ".mat"),
    *(".json", ".geojson", ".xml", ".html", ".pdf", ".npy", ".npz", ".pkl", ".db", ".sqlite"),
    *(".gz", ".zip", ".roi", ".tif", ".tiff", ".png", ".zarr"),
)
WORKBOOK_ROWS = 2**20 - 1
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
REVIEW_COLUMNS = ["doubt", "unmet_marks"]  # They guide the review of an annotation, and stay there.


def table_on_disk(rows: pd.DataFrame, like: Calibration) -> pd.DataFrame:
    """Return measurements under the headings that every table file has, so that tables join.

    A film's rows have a `frame`, and get its `time` in seconds, which is empty unless the file
    states it. `unit` is that of the lengths, and `accepted` says that a user approved an outline.
    """
    table = rows.drop(columns=REVIEW_COLUMNS, errors="ignore")
    if "frame" in table:
        frames = table.pop("frame").to_numpy()
        table.insert(0, "frame", frames)
        table.insert(1, "time", (frames * (like.interval or np.nan)).round(9))
    accepted = table.pop("accepted") if "accepted" in table else False
    return table.assign(accepted=accepted, unit=like.unit_label)


def check_table_path(path: Path) -> None:
    if path.suffix.lower() in OTHER_FORMATS:
        raise ValueError(f"a table is written as .csv, .tsv or .xlsx, not {path.name}")


def write_centres(path: Path, centres: Centres) -> None:
    """Write points as napari does."""
    table = pd.DataFrame(centres.positions).add_prefix("axis-")
    table = table.join(centres.features.reset_index(drop=True))
    write_table(path, table.reset_index(names="index"))


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write a table in which no spreadsheet takes a text for a formula."""
    check_table_path(path)
    with replacing(path) as draft:
        if path.suffix.lower() == ".xlsx":
            draft.write_bytes(_workbook(table))
        else:
            draft.write_bytes(_delimited(table, "\t" if path.suffix.lower() == ".tsv" else ","))


def as_text(text: str) -> str:
    """Return a text as a CSV file holds it: with an apostrophe if it starts like a formula.

    A file's name may hold bytes that are no letters. They are spelled out.
    """
    text = text.encode("utf-8", "backslashreplace").decode()
    return f"'{text}" if text.lstrip(" ").startswith(FORMULA_STARTS) else text


def _delimited(table: pd.DataFrame, separator: str) -> bytes:
    def safe(cell: object) -> object:
        return as_text(cell) if isinstance(cell, str) else cell

    table = table.rename(columns=safe)
    texts = table.select_dtypes(exclude=["number", "bool"]).columns
    table[texts] = table[texts].map(safe)
    content = table.to_csv(index=False, sep=separator)
    # Without the mark, Excel takes UTF-8 for a code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _workbook(table: pd.DataFrame) -> bytes:
    """A workbook states each cell's type, so a text needs no apostrophe there."""
    if len(table) > WORKBOOK_ROWS:
        raise ValueError(f"a workbook's limit is {WORKBOOK_ROWS:,} rows; write .csv")

    def write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
        """An empty text is a missing value, which is left to the usual handler."""
        return sheet.write_string(row, column, NOT_IN_XML.sub(" ", text), *style) if text else None

    file, options = io.BytesIO(), {"options": {"in_memory": True}}
    with pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs=options) as writer:
        book: Any = writer.book
        book.add_worksheet("Sheet1").add_write_handler(str, write_text)
        table.to_excel(writer, index=False)
    return file.getvalue()
