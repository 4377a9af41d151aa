"""What each axis of an array means, as one letter for each.

Z, Y and X are space. C is channels. S is the colours of an RGB image, which unlike C is no axis of
napari's coordinates. T is time, or any other axis whose entries are segmented one by one.
"""

from collections.abc import Sequence
from itertools import product

NAMES = {"T": "time", "Z": "z", "C": "channel", "Y": "y", "X": "x", "S": "colour"}
# An unnamed axis this short is taken for channels: few stacks have so few slices.
MOST_GUESSED_CHANNELS = 4
# Other words for an axis, in files and in napari's axis labels.
SYNONYMS = {
    "T": ("time", "times", "frame", "frames"),
    "C": ("ch", "channel", "channels", "wavelength", "lambda"),
    "Z": ("depth", "slice", "plane", "pln"),
    "Y": ("row", "rows", "height"),
    "X": ("col", "column", "columns", "width"),
}


def letter_named(name: str) -> str:
    """Return the letter for an axis of this name, or ? if the name tells nothing."""
    name = name.lower()
    return next((a for a, words in SYNONYMS.items() if name in (a.lower(), *words)), "?")


def check_axes(axes: str, shape: Sequence[int]) -> None:
    """Refuse axes that cannot describe an array of this shape."""
    if len(axes) != len(shape):
        raise ValueError(f"axes {axes} must have a letter for each length in {tuple(shape)}")
    if not _valid(axes):
        raise ValueError(
            f"axes {axes} must hold Y and X, at most one Z and one C (channels), and otherwise T"
        )


def possible_axes(ndim: int, rgb: bool) -> list[str]:
    """Every reading of `ndim` axes that end in Y and X, not counting an RGB image's colours."""
    last = "YXS" if rgb else "YX"
    readings = ("".join(first) + last for first in product("ZTC", repeat=ndim - 2))
    return [axes for axes in readings if _valid(axes)]


def guess_axes(shape: Sequence[int], known: str) -> str:
    """Fill in each ? of `known`, given the array's shape."""
    axes = list(known)
    if "X" not in axes:  # Then the last two, unless channels follow them.
        last = len(axes) - (len(axes) > 2 and shape[-1] <= MOST_GUESSED_CHANNELS < shape[-3])
        axes[last - 2 : last] = "YX"
    unknown = [axis for axis in reversed(range(len(axes))) if axes[axis] == "?"]
    for axis in unknown:
        if shape[axis] == 1:
            axes[axis] = "T"
        elif shape[axis] <= MOST_GUESSED_CHANNELS and not {"C", "S"} & set(axes):
            axes[axis] = "C"
        else:
            axes[axis] = "T" if "Z" in axes else "Z"
    return "".join(axes)


def positions_of(letters: str, axes: str) -> list[int]:
    """Where any of `letters` stand in `axes`."""
    return [position for position, letter in enumerate(axes) if letter in letters]


def _valid(axes: str) -> bool:
    return (
        set(axes) <= set(NAMES)
        and axes.count("Y") == axes.count("X") == 1
        and axes.count("Z") <= 1
        and len(positions_of("CS", axes)) <= 1
    )
