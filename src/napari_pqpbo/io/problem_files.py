"""The solvers' problems as text files: DIMACS max-flow, Biq Mac QUBO and MULTICUT."""

import codecs
import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.solvers.arguments import MOST_CAPACITY, MOST_NODES
from napari_pqpbo.solvers.multicuts import MOST_NODES as MOST_CLUSTERED

COMMENTS = ("c", "#", "%")
# Whole values stay integers, and so exact, even when doubled.
MOST_WHOLE = 2**62 - 1


@dataclass(frozen=True)
class Entries:
    """Values on pairs of nodes, counted from 0: int64 if all are whole, and else float64."""

    node_count: int
    i: NDArray[np.uint32]
    j: NDArray[np.uint32]
    values: NDArray[Any]


@dataclass(frozen=True)
class FlowProblem:
    arcs: Entries
    source: int
    sink: int


@dataclass(frozen=True)
class Qubo:
    """Minimise the sum of q x[i] over the diagonal, and of 2 q x[i] x[j] over the other entries."""

    matrix: Entries


@dataclass(frozen=True)
class MulticutProblem:
    """Minimise the summed cost of the edges between clusters."""

    edges: NDArray[np.int32]
    costs: NDArray[np.float64]


def read_problem(path: Path) -> FlowProblem | Qubo | MulticutProblem:
    """Read a problem of the kind that its first line shows."""
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    with path.open("rb") as raw:
        wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # Only comments may hold anything but ASCII, so their code page does not matter.
    with path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace") as text:
        lines = _Lines(text)
        try:
            header = next(iter(lines), None)
            if header is None:
                raise ValueError("the file holds no problem")
            if header[0] == "p":
                return _flow_problem(header, lines)
            if len(header) == 2 and header[0].isdecimal():
                return _qubo(header, lines)
            if [word.upper() for word in header] == ["MULTICUT"]:
                return _multicut(lines)
            raise ValueError(
                "expected 'p max NODES ARCS' (DIMACS), 'VARIABLES ENTRIES' (QUBO) or 'MULTICUT'"
            )
        except ValueError as error:
            raise ValueError(f"{path}{lines.where()}: {error}") from None


class _Lines:
    """The words of each line that is no comment, and where the reader has got to."""

    def __init__(self, text: Iterator[str]) -> None:
        self._numbered = enumerate(text, start=1)
        self.number: int | None = None

    def __iter__(self) -> Iterator[list[str]]:
        for self.number, line in self._numbered:  # noqa: B020
            words = line.split()
            if words and not words[0].startswith(COMMENTS):
                yield words
        self.number = None

    def where(self) -> str:
        return "" if self.number is None else f", line {self.number}"


class _Table:
    """Rows of two nodes, counted from 1, and a value, as many as a header promised."""

    def __init__(self, nodes: str, rows: str, name: str) -> None:
        self.node_count = _whole(nodes, "the number of nodes", 0, MOST_NODES)
        self._promised, self._name = _whole(rows, f"the number of {name}", 0, MOST_WHOLE), name
        self._ends = array("I")
        self._values: list[float] = []

    def node(self, word: str) -> int:
        return _whole(word, "a node", 1, self.node_count) - 1

    def add(self, i: str, j: str, value: float) -> None:
        if len(self._values) == self._promised:
            raise ValueError(f"there are more {self._name} than the {self._promised:,} promised")
        self._ends.extend((self.node(i), self.node(j)))
        self._values.append(value)

    def entries(self) -> Entries:
        if len(self._values) < self._promised:
            found = len(self._values)
            raise ValueError(f"it ends after {found:,} of {self._promised:,} {self._name}")
        ends = np.array(self._ends, np.uint32)
        whole = all(type(value) is int for value in self._values)
        values = np.array(self._values, np.int64 if whole else np.float64)
        return Entries(self.node_count, ends[::2], ends[1::2], values)


def _flow_problem(header: list[str], lines: _Lines) -> FlowProblem:
    if len(header) != 4 or header[1] != "max":
        raise ValueError("expected 'p max NODES ARCS'")
    table = _Table(header[2], header[3], "arcs")
    terminals: dict[str, int] = {}
    for words in lines:
        if words[0] == "a" and len(words) == 4:
            capacity = _value(words[3], 2 * MOST_WHOLE + 1)
            if capacity < 0:
                raise ValueError(f"a capacity must not be negative, but this is {words[3]}")
            table.add(words[1], words[2], capacity)
        elif words[0] == "n" and len(words) == 3 and words[2] in ("s", "t"):
            node = table.node(words[1])
            if words[2] in terminals or node in terminals.values():
                raise ValueError("there must be one source and one sink, at different nodes")
            terminals[words[2]] = node
        else:
            raise ValueError("expected 'a FROM TO CAPACITY', 'n NODE s' or 'n NODE t'")
    for letter, name in (("s", "source"), ("t", "sink")):
        if letter not in terminals:
            raise ValueError(f"no line 'n NODE {letter}' names the {name}")
    return FlowProblem(table.entries(), terminals["s"], terminals["t"])


def _qubo(header: list[str], lines: _Lines) -> Qubo:
    table = _Table(header[0], header[1], "entries")
    numbers = array("q")
    for words in lines:
        if len(words) != 3:
            raise ValueError("expected 'ROW COLUMN VALUE'")
        table.add(words[0], words[1], _value(words[2], MOST_WHOLE))
        numbers.append(lines.number or 0)
    matrix = table.entries()
    i, j = matrix.i.astype(np.int64), matrix.j.astype(np.int64)
    mirrored = np.flatnonzero((i > j) & np.isin(j << 32 | i, i << 32 | j))
    if len(mirrored):
        row = mirrored[0]
        lines.number = numbers[row]
        raise ValueError(
            f"{j[row] + 1} {i[row] + 1} is listed too, but each entry already stands for its "
            "mirror image; list one triangle of the matrix"
        )
    return Qubo(matrix)


def _multicut(lines: _Lines) -> MulticutProblem:
    ends, costs = array("i"), array("d")
    for words in lines:
        if len(words) != 3:
            raise ValueError("expected 'NODE NODE COST'")
        ends.extend(_whole(word, "a node", 0, MOST_CLUSTERED - 1) for word in words[:2])
        costs.append(_value(words[2], MOST_WHOLE))
    return MulticutProblem(np.array(ends, np.int32).reshape(-1, 2), np.array(costs))


def _whole(word: str, what: str, least: int, most: int) -> int:
    if word.isdecimal() and least <= (number := int(word)) <= most:
        return number
    raise ValueError(f"{what} must be a whole number from {least} to {most:,}, not {word!r}")


def _value(word: str, most_whole: int) -> float:
    try:
        if abs(whole := int(word)) <= most_whole:
            return whole
    except ValueError:
        pass
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not abs(number) <= MOST_CAPACITY:
        raise ValueError(f"expected a finite number, such as 12 or 0.5, not {word!r}")
    return number
