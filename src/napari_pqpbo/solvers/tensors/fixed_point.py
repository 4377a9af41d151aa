"""A parametric problem in 64-bit integers, where the native solver has float64."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

Floats = NDArray[np.float64]

BITS = 58  # Of the largest capacity at a node, which leaves room for its sums.
HALF = 31  # The factors of `product` have twice as many bits.
# A problem is refused if rounding leaves more than this share of its numbers fewer bits than these.
MOST_COARSE, LEAST_BITS = 0.05, 24


def in_integers(
    ends: NDArray[np.uint32], capacities: Floats, excess: Floats, slope: Floats, lambdas: Floats
) -> tuple[NDArray[Any], ...]:
    """Scale a problem by a power of two. The slope and the lambdas become factors for `product`."""
    nodes = ends.view(np.int32)
    steepest = np.abs(slope).max(initial=0)
    most_gain = steepest * np.abs(lambdas).max(initial=0)
    # A hard constraint would take the precision of the rest, so it is lowered to what still holds.
    terminals = np.abs(excess)
    capacities = capacities.clip(max=2 * (terminals.sum() + most_gain * len(excess)))
    at_nodes = [np.bincount(nodes[end::2], capacities, len(excess)) for end in (0, 1)]
    largest = np.add(*at_nodes).max(initial=0) + most_gain
    excess = excess.clip(-2 * largest, 2 * largest) if largest else np.sign(excess)

    shift, slope_shift = BITS - math.frexp(largest)[1], 2 * HALF - math.frexp(steepest)[1]
    return (
        nodes,
        _scaled("capacities", capacities, shift),
        _scaled("source and sink", excess, shift),
        _scaled("slope", slope, slope_shift),
        _scaled("lambdas", lambdas * (steepest > 0), shift - slope_shift + 2 * HALF),
    )


def product(a: Tensor, b: Tensor) -> Tensor:
    """Return `a * b / 2**62` without overflow. It is exact wherever that is a whole number."""
    (a_high, a_low), (b_high, b_low) = ((x >> HALF, x & (1 << HALF) - 1) for x in (a, b))
    return a_high * b_high + (a_high * b_low + a_low * b_high >> HALF)


def _scaled(name: str, values: Floats, shift: int) -> NDArray[np.int64]:
    """Round away from zero, so that no edge vanishes."""
    scaled = np.ldexp(values, shift)
    whole = scaled.astype(np.int64)
    rounded = np.flatnonzero((whole != scaled) | ((whole == 0) & (values != 0)))
    whole[rounded] += np.sign(values[rounded]).astype(np.int64)
    coarse = np.count_nonzero(np.abs(whole[rounded]) < 1 << LEAST_BITS)
    if coarse and coarse > MOST_COARSE * np.count_nonzero(values):
        raise ValueError(
            f"too much of {name} is too small, beside the problem's largest numbers, for a "
            "device's 64-bit integers; lower the hard constraints, or use the device 'cpu'"
        )
    return whole
