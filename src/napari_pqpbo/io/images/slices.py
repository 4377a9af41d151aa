"""A folder of numbered files as one image. Their names say what each number counts."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_pqpbo.io.images.stored import Stored
from napari_pqpbo.io.lazy import Key, Lazy

NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?)")
GUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}", re.IGNORECASE)  # MetaXpress's.
# What a number counts, by the word before it or after it. R is fields of view, wells or tiles.
WORDS_BEFORE = {
    "Z": "z slice plane section layer zstep zs",
    "T": "t tp time timepoint frame sk day",
    "C": "c ch chan channel w wave wavelength lambda",
    "R": "f field fld fov pos position site well tile xy x y series scene row col",
}
WORDS_AFTER = {"T": "d h hr hrs min sec ms", "C": "nm"}
HARMONY = re.compile(r"r\d+c\d+f\d+p\d+", re.IGNORECASE)  # Row, column, field and plane.
INCUCYTE = re.compile(r"\d+d_?\d+h\d+m", re.IGNORECASE)
WELL_FIRST = re.compile(r"(?<![A-Za-z0-9])[A-P]\d\d_[sw][1-9]")  # As MetaXpress names its files.


def arrange(files: Sequence[Path]) -> tuple[NDArray[Any], list[Path]]:
    """Return the files in a grid of fields, times, channels and slices; and the stray ones."""
    series: dict[str, list[Path]] = defaultdict(list)
    for file in files:
        series[NUMBER.sub("#", _stem(file) + file.suffix).lower()].append(file)
    if not series:
        raise ValueError("it holds no TIFF, PNG, JPEG or BMP files, and is no Zarr store")
    main, *others = sorted(series.values(), key=len, reverse=True)
    if others and 2 * len(others[0]) >= len(main):
        raise ValueError(
            f"{main[0].name} and {others[0][0].name} are not numbered slices of one stack; give "
            "each image, well or stain a folder of its own, or name channels as ch1, ch2"
        )
    numbers = np.array([NUMBER.findall(_stem(file)) for file in main], float)
    meanings = np.array(_meanings(_stem(main[0]), numbers), str)
    indices = [_ranks(numbers[:, meanings == letter]) for letter in "RTCZ"]
    grid = np.full([index.max() + 1 for index in indices], None, object)
    for file, *place in zip(main, *indices, strict=True):
        if (other := grid[*place]) is not None:
            raise ValueError(f"{other.name} and {file.name} have the same numbers")
        grid[*place] = file
    if grid.size != len(main):
        raise ValueError(
            f"{grid.size - len(main)} file(s) are missing: its fields, channels or time points "
            "do not have equally many"
        )
    _check_even(grid[0, 0, 0], np.unique(numbers[:, meanings == "Z"]))
    return grid, [file for each in others for file in each]


def read_slices(files: Sequence[Path], field: int | None, read: Callable[[Path], Stored]) -> Stored:
    """Stack one field. With no `field`, all of them make a first axis that has no name."""
    grid, strays = arrange(files)
    grid = grid if field is None else grid[field : field + 1]
    name, first = grid.flat[0].name, read(grid.flat[0])
    axes = "".join(letter for letter, n in zip("?TCZ", grid.shape, strict=True) if n > 1)
    flat = [n > 1 for n, a in zip(first.data.shape, first.axes, strict=True) if a not in "CS"]
    if "Z" in axes and sum(flat) > 2:
        raise ValueError(f"{name} is no slice: it has the shape {first.data.shape}")
    grid = grid.squeeze()

    def read_part(key: Key) -> Any:
        chosen, parts = np.asarray(grid[key[: grid.ndim]], object), []
        for file in chosen.flat:
            own = read(file)
            if _kind(own) != _kind(first):
                raise ValueError(f"{file.name} is {_kind(own)}, but {name} is {_kind(first)}")
            try:
                parts.append(np.array(own.data[key[grid.ndim :]]))
            except ValueError as error:
                raise ValueError(f"{file.name}: {error}") from error
            if own.missing is not None:
                raise ValueError(f"a part of {file.name} was never stored")
        shape = np.broadcast_to(0, first.data.shape)[key[grid.ndim :]].shape
        return np.array(parts, first.data.dtype).reshape(chosen.shape + shape)

    shape, notes = first.data.shape, list(first.notes)
    if strays:
        notes.append(f"{len(strays)} file(s) such as {strays[0].name} are no slices, and left out")
    data = Lazy(read_part, grid.shape + shape, first.data.dtype, (1,) * grid.ndim + shape)
    own_axes = first.axes.replace("Z", "T") if "Z" in axes else first.axes
    return replace(first, data=data, axes=axes + own_axes, notes=notes, missing=None)


def _stem(file: Path) -> str:
    return GUID.sub("", file.stem)


def _kind(stored: Stored) -> str:
    pixel = stored.stated.sizes.get("X")
    size = f" with pixels of {pixel:.3g} {stored.stated.unit}".rstrip() if pixel else ""
    return f"{stored.data.dtype} {stored.data.shape}{size}"


def _meanings(stem: str, numbers: NDArray[Any]) -> list[str]:
    """A letter for each number in a name; empty for one that is constant or adds nothing."""
    texts = NUMBER.split(stem)[::2]
    named = [_named(stem, texts[k], texts[k + 1]) for k in range(len(texts) - 1)]
    varies = np.ptp(numbers, axis=0) > 0
    meanings = [letter if own else "" for letter, own in zip(named, varies, strict=True)]
    for column in reversed([k for k, letter in enumerate(meanings) if letter == "?"]):
        placed = [k for k, letter in enumerate(meanings) if letter not in ("", "?")]
        if _ranks(numbers[:, placed]).max() + 1 == len(numbers):
            meanings[column] = ""  # A running count or a time stamp, beside the numbers that tell.
        else:
            is_plate = INCUCYTE.search(stem) or WELL_FIRST.search(stem)
            meanings[column] = "R" if is_plate or "Z" in named + meanings else "Z"
    return meanings


def _named(stem: str, before: str, after: str) -> str:
    """What the words around one number say that it counts, or ?."""
    words = re.findall(r"([A-Z]?[a-z]+|[A-Z]+)[-_ =]*$", before)
    word, unit = "".join(words).lower(), re.split("[^a-z]", after.lower())[0]
    if HARMONY.search(stem) and word in ("r", "c", "p"):
        return "Z" if word == "p" else "R"
    if INCUCYTE.search(stem) and unit in ("y", "m", "d", "h"):
        return "T"
    if WELL_FIRST.search(stem) and re.search("(?<![A-Za-z])[A-P]$", before):
        return "R"
    for table, found in ((WORDS_BEFORE, word), (WORDS_AFTER, unit)):
        for letter, listed in table.items():
            if found in listed.split():
                return letter
    return "?"


def _ranks(numbers: NDArray[Any]) -> NDArray[np.intp]:
    """Each row's place among the distinct rows, in order."""
    padded = np.column_stack([np.zeros(len(numbers)), numbers])
    return np.asarray(np.unique(padded, axis=0, return_inverse=True)[1]).ravel()


def _check_even(files: Sequence[Path], numbers: NDArray[Any]) -> None:
    """Refuse a gap in the slices' numbers: a missing slice would shift all those after it."""
    if len(numbers) != len(files) and len(files) > 1:
        raise ValueError(f"more than one number in {files[0].name} counts slices")
    steps = np.diff(numbers)
    for gap in np.flatnonzero(steps > 1.25 * steps.min(initial=np.inf)).tolist():
        raise ValueError(
            f"a slice is missing between {files[gap].name} and {files[gap + 1].name}; "
            "restore it, or number the files evenly if none is"
        )
