"""The `sot` command. Each subcommand is a module of `sot.cli.commands` with `add_arguments` and `run`."""

import argparse
import ast
import importlib
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from sot import __version__
from sot.errors import SotError

__all__ = ["main"]


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Only a command that is named gets imported: the others cost no time, and `sot --help` loads nothing heavy."""
    parser = argparse.ArgumentParser(prog="sot", description="A stack of tasks for robots. Alone, runs the demo.")
    parser.add_argument("--version", action="version", version=f"sot {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for file in sorted(Path(__file__).with_name("commands").glob("[a-z]*.py")):
        name, text = file.stem.replace("_", "-"), ast.get_docstring(ast.parse(file.read_bytes())) or ""
        subparser = subparsers.add_parser(name, help=text.partition("\n")[0], description=text)
        if name in words:
            module = importlib.import_module(f"sot.cli.commands.{file.stem}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["demo"]
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"sot: warning: {message}", file=sys.stderr)
        try:
            arguments = _parser(words).parse_args(words)
            return int(arguments.run(arguments) or 0)
        except (SotError, OSError) as error:
            print(f"sot: error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("sot: interrupted", file=sys.stderr)
            return 130
