"""pqpbo info: what a bug report needs to say about this installation."""

import argparse
import platform
from importlib.metadata import PackageNotFoundError, version

from napari_pqpbo import _native
from napari_pqpbo.core.memory import free_memory
from napari_pqpbo.core.progress import thread_count

REQUIRED = ("napari", "numpy", "scipy", "scikit-image", "pandas", "dask", "zarr", "tifffile")
OPTIONAL = ("PyQt6", "PyQt5", "PySide6", "distributed", "bioio", "torch")  # Listed if installed.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def run(options: argparse.Namespace) -> None:
    facts = {
        "napari-pqpbo": _version("napari-pqpbo"),
        "Python": f"{platform.python_version()} ({platform.python_implementation()})",
        "System": f"{platform.platform()}, {platform.machine()}",
        "Compiler": _native.COMPILER,
        "Kernels": _native.instruction_set(),
        "Threads": str(thread_count(None)),
        "Free memory": f"{free_memory() / 1e9:.1f} GB",
        **{name: _version(name) or "not installed" for name in REQUIRED},
        **{name: _version(name) for name in OPTIONAL},
    }
    for name, fact in facts.items():
        if fact:
            print(f"{name + ':':14}{fact}")


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
