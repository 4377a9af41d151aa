"""A folder of slices as one volume."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from napari_pqpbo.io.images.lazy import Key, Lazy, Stored

CHANNEL_IN_NAME = re.compile(r"(?<![a-z])(?:channel|ch|c|w)[-_ ]?(\d+)", re.IGNORECASE)
TIME_IN_NAME = re.compile(r"(?<![a-z])(?:time|frame|tp|t)[-_ ]?(\d+)", re.IGNORECASE)


def read_slices(files: Sequence[Path], read: Callable[[Path], Stored]) -> Stored:
    """Stack files, given in order. Numbers such as t03 and ch1 in their names are not slices."""
    if not files:
        raise ValueError("it holds no TIFF, PNG, JPEG or BMP files, and is no Zarr store")
    first = read(files[0])
    groups: dict[tuple[int, int], list[Path]] = {}
    for file in files:
        key = _number(TIME_IN_NAME, file), _number(CHANNEL_IN_NAME, file)
        groups.setdefault(key, []).append(file)
    times, channels = (sorted({key[axis] for key in groups}) for axis in (0, 1))
    if len(groups) != len(times) * len(channels) or len(set(map(len, groups.values()))) > 1:
        raise ValueError("its channels or time points do not have equally many files")
    grid = np.array([[groups[time, channel] for channel in channels] for time in times], object)
    notes = _irregularities(grid[0, 0])
    axes = "".join(letter for letter, n in zip("TCZ", grid.shape, strict=True) if n > 1)
    if "Z" in axes and first.axes not in ("YX", "YXS", "YXC", "CYX"):
        raise ValueError(f"{files[0].name} is no slice: it has the shape {first.data.shape}")
    grid = grid.squeeze()

    def read_part(key: Key) -> Any:
        chosen, parts = np.asarray(grid[key[: grid.ndim]], object), []
        for file in chosen.flat:
            data = read(file).data
            if (data.shape, data.dtype) != (first.data.shape, first.data.dtype):
                raise ValueError(
                    f"{file.name} is {data.dtype} {data.shape}, "
                    f"but {files[0].name} is {first.data.dtype} {first.data.shape}"
                )
            parts.append(np.array(data[key[grid.ndim :]]))
        shape = np.broadcast_to(0, first.data.shape)[key[grid.ndim :]].shape
        return np.array(parts, first.data.dtype).reshape(chosen.shape + shape)

    shape = first.data.shape
    data = Lazy(read_part, grid.shape + shape, first.data.dtype, (1,) * grid.ndim + shape)
    return replace(first, data=data, axes=axes + first.axes, notes=[*first.notes, *notes])


def _number(pattern: re.Pattern[str], file: Path) -> int:
    found = pattern.findall(file.stem)
    return int(found[-1]) if found else -1


def _irregularities(files: Sequence[Path]) -> list[str]:
    """A file that seems not to belong, or a slice that seems to be missing."""
    numbers = [np.array(re.findall("[0-9]+", file.stem), float) for file in files]
    for (a, before), (b, after) in pairwise(zip(files, numbers, strict=True)):
        if re.sub("[0-9]+", "0", a.stem) != re.sub("[0-9]+", "0", b.stem):
            return [f"{b.name} is not named like {a.name}, but is taken for the next slice"]
        if not np.array_equal(after - before, numbers[1] - numbers[0]):
            return [f"the slices are numbered unevenly: {b.name} follows {a.name}"]
    return []
