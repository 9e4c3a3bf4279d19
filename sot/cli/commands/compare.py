"""Compare back ends level by level, on a scene, a recording or your own stack.

SOURCE is a built-in scene, a recording (.npz), or file.py:function. The function takes no arguments and returns a
scene, a stack, a solver, or results. Exits with 1 if a setup failed on any tick.
"""

import argparse
import inspect
import os
import re
import runpy
import sys
from collections.abc import Callable
from typing import Any

import sot
from sot._support.checks import unknown_name
from sot._support.imports import optional
from sot._support.output import check_output, check_separate
from sot._support.tables import printable
from sot.errors import InputError

_DEFAULT_SETUPS = {"SNS": "sns", "QP": "active-set"}
_OUTPUTS = ("html", "csv", "json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", nargs="?", default="hexagon", metavar="SOURCE", help="what to run (default: %(default)s)")
    add(
        "--backends",
        metavar="A,B,...",
        help="the setups: each is one name, or one per level as in sns/osqp/dls (default: sns,active-set)",
    )
    add(
        "--mode",
        choices=["closed-loop", "replay"],
        help="a robot for each setup (a scene's default), or the same ticks",
    )
    add("--isolated", action="store_true", help="replay, giving every back end the same problem at each level")
    add("--ticks", type=int, metavar="N", help="stop after this many ticks")
    add("--dt", type=float, metavar="SECONDS", help="the time step, for a function that returns a stack or a solver")
    add("--html", metavar="FILE", help="write the report, one page that needs no network")
    add("--csv", metavar="FILE", help="write the table; - is standard output")
    add("--json", metavar="FILE", help="write the table and the verdicts; - is standard output")
    add("--force", action="store_true", help="replace files that exist")
    add("--quiet", action="store_true", help="show no progress bar")


def _function(path: str, name: str) -> Callable[[], Any]:
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}")
    sys.path.insert(0, os.path.dirname(os.path.abspath(path)))  # as when the file is run, it may import its neighbours
    names = runpy.run_path(path, run_name="sot_source")
    functions = [key for key, value in names.items() if getattr(value, "__module__", "") == "sot_source"]
    if not callable(names.get(name)):
        what = (
            unknown_name("function", name, functions) if name else f"name one of its functions, as in {path}:make_scene"
        )
        raise InputError(f"{path}: {what}")
    try:
        inspect.signature(names[name]).bind()
    except TypeError as error:
        raise InputError(f"{path}:{name} must work without arguments: {error}") from None
    return names[name]


def _setups(text: str) -> list[Any]:
    setups = [[name.strip() for name in entry.split("/")] for entry in text.split(",")]
    if not all(map(all, setups)):
        raise InputError(f"--backends {text!r} has an empty name: write it as in sns,active-set or sns/osqp/dls")
    return [names[0] if len(names) == 1 else names for names in setups]


def run(arguments: argparse.Namespace) -> int:
    script = re.fullmatch(r"(.+\.py)(?::(\w*))?", arguments.source)
    outputs = {kind: path for kind in _OUTPUTS if (path := getattr(arguments, kind)) is not None}
    check_separate("--html, --csv and --json", *outputs.values())
    for path in outputs.values():
        check_output(path, inputs=[script[1] if script else arguments.source], overwrite=arguments.force)
    if "html" in outputs:
        optional("plotly.offline", "report")

    comparison = sot.compare(
        _function(script[1], script[2]) if script else arguments.source,
        _DEFAULT_SETUPS if arguments.backends is None else _setups(arguments.backends),
        arguments.dt,
        mode=arguments.mode,
        isolated=arguments.isolated,
        ticks=arguments.ticks,
        progress=not arguments.quiet,
    )
    comparison.title = comparison.title or arguments.source
    terminal = sys.stderr if "-" in outputs.values() else sys.stdout
    print(f"{printable(comparison.title)}.\n{comparison}", file=terminal)
    for kind, path in outputs.items():
        getattr(comparison, f"to_{kind}")(path, overwrite=arguments.force)
        if path != "-":
            print(f"wrote {path}", file=terminal)
    return int(any(total.failures for total in comparison.totals.values()))
