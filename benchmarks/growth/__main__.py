"""Time every feature at a usual size and at ten times that, with its memory. For Linux.

    xvfb-run -a python benchmarks/growth                            every row
    python benchmarks/growth command library.adopt 'lib*.click*'    an interface, a row, a pattern

Times are of the processor, summed over threads and processes. Memory is the peak beyond what was
in use before; for the command, it is all of its largest process. Each size runs three times, or
less often where that is long, and gives its least time and its median memory.
"""

import argparse
import contextlib
import ctypes
import gc
import importlib
import inspect
import time
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

# Each is a module, whose public functions are its rows. A row takes a size, 1 or 10, prepares its
# work, and returns a call that does it. Its docstring says what the size 1 is.
INTERFACES = ("library", "command", "dock")
MOST_GROWTH = 12
PATIENCE = 1.0  # Seconds of the processor, after which a large run is not repeated.
LEAST_MEGABYTES = 4  # Less counts as this much: it often fits in what the allocators hold already.

Row = Callable[[int], Callable[[], object]]


def rows(patterns: list[str]) -> Iterator[tuple[str, Row]]:
    patterns = [each if "." in each else f"{each}.*" for each in patterns]
    for interface in INTERFACES:
        if any(fnmatch(interface, each.partition(".")[0]) for each in patterns):
            for name, row in vars(importlib.import_module(interface)).items():
                own = inspect.isfunction(row) and row.__module__ == interface and name[0] != "_"
                if own and any(fnmatch(f"{interface}.{name}", each) for each in patterns):
                    yield f"{interface}.{name}", row


def megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0]) / 1000


def measure(row: Row, size: int) -> tuple[float, float]:
    """Return the seconds and the megabytes of a row. One that starts a process returns its own."""
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        work = row(size)
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")  # The peak starts anew.
        before, began = megabytes("VmRSS:"), time.process_time()
        outcome = work()
        used = time.process_time() - began, megabytes("VmHWM:") - before
    return outcome if row.__module__ == "command" else used


def repeated(row: Row, size: int) -> tuple[float, float]:
    """The first run of the usual size pays for any imports, so that size always has all three."""
    runs, began = [], time.process_time()
    while len(runs) < 3:
        runs.append(measure(row, size))
        if size > 1 and max(time.process_time() - began, runs[-1][0]) > PATIENCE:
            break
    seconds, peaks = zip(*runs, strict=True)
    return min(seconds), float(np.median(peaks))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=INTERFACES, help="names or patterns")
    parser.add_argument("--list", action="store_true", help="only name the rows")
    options = parser.parse_args()
    if not (chosen := dict(rows(options.rows))):
        parser.error(f"no row is named {' or '.join(options.rows)}; see --list")
    steep = []
    if not options.list:
        print(f"{'':26}{'ms':>8}{'at 10x':>8}{'':8}{'MB':>6}{'at 10x':>8}")
    for name, row in chosen.items():
        if options.list:
            print(f"{name:26}{row.__doc__}")
            continue
        usual, large = repeated(row, 1), repeated(row, 10)
        longer, larger = large[0] / usual[0], large[1] / max(usual[1], LEAST_MEGABYTES)
        steep += [name] * int(max(longer, larger) > MOST_GROWTH)
        print(
            f"{name:26}{1e3 * usual[0]:8,.1f}{1e3 * large[0]:8,.0f}{longer:7.1f}x"
            f"{usual[1]:6,.0f}{large[1]:8,.0f}{larger:7.1f}x  {row.__doc__}",
            flush=True,
        )
    if steep:
        print(f"Beyond {MOST_GROWTH}x:", *steep)


if __name__ == "__main__":
    main()
