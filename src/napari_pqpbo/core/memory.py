"""How much memory this process may still take, and refusing work that needs more."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
LIMIT_FILES = ("memory.max", "memory.limit_in_bytes")  # Of cgroups 2 and 1.

process_cap: float | None = None
"""Bytes at which something that watches this process, such as a Dask nanny, would end it."""


class TooLargeError(ValueError, MemoryError):
    """A problem that was refused because it would not fit in memory."""


def free_memory() -> int:
    """The bytes that the machine has free; less within a container, a SLURM job or a ulimit."""
    free = [psutil.virtual_memory().available]
    caps = [cap for cap in (process_cap, _resident_limit(), _slurm_limit()) if cap]
    if caps:
        free.append(min(caps) - psutil.Process().memory_info().rss)
    for file in _limit_files():
        with suppress(OSError, ValueError):  # "max" is no limit.
            limit, stat = int(file.read_text()), (file.parent / "memory.stat").read_text()
            used = re.search(r"^(?:anon|total_rss) (\d+)", stat, re.MULTILINE)
            free.append(limit - int(used[1] if used else 0))
    return max(int(min(free)), 0)


def require_memory(needed: float, what: str, advice: str) -> None:
    """Refuse `what` if it needs more bytes than are free."""
    if needed >= 2**26 and needed > (free := free_memory()):  # Asking the system is slow.
        raise _too_large(f"{what} needs about", needed, free, advice)


@contextmanager
def allowance(what: str, advice: str) -> Iterator[int]:
    """Yield the free bytes for native code, and turn its MemoryError(needed) into advice."""
    free = free_memory()
    try:
        yield free
    except MemoryError as error:
        if error.args and isinstance(error.args[0], int):
            raise _too_large(f"{what} needs at least", error.args[0], free, advice) from None
        raise


def _too_large(opening: str, needed: float, free: float, advice: str) -> TooLargeError:
    return TooLargeError(
        f"{opening} {needed / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB is free; {advice}"
    )


@cache
def _limit_files() -> list[Path]:
    """Return the files that set a memory limit for this process's cgroups, or their parents."""
    found = []
    with suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                root, own = CGROUPS / ("memory" if controllers else ""), Path(name.lstrip("/"))
                found += [root / at / file for at in (own, *own.parents) for file in LIMIT_FILES]
    return [file for file in found if _sets_limit(file)]


def _sets_limit(file: Path) -> bool:
    try:
        return int(file.read_text()) < 2**60
    except (OSError, ValueError):
        return False


def _resident_limit() -> int | None:
    if sys.platform != "linux":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_RSS)[0]
    return limit if limit > 0 else None


def _slurm_limit() -> int | None:
    """SLURM states megabytes for the node, or for each of its cores."""
    node, each, cores = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return 2**20 * (node or each * cores) or None
