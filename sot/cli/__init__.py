"""The `sot` command. Each subcommand is a module of `sot.cli.commands` with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from sot.cli import commands
from sot.errors import SotError

__all__ = ["main"]


def _parser() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(prog="sot", description="A stack of tasks for robots. Alone, runs the demo.")
    parser.add_argument("--version", action="version", version=f"sot {version('sot-hqp')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        subparser = subparsers.add_parser(found.name.replace("_", "-"), help=summary, description=module.__doc__)
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(words or ["demo"])
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"sot: warning: {message}", file=sys.stderr)
        try:
            return int(arguments.run(arguments) or 0)
        except (SotError, OSError) as error:
            print(f"sot: error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("sot: interrupted", file=sys.stderr)
            return 130
