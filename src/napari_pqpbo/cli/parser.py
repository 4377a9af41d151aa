"""From the words of a command line to its options."""

import argparse
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from typing import NoReturn

# Each is a module beside this one. Only the chosen one is imported, since that is slow.
COMMANDS = {
    "demo": "segment a generated sample: in napari, or into files if there is no screen",
    "segment": "outline the objects of an image, given a centre in each or none",
    "batch": "segment folders, plates and time series, or a huge volume in tiles",
    "boundaries": "find every object of a tissue from its boundaries, with no clicks",
    "learn": "learn from outlined objects, for segment --model",
    "score": "compare labels with true ones, to check a model before you trust it",
    "solve": "solve a DIMACS max-flow, Biq Mac QUBO or MULTICUT file",
    "info": "print the versions, the processor's kernels and the threads, for a bug report",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Return the options, whose `run` is the subcommand. Bad ones raise ValueError."""
    parser = _Parser(prog="pqpbo", description="Outline objects from one click in each.")
    parser.add_argument("--version", action="version", version=version("napari-pqpbo"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    for name, about in COMMANDS.items():
        own = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        if name == chosen:
            command = import_module(f"napari_pqpbo.cli.{name}")
            command.add_arguments(own)
            own.set_defaults(run=command.run)
    options = parser.parse_args(arguments)
    if not getattr(options, "settings", None):
        return options
    from napari_pqpbo.cli.repeating import recalled_flags

    recalled = recalled_flags(options)
    try:
        # They come first, so that those which were typed override them.
        return parser.parse_args([arguments[0], *recalled, *arguments[1:]])
    except ValueError as error:
        raise ValueError(f"{options.settings} cannot be read as settings: {error}") from None
