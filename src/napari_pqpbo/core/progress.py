"""What every native call shares: its threads and its progress."""

import os
from collections.abc import Callable
from numbers import Integral

Progress = Callable[[float], object]
"""Called with the share of the work that is done. Whatever it raises cancels the work."""

MOST_THREADS = 256


def thread_count(threads: int | None) -> int:
    """Check a `threads` argument. None means every core that this process may use."""
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if isinstance(threads, bool) or not isinstance(threads, Integral):
        raise TypeError(f"threads must be a whole number or None, not {threads!r}")
    if threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    return min(int(threads), MOST_THREADS)


def check_progress(progress: Progress | None) -> None:
    """Check a `progress` argument."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function or None, not {progress!r}")


def part_of(progress: Progress | None, start: float, end: float) -> Progress | None:
    """Return the callback for one step, which covers the shares `start` to `end` of the work.

    With both at 0, the step reports no progress, but can still be cancelled.
    """
    if progress is None:
        return None
    return lambda done: progress(start + done * (end - start))
