"""Run the closed-loop episodes on default settings, beside Pink, and print the table of docs/explanations/motion.md."""

import argparse
import itertools
import logging
import multiprocessing
import re
import warnings
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from motion_episodes import families
from motion_rigs import RIGS, UNSEEN
from tables import show
from tqdm import tqdm

import sot

EVERY = RIGS | UNSEEN


class Pink:
    """The same stack as one weighted level: each level's residual counts a third of the one above, and the posture's
    1e-3. Frame tasks have the Levenberg-Marquardt damping of 1 that keeps them calm out of reach.
    """

    def __init__(self, stack):
        import pink

        self.pink, self.robot, self.pairs = pink, stack.leaves()[0].robot, []
        model = self.robot.model
        self.configuration = pink.Configuration(model, model.createData(), self.robot.q)
        for k, level in enumerate(stack.levels):
            for leaf in level.leaves():
                names = self._rows(level, leaf)
                task = self._task(leaf, 3.0**-k * np.array([name in names for name in leaf.row_names], float))
                task.set_target_from_configuration(self.configuration)
                self.pairs.append((leaf, task))
        self.limits = [pink.limits.ConfigurationLimit(model), pink.limits.VelocityLimit(model)]
        bounds = [leaf.limit for leaf in stack.leaves() if isinstance(leaf, sot.AccelerationLimits)]
        self.accelerations = [pink.limits.AccelerationLimit(model, np.array(bound)) for bound in bounds]

    @staticmethod
    def _rows(level, leaf):
        """The names of the rows of `leaf` that a level has."""
        used = sot.Solver(level).solve(0.001).problem.levels[0].rows.names
        return [name for name in leaf.row_names if f"{leaf.name}[{name}]" in used]

    def _task(self, leaf, costs):
        if isinstance(leaf, sot.Posture):
            return self.pink.PostureTask(1e-3)
        if isinstance(leaf, sot.CenterOfMass):
            return self.pink.tasks.ComTask(costs)
        costs = np.r_[costs, 0, 0, 0]
        return self.pink.FrameTask(leaf.frame, costs[:3], costs[3:6], lm_damping=1.0)

    def solve(self, dt):
        self.configuration.update(self.robot.q)
        for leaf, task in self.pairs:
            task.gain = min(leaf.gain * dt, 1) or 1
            if isinstance(leaf, sot.Pose):
                goal = (leaf.target if leaf.gain else leaf.current()).copy()
                goal.translation += 0 if leaf.velocity is None else dt * leaf.velocity[:3]
                task.set_target(goal)
        for limit in self.accelerations:
            limit.set_last_integration(self.robot.v, dt)
        tasks, limits = [task for _, task in self.pairs], self.limits + self.accelerations
        try:
            x = self.pink.solve_ik(self.configuration, tasks, dt, "daqp", limits=limits, safety_break=False)
        except self.pink.exceptions.NoSolutionFound:
            x = np.zeros(self.robot.nv)
        return SimpleNamespace(x=x)


def play(case):
    """The episode's faults, and its commands if it has any."""
    warnings.simplefilter("ignore")
    logging.disable()
    backend, _, episode, name, shape, dt, seed, options = case
    solver = Pink if backend == "Pink" else lambda stack: sot.Solver(stack, backend)
    loop = episode(EVERY[name], shape, dt, np.random.default_rng([seed, *name.encode()]), solver=solver, **options)
    return loop.faults, np.array(loop.commands) if loop.faults and backend != "Pink" else None


def label(case, faults):
    backend, family, _, name, shape, dt, seed, _ = case
    found = ", ".join(f"{kind} {value:g}" for kind, value in faults.items())
    return f"{backend}, {family}: {name}, {shape}, {1 / dt:.0f} Hz, seed {seed}: {found}"


def plot(worst, path):
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(len(worst), figsize=(8, 2 * len(worst)), sharex=True, squeeze=False, layout="tight")
    for axis, (case, (faults, commands)) in zip(axes[:, 0], worst, strict=True):
        axis.plot(case[5] * np.arange(len(commands)), commands, linewidth=0.8)
        axis.set_title(label(case, faults), fontsize=10)
        axis.set_ylabel("joint speeds (rad/s)")
    axes[-1, 0].set_xlabel("time (s)")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", default="panda,ur5,xarm7,so101,talos,g1", help=f"of {', '.join(EVERY)}")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="run the families whose name matches this pattern")
    parser.add_argument("--solvers", default="active-set,Pink", help="back ends, and Pink")
    parser.add_argument("--list", action="store_true", help="name each episode that has a fault")
    parser.add_argument("--plot", type=Path, help="save the joint speeds of the worst episode with each kind of fault")
    given = parser.parse_args()
    if unknown := set(given.robots.split(",")) - set(EVERY):
        parser.error(f"there is no robot {unknown.pop()!r}")
    solvers, seeds = given.solvers.split(","), range(given.first_seed, given.first_seed + given.seeds)
    cases = [
        (solver, family, episode, *choice, options)
        for family, episode, names, shapes, steps, options in families({n: EVERY[n] for n in given.robots.split(",")})
        if re.search(given.only, family)
        for solver, *choice in itertools.product(solvers, names, shapes, steps, seeds)
    ]
    with multiprocessing.Pool() as pool:
        played = list(
            zip(cases, tqdm(pool.imap(play, cases), total=len(cases), leave=False, disable=None), strict=True)
        )

    def cell(solver, family):
        found = [faults for case, (faults, _) in played if case[0] == solver and family in (case[1], "all")]
        kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(itertools.chain(*found)).most_common())
        return f"{found.count({})} of {len(found)}" + f" ({kinds})" * bool(kinds)

    names = [*dict.fromkeys(case[1] for case in cases), "all"]
    show(["Clean episodes", *solvers], [[name, *(cell(solver, name) for solver in solvers)] for name in names])
    for case, (faults, _) in played if given.list else ():
        if faults:
            print(label(case, faults))
    ours = [entry for entry in played if entry[1][1] is not None]
    kinds = dict.fromkeys(kind for _, (faults, _) in ours for kind in faults)
    if given.plot and kinds:
        plot([max(ours, key=lambda entry, kind=kind: entry[1][0].get(kind, 0)) for kind in kinds], given.plot)


if __name__ == "__main__":
    main()
