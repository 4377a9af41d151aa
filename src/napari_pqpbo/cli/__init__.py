"""The `pqpbo` command. Each subcommand is a module with `add_arguments` and `run`."""

import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from napari_pqpbo.core.interrupts import on_interrupt

BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A log's encoding may lack a name's letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        with on_interrupt(_leave):
            from napari_pqpbo.cli.parser import parse

            options = parse(sys.argv[1:] if arguments is None else arguments)
        return int(options.run(options) or 0)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print("error:", *(str(error) or type(error).__name__).splitlines(), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def _leave() -> NoReturn:
    """Exit at once: an import may swallow a KeyboardInterrupt, or turn it into another error."""
    print("interrupted", file=sys.stderr, flush=True)
    os._exit(INTERRUPTED)
