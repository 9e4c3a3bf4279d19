"""The compiled solver of a search, which is used again and again as if it were new."""

import itertools
from typing import Any

import numpy as np

from sot.algebra.arrays import Bounds
from sot.algebra.expressions import Stack, Term, check_company
from sot.algebra.program import CONSTRAINT, TASK, Program
from sot.constraints.joint_limits import JointLimits
from sot.constraints.locking import LockedJoints
from sot.model.robot import Robot, frame_of, variables_of
from sot.solving.cascade import assemble
from sot.solving.result import Result
from sot.tasks.center_of_mass import CenterOfMass
from sot.tasks.directions import AxisAlignment, Gaze
from sot.tasks.frames import OnFrame, Orientation, Pose, Position
from sot.tasks.posture import Posture

# The kernels of these read every setting at each solve, remember nothing of it at rest, and hold no other term.
_FORGETFUL = {Pose, Position, Orientation, Gaze, AxisAlignment, CenterOfMass, Posture, JointLimits, LockedJoints}
_LEAVES = (TASK, CONSTRAINT)  # the kinds of node whose last entry holds a kernel


def _is_forgetful(leaf: Term) -> bool:
    kind = type(leaf)
    return kind in _FORGETFUL and not any(callable(getattr(kind, name, None)) for name in vars(leaf))


def _travels(robot: Robot) -> bool:
    """Whether the robot has a free base or a long rail."""
    variables = variables_of(robot)
    if True not in variables.prismatic:
        return False
    lower, upper = robot.model.lowerPositionLimit.tolist(), robot.model.upperPositionLimit.tolist()
    for at in itertools.compress(variables.coordinate, variables.prismatic):
        if at < 0 or not 0 < upper[at] / 2 - lower[at] / 2 < 1:
            return True
    return False


class KeptEngine:
    """Between `open` and `close`, `core` and `plan` solve the stack. No earlier solve has any effect on the answers.

    Kernels are made anew at each `open` and dropped at each `close`, unless all are known to need neither.

    Attributes:
        no_turns: For a robot that travels: bounds, switched off, that let it only slide.
    """

    def __init__(self, stack: Stack, robot: Robot) -> None:
        check_company(stack)
        self._robot, self._leaves = robot, stack.leaves()
        self.no_turns, guests = None, []
        if _travels(robot):
            speeds = np.where(variables_of(robot).prismatic, np.inf, 0.0)
            guests.append(bounds := Bounds(-speeds, speeds))
            self.no_turns, bounds.active = bounds, False
        self.core, self.plan, program = assemble(Result, stack, guests, [None] * len(stack), True, "relax", True)
        self.core.set_remembering(False)  # steps are taken back and restarted, and may end at a singularity
        self.core.set_commanding(False)
        self._nodes = [(*node[:3], None) if node[0] in _LEAVES else node for node in program.nodes]
        self._loaded, self._keeps_kernels = True, all(map(_is_forgetful, self._leaves))
        framed = [leaf for leaf in self._leaves if self._keeps_kernels and isinstance(leaf, OnFrame)]
        self._frames = {name for leaf in framed for name in (leaf.frame, leaf.relative_to) if name is not None}
        self._built_for = self._premises()

    def _premises(self) -> list[object]:
        """What building it has looked at, and a user could change. A look at a frame also brings it up to date."""
        found: list[object] = [_travels(self._robot)]
        for leaf in self._leaves:
            found += leaf.implied_constraints()
        for term in self.plan.terms if self._keeps_kernels else ():
            found += (term, *vars(term))  # a new attribute may replace a method
        for name in self._frames:
            found.append(frame_of(self._robot, name))
        return found

    def fits(self) -> bool:
        """Whether a new one would be the same."""
        return self._built_for == self._premises()

    def open(self) -> None:
        if not self._loaded:
            self.core.reload(self._with_new_kernels())
            self._loaded = True
        self.core.forget()
        self.plan.warned.clear()
        self.plan.warned.add("infeasible")  # far from a solution, linearised constraints may well conflict

    def _with_new_kernels(self) -> list[Any]:
        terms, spare = self.plan.terms, Program(self.plan.stack)
        return [
            (kind, term, children, spare.nodes[spare.add(terms[term])][3] if kind in _LEAVES else detail)
            for kind, term, children, detail in self._nodes
        ]

    def close(self) -> None:
        if not self._keeps_kernels:
            self.core.reload(())
            self._loaded = False
