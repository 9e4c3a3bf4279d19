"""Test whether a back end keeps the contract and does what it claims. Exits with 1 if it does not."""

import argparse
import ast
from typing import Any

import sot
from sot._support.output import check_output
from sot.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="as `sot backends` lists it")
    add("options", nargs="*", metavar="OPTION=VALUE", help="for the back end, as in eps_abs=1e-9")
    add("--tolerance", type=float, default=1e-6, help="relative, for what it claims (default: %(default)s)")
    add("--save", metavar="FILE", help="keep the first problem that fails, as a recording")
    add("--force", action="store_true", help="replace that file if it exists")


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.isidentifier():
        raise InputError(f"an option is written as name=value, not {text!r}")
    try:
        return key, ast.literal_eval(value.title() if value.lower() in ("true", "false", "none") else value)
    except (ValueError, SyntaxError):
        return key, value


def run(arguments: argparse.Namespace) -> int:
    if arguments.save:
        check_output(arguments.save, overwrite=arguments.force)
    options = dict(map(_option, arguments.options))
    outcome = sot.check_backend(
        sot.backend(arguments.name, **options) if options else arguments.name, arguments.tolerance
    )
    print(outcome)
    failed = [check.problem for check in outcome.checks if check.problem is not None]
    if arguments.save and failed:
        failed[0].save(arguments.save, overwrite=arguments.force)
        print(f"wrote {arguments.save}")
    return 0 if outcome else 1
