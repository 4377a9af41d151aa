"""The `device` argument: which back end it names, and clear errors if that cannot run."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

from napari_pqpbo.core.memory import TooLargeError, require_memory

if TYPE_CHECKING:
    import torch

Device: TypeAlias = "str | torch.device"
"""The text "cpu" is the native code. Any other name, or any `torch.device`, is the tensor code."""


def tensor_device(device: Device) -> "torch.device | None":
    """Check a `device` argument. Return where the tensor code runs, or None for the native code."""
    if isinstance(device, str) and device == "cpu":
        return None
    try:
        import torch
    except (ImportError, OSError) as error:
        raise ValueError(
            f"device {device!r} needs PyTorch, which could not be loaded ({error}); "
            'install it with: pip install "napari-pqpbo[gpu]"'
        ) from None
    if not isinstance(device, str | torch.device):
        raise TypeError(f'device must be a name such as "cuda" or a torch.device, not {device!r}')
    from napari_pqpbo.solvers.tensors.probe import check_operations

    try:
        check_operations(torch.device(device))
    except Exception as error:  # Each of PyTorch's back ends fails with a type of its own.
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise ValueError(
            f"device '{device}' cannot be used ({cause}); check its name, its driver, and that "
            "PyTorch was built for it, or use the device 'cpu'"
        ) from None
    return torch.device(device)


@contextmanager
def running_on(device: "torch.device", what: str, peak_bytes: int) -> Iterator[None]:
    """Run tensor code, and turn a lack of memory into the error that the native code gives."""
    import torch

    advice = "make it smaller, or use the device 'cpu', which is the native code"
    if device.type == "cpu":  # There the system would end the process rather than refuse memory.
        require_memory(peak_bytes, what, advice)
    try:
        with torch.inference_mode():
            yield
    except RuntimeError as error:
        # Only some of PyTorch's allocators raise its OutOfMemoryError.
        if "out of memory" not in str(error) and "can't allocate memory" not in str(error):
            raise
        traceback.clear_frames(error.__traceback__)  # They would keep the tensors alive.
        raise TooLargeError(
            f"{what} does not fit in the free memory of device '{device}'; {advice}"
        ) from None
