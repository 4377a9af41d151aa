"""From the words of a command line to its options."""

import argparse
from collections.abc import Sequence
from importlib.metadata import version
from types import ModuleType
from typing import NoReturn

from napari_pqpbo.cli import batch, boundaries, demo, learn, score, segment, solve
from napari_pqpbo.cli.repeating import recalled_flags

COMMANDS: tuple[ModuleType, ...] = (demo, segment, batch, boundaries, learn, score, solve)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Return the options, whose `run` is the subcommand. Bad ones raise ValueError."""
    parser = _Parser(prog="pqpbo", description="Outline objects from one click in each.")
    parser.add_argument("--version", action="version", version=version("napari-pqpbo"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(commands.add_parser).set_defaults(run=command.run)
    options = parser.parse_args(arguments)
    if not (recalled := recalled_flags(options)):
        return options
    try:
        # They come first, so that those which were typed override them.
        return parser.parse_args([arguments[0], *recalled, *arguments[1:]])
    except ValueError as error:
        raise ValueError(f"{options.settings} cannot be read as settings: {error}") from None
