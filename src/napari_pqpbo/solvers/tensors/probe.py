"""Whether a device does the integer operations that the solvers rest on, and does them exactly.

PyTorch's back ends differ in what they support for 64-bit integers. One that went through floats
would give wrong cuts with no error.
"""

from functools import cache

import torch
from torch import Tensor


@cache
def check_operations(device: torch.device) -> None:
    """Raise what the device raises for a missing operation, or ArithmeticError for a wrong one."""
    if not torch.equal(_results(device).cpu(), _results(torch.device("cpu"))):
        raise ArithmeticError("its 64-bit integer arithmetic is not exact")


def _results(device: torch.device) -> Tensor:
    places = torch.tensor([2, 0, 2, 1], device=device)
    values = torch.tensor([2**58 + 3, -(2**57) - 1, 2**58 + 1, 7], device=device)
    ordered = values.sort(stable=True).values
    return torch.cat(
        [
            ordered,
            values.unique(),
            values.cumsum(0),
            values >> 31,
            values.add(places, alpha=2**32),
            values.div(places + 1, rounding_mode="trunc"),
            values.clone().index_add_(0, places, values, alpha=-1),
            torch.zeros_like(values).scatter_reduce_(0, places, values, "amax"),
            torch.searchsorted(ordered, values),
            torch.repeat_interleave(places),
        ]
    )
