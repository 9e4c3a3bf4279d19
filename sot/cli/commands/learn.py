"""Learn task weights that break no constraint, on a built-in or installed scene.

Without a scene, lists them. With --check, runs saved weights instead of learning, and fails if they break a constraint.
"""

import argparse
import functools
from pathlib import Path
from typing import Any

from sot._support.figures import image_format
from sot._support.output import check_output, check_separate
from sot._support.progress import watched
from sot.errors import InfeasibleError, InputError
from sot.learning import METHODS, Learned, Scene, Weights, learn, load_scene, plot, repeat
from sot.learning.scene import SCENES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scene", nargs="?", metavar="SCENE", help="the name of a scene, such as rb1")
    add("--method", choices=METHODS, default=METHODS[0], help="the optimiser (default: %(default)s)")
    add("--budget", type=int, default=5000, metavar="N", help="rollouts in each run (default: %(default)s)")
    add("--sigma", type=float, default=0.1, help="the first step size (default: %(default)s)")
    add("--seed", type=int, default=0, help="the seed of the first run (default: %(default)s)")
    add("--repetitions", type=int, default=1, metavar="N", help="runs with successive seeds; the best is kept")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--constant", action="store_true", help="learn weights that do not vary with time")
    add("--dt", type=float, metavar="SECONDS", help="the time step (default: the scene's)")
    add("--start", type=Path, metavar="FILE", help="start from these saved weights")
    add("--checkpoint", type=Path, metavar="FILE", help="keep every sample here, and resume from it if it exists")
    add("--check", type=Path, metavar="FILE", help="learn nothing: run these saved weights and report")
    add("-o", "--output", type=Path, metavar="FILE", help="the weights, as JSON (default: SCENE-weights.json)")
    add("--plot", type=Path, metavar="FILE", help="draw fitness, violation, weights and torques: .png, .svg or .pdf")
    add("--force", action="store_true", help="replace the output and the plot if they exist")
    add("--quiet", action="store_true", help="show no progress bar")


def run(arguments: argparse.Namespace) -> int:
    if arguments.scene is None:
        _list_scenes(arguments)
        return 0
    scene = load_scene(arguments.scene)
    if arguments.dt is not None:
        scene.dt = arguments.dt
    output = _destinations(arguments)
    if arguments.check:
        rollout = scene.rollout(Weights.load(arguments.check))
        print(f"{arguments.scene}, {scene.duration:g} s in steps of {1000 * scene.dt:g} ms: {rollout}")
        _plot(rollout, arguments)
        return 0 if rollout.feasible else 1

    learned = _learn(scene, arguments)
    learned.weights.save(output, overwrite=arguments.force)
    samples = len(learned.search.history)
    print(f"{arguments.scene}, {scene.duration:g} s in steps of {1000 * scene.dt:g} ms, {samples} samples")
    print(f"{learned}\nweights: {output}")
    _plot(learned, arguments)
    return 0


def _list_scenes(arguments: argparse.Namespace) -> None:
    if arguments.check or arguments.output or arguments.plot or arguments.start or arguments.checkpoint:
        raise InputError("name a scene; `sot learn` alone lists them")
    for name, entry in sorted(SCENES.scan().items()):
        try:
            summary = (entry.load().__doc__ or "").strip().partition("\n")[0]
        except Exception as error:  # one broken plugin must not hide the others
            summary = f"cannot be loaded: {error}"
        print(f"{name:16}{summary}")


def _destinations(arguments: argparse.Namespace) -> Path:
    """Refuse now what could not be written after minutes of learning. Returns where the weights go."""
    if arguments.check and (arguments.output or arguments.start or arguments.checkpoint):
        raise InputError("--check learns nothing, so it takes no --output, --start or --checkpoint")
    output = arguments.output or Path(f"{arguments.scene}-weights.json")
    written = ([] if arguments.check else [output]) + ([arguments.plot] if arguments.plot else [])
    check_separate("the weights, the plot and the checkpoint", *written, arguments.checkpoint, arguments.check)
    for path in written:
        check_output(path, overwrite=arguments.force)
    if arguments.plot:
        image_format(arguments.plot)
    return output


def _learn(scene: Scene, arguments: argparse.Namespace) -> Learned:
    options = {name: getattr(arguments, name) for name in ("method", "budget", "sigma", "constant")}
    options["start"] = Weights.load(arguments.start) if arguments.start else None
    shared = {"workers": arguments.workers, "progress": not arguments.quiet and watched()}
    if arguments.repetitions == 1:
        return learn(scene, seed=arguments.seed, checkpoint=arguments.checkpoint, **options, **shared)
    if arguments.repetitions < 1:
        raise InputError(f"--repetitions must be at least 1, not {arguments.repetitions}")
    seeds = range(arguments.seed, arguments.seed + arguments.repetitions)
    runs = repeat(functools.partial(_repetition, scene, arguments.checkpoint, options), seeds, **shared)
    for seed, learned in zip(seeds, runs, strict=True):
        print(f"seed {seed}: {learned if isinstance(learned, Exception) else learned.rollout}")
    if not (safe := [learned for learned in runs if not isinstance(learned, Exception)]):
        raise runs[0]
    return max(safe, key=lambda learned: learned.rollout.fitness)


def _repetition(scene: Scene, checkpoint: Path | None, options: dict[str, Any], seed: int) -> Any:
    """One run of several, with a checkpoint of its own. If it finds nothing safe, the others still count."""
    path = checkpoint and checkpoint.with_name(f"{checkpoint.stem}-seed{seed}{checkpoint.suffix}")
    try:
        return learn(scene, seed=seed, checkpoint=path, workers=1, **options)
    except InfeasibleError as error:
        return error


def _plot(result: Any, arguments: argparse.Namespace) -> None:
    if arguments.plot:
        plot(result, arguments.plot, overwrite=arguments.force)
        print(f"plot:    {arguments.plot}")
