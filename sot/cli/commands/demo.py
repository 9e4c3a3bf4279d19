"""Run a robot in closed loop, and print how each level went and how long a tick took."""

from __future__ import annotations

import argparse
from pathlib import Path

import sot
from sot._support.figures import image_format, save_figure
from sot._support.output import check_output
from sot.cli import _demo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", nargs="?", default="lwr4", help="a built-in scene (default: lwr4)")
    parser.add_argument("--backends", default="active-set", metavar="A,B,...", help="one name, or one per level")
    parser.add_argument("--ticks", type=int, metavar="N", help="how many ticks to run (default: the scene's own)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save a plot, as .png, .svg or .pdf")
    parser.add_argument("--force", action="store_true", help="replace the plot if it exists")
    parser.add_argument("--list", action="store_true", help="name the scenes and stop")


def run(arguments: argparse.Namespace) -> int:
    if arguments.list:
        print("\n".join(sot.available_scenes()))
        return 0
    if arguments.ticks is not None and arguments.ticks < 1:
        raise sot.InputError(f"--ticks must be at least 1, not {arguments.ticks}")
    if arguments.plot is not None:
        image_format(arguments.plot)
        check_output(arguments.plot, overwrite=arguments.force)

    scene = sot.load_scene(arguments.scene)
    names = [name.strip() for name in arguments.backends.split(",")]
    solver = sot.Solver(scene.stack, names[0] if len(names) == 1 else names)
    print(f"{scene.description or arguments.scene}.\nstack: {scene.stack!r}\n")
    history = _demo.watch(scene, solver, arguments.ticks or scene.ticks)
    print(history.last, _demo.summary(history), sep="\n\n")
    if arguments.plot is not None:
        save_figure(_demo.draw(history, scene.description or arguments.scene), arguments.plot, arguments.force)
        print(f"plot saved to {arguments.plot}")
    return 0
