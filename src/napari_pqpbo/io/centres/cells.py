"""The cells of a delimited table, however a spreadsheet saved it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd

from napari_pqpbo.io import limits
from napari_pqpbo.io.centres.points import Floats

DELIMITERS = "\t;,| "
MISSING = ("", "nan", "na", "n/a", "#n/a", "none", "null")
NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
THOUSANDS = r"[-+]?[1-9]\d{{0,2}}({0}\d{{3}})+({1}\d*)?"

Rows = Iterator[tuple[int, list[str]]]


@dataclass(frozen=True)
class Cells:
    """`texts` has the columns' plain names, and is indexed by line number."""

    texts: pd.DataFrame
    header: list[str]  # As it was written.
    delimiter: str
    decimal: str | None

    def __contains__(self, name: str) -> bool:
        return name in self.texts

    def column(self, name: str) -> "pd.Series[str]":
        count = list(self.texts.columns).count(name)
        if count != 1:
            raise ValueError(
                f"two columns are named {name}" if count else f"the column {name} is missing"
            )
        return self.texts[name]

    def numbers(self, name: str, required: bool = True) -> Floats:
        texts = self.column(name)
        plain = texts.str.replace("\N{MINUS SIGN}", "-").str.removeprefix("'")
        plain = plain.str.replace(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))", "", regex=True)
        point, group = (",", ".") if self._has_decimal_commas(name, plain) else (".", ",")
        grouped = plain.str.fullmatch(THOUSANDS.format(re.escape(group), re.escape(point)))
        plain = plain.mask(grouped, plain.str.replace(group, ""))
        plain = plain.mask(plain.str.contains(group, regex=False), "?").str.replace(point, ".")
        valid = plain.str.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
        numbers = np.array(plain.where(valid, "nan").tolist(), float)
        wrong = ~np.isfinite(numbers)
        if not required:
            wrong &= ~texts.str.lower().isin(MISSING).to_numpy()
        for line, text in texts[wrong].items():
            raise ValueError(f"{name} on line {line} must be a number, not {text[:40]!r}")
        return numbers

    def _has_decimal_commas(self, name: str, plain: "pd.Series[str]") -> bool:
        if self.decimal:
            return self.decimal == "comma"
        commas, points = (plain[plain.str.contains(mark, regex=False)] for mark in ",.")
        if len(commas) and len(points):
            return bool(commas.str.contains(r"\..*,").any())
        # Beside whole numbers in the hundreds, 1,234 may well be in the thousands.
        marked = commas if len(commas) or self.delimiter != ";" else points
        in_hundreds = self.delimiter == "," or plain.str.fullmatch(r"\d{3}").any()
        doubtful = len(marked) and marked.str.fullmatch(r"[1-9]\d?[.,]\d{3}").all()
        if doubtful and (in_hundreds or self._shows_decimals("." if len(commas) else ",")):
            raise ValueError(
                f"{name} on line {marked.index[0]} is {marked.iloc[0]}, which may have decimals or "
                "thousands; give --centre-decimal point or comma"
            )
        return len(commas) > 0

    def _shows_decimals(self, mark: str) -> bool:
        """Whether a number in the first rows can only have this as its decimal mark."""
        pattern = re.compile(rf"\d+[{mark}](\d{{1,2}}|\d{{4,}})")
        return any(map(pattern.fullmatch, self.texts.iloc[:100].to_numpy().flat))


def plain_name(name: str) -> str:
    """In lower case, with hyphens between its words."""
    return "-".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", name).lower()))


def find_cells(
    text: str, is_header: Callable[[list[str]], bool], decimal: str | None
) -> Cells | None:
    """The table below the first line whose plain names pass a test."""
    for delimiter in DELIMITERS:
        rows = _rows(text, delimiter)
        try:
            above = islice(rows, limits.TITLE_LINES + 1)
            found = next((each for each in above if is_header([*map(plain_name, each[1])])), None)
        except csv.Error:
            continue
        if found is not None:
            _check_count(text, found[0])
            return _table(rows, found[1], delimiter, decimal)
    return None


def bare_cells(text: str, names: list[str] | None, decimal: str | None) -> Cells | None:
    """The table from the first line of numbers on, with the user's names for its columns."""
    for delimiter in DELIMITERS:
        rows = _rows(text, delimiter)
        for line, row in islice(rows, limits.TITLE_LINES + 1):
            if not _has_coordinates(row):
                continue
            if names is None:
                raise ValueError(
                    f"no line names the coordinates above the numbers on line {line}; say what the "
                    "columns are, such as --centre-columns y,x or x=Left,y=Top"
                )
            _check_count(text, line - 1)
            return _table(chain([(line, row)], rows), names, delimiter, decimal)
    return None


def _has_coordinates(row: list[str]) -> bool:
    return sum(bool(NUMBER.fullmatch(cell.strip())) for cell in row) >= 2


def _check_count(text: str, above: int) -> None:
    """Refuse too many rows before they are parsed, which is slow."""
    if max(text.count("\n"), text.count("\r")) - above >= limits.POINTS:
        filled = sum(1 for _ in re.finditer(r"[0-9][^\r\n]*", text))
        titles = sum(bool(re.search("[0-9]", line)) for line in islice(_lines(text), above))
        limits.check_limit("the number of points", filled - titles, limits.POINTS)


def _lines(text: str) -> Iterator[str]:
    return (line[1] + "\n" for line in re.finditer(r"([^\r\n]*)(?:\r\n?|\n|$)", text))


def _rows(text: str, delimiter: str) -> Rows:
    lines = _lines(text)
    source = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("\ufeff\u200b\x1a\0") for cell in row]
        if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
            yield reader.line_num, cells


def _table(rows: Rows, header: list[str], delimiter: str, decimal: str | None) -> Cells:
    body: dict[int, list[str]] = {}
    for line, row in rows:
        is_comment = row[0].startswith("# ") and not _has_coordinates(row)
        if row[: len(header)] == header or is_comment:
            continue
        for cell in (cell for cell in row if "\n" in cell):
            if any(_has_coordinates(each.split(delimiter)) for each in cell.split("\n")[1:]):
                opened = cell.partition("\n")[0][:40]
                raise ValueError(f"the quote before {opened!r} is not closed, and hides later rows")
        if any(row[len(header) :]):
            raise ValueError(f"line {line} has more cells than the header")
        body[line] = (row + [""] * len(header))[: len(header)]
        limits.check_limit("the number of cells", len(body) * len(header), limits.TEXT_BYTES // 4)
    if not body:
        raise ValueError("there are no centres below the header")
    names = [*map(plain_name, header)]
    texts = pd.DataFrame(list(body.values()), index=list(body), columns=names, dtype=str)
    return Cells(texts, header, delimiter, decimal)
