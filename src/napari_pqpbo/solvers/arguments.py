"""Checks on the arrays that the flow solvers take. Each error names the argument and its rows."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

MOST_NODES = 2**31 - 2
DTYPES = ("int32", "int64", "float32", "float64")
ROWS_SHOWN = 5
# So that no sum of float capacities overflows.
MOST_CAPACITY = 1e290


def cost_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """Check a `dtype` argument."""
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = None
    if name not in DTYPES:
        raise ValueError(f"dtype must be one of {', '.join(DTYPES)}, not {dtype!r}")
    return np.dtype(name)


def node_count(name: str, count: int, most: int = MOST_NODES) -> int:
    """Check a number of nodes."""
    if isinstance(count, bool) or not isinstance(count, Integral):
        raise TypeError(f"{name} must be a whole number, not {count!r}")
    if not 0 <= count <= most:
        raise ValueError(f"{name} must be from 0 to {most:,}, not {count:,}")
    return int(count)


def refuse_rows(name: str, values: NDArray[Any], bad: NDArray[np.bool_], rule: str) -> None:
    """Raise ValueError if any value is marked as breaking the rule."""
    if not bad.any():
        return
    if values.ndim == 0:
        raise ValueError(f"{name} {rule}, but it is {values}")
    places = np.argwhere(bad)
    shown = [f"{name}[{', '.join(map(str, at))}] is {values[*at]}" for at in places[:ROWS_SHOWN]]
    more = f", and {len(places) - ROWS_SHOWN:,} more" if len(places) > ROWS_SHOWN else ""
    raise ValueError(f"{name} {rule}, but {', '.join(shown)}{more}")


def _numbers(name: str, values: ArrayLike, kinds: str, what: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or drop them first")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array: {error}") from None
    if array.size == 0:
        return np.empty(array.shape, np.int64)
    if array.dtype.kind not in kinds:
        raise TypeError(f"{name} must hold {what} of at most 64 bits, not {array.dtype}")
    return array


def _within(name: str, array: NDArray[Any], low: float, high: float, rule: str) -> None:
    # Python's numbers compare exactly, where NumPy would round an int64 to a float.
    if array.size and not low <= array.min().item() <= array.max().item() <= high:
        exact = array.astype(object)
        refuse_rows(name, array, np.asarray((exact < low) | (exact > high)), rule)


def whole_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """Check an array of integers."""
    return _numbers(name, values, "iu", "whole numbers")


def node_ids(name: str, values: ArrayLike, count: int) -> NDArray[Any]:
    """Check an array of nodes, of which there are `count`."""
    array = whole_numbers(name, values)
    _within(name, array, 0, count - 1, f"must be at least 0 and below the node count, {count:,}")
    return array


def binary_labels(name: str, values: ArrayLike, count: int) -> NDArray[np.int8]:
    """Check one label, or one for each of `count` nodes, and return one for each."""
    array = _numbers(name, values, "biu", "whole numbers")
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one label or {count:,}, not of shape {array.shape}")
    _within(name, array, 0, 1, "must be 0 or 1")
    return column(array, (count,), np.int8)


def finite_numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """Check an array of real numbers."""
    array = _numbers(name, values, "biuf", "real numbers")
    if array.dtype.kind == "f":
        rule = "must be finite (give a hard constraint a cost above the sum of the others)"
        refuse_rows(name, array, np.isnan(array), "must not be NaN")
        refuse_rows(name, array, np.isinf(array), rule)
    return array


def costs(name: str, values: ArrayLike, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Check that an array of costs can be stored as `dtype`, losing at most a float's last bits."""
    array = finite_numbers(name, values)
    if np.can_cast(array.dtype, dtype):
        return array
    if dtype.kind == "f":
        high = float(np.finfo(dtype).max)
        low = -high
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        if array.dtype.kind == "f":
            rule = f"must be whole for dtype {dtype} (scale and round it, or use float64)"
            refuse_rows(name, array, array != np.rint(array), rule)
    _within(name, array, low, high, f"must fit in {dtype}")
    return array


def capacities(name: str, values: ArrayLike, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Check an array of costs that must not be negative."""
    array = costs(name, values, dtype)
    if array.min(initial=0) < 0:
        refuse_rows(name, array, array < 0, "must not be negative")
    if array.dtype.kind == "f":
        _within(name, array, 0, MOST_CAPACITY, f"must be at most {MOST_CAPACITY:g}")
    return array


def column(array: NDArray[Any], shape: tuple[int, ...], dtype: type[np.generic]) -> NDArray[Any]:
    """Return checked values as one contiguous array for native code, copied only if need be."""
    if np.dtype(dtype).kind == "u" and array.dtype == f"i{np.dtype(dtype).itemsize}":
        array = array.view(dtype)
    return np.require(np.broadcast_to(array, shape), dtype, ("C", "A")).reshape(-1)


def common_shape(**arrays: NDArray[Any]) -> tuple[int, ...]:
    """The shape that the arrays broadcast to."""
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None
