"""The planar snake of Flacco, De Luca and Khatib (2015), Section X, and its reaching tasks."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

import sot

PRIORITIES = (50, 30, 40, 10, 20, 45, 5, 35, 15, 25)
"""The links that the paper's 50-link snake moves, most important first."""


def snake(links: int = 50) -> sot.Robot:
    """Links of 1 m in the x-y plane, stretched along x. Each joint has a range of ±90° and a speed limit of 1°/s.

    The far ends of the links are the frames `tip1`, `tip2` and so on; the last is also `tool`.
    """
    if isinstance(links, bool) or not isinstance(links, numbers.Integral) or not 1 <= links <= 1000:
        raise sot.InputError(f"links must be a whole number from 1 to 1000, not {links!r}")
    model = pin.Model()
    model.name = "snake"
    end = pin.SE3(np.eye(3), np.array([1.0, 0, 0]))
    rod = pin.Inertia(1.0, np.array([0.5, 0, 0]), np.diag([1e-3, 1 / 12, 1 / 12]))
    effort, speed, reach = np.array([np.inf]), np.radians([1.0]), np.radians([90.0])
    joint = frame = 0
    for k in range(1, links + 1):
        placement = end if joint else pin.SE3.Identity()
        joint = model.addJoint(joint, pin.JointModelRZ(), placement, f"joint{k}", effort, speed, -reach, reach)
        model.appendBodyToJoint(joint, rod, pin.SE3.Identity())
        frame = model.addBodyFrame(f"link{k}", joint, pin.SE3.Identity(), model.addJointFrame(joint, frame))
        model.addFrame(pin.Frame(f"tip{k}", joint, frame, end, pin.FrameType.OP_FRAME))
    model.addFrame(pin.Frame("tool", joint, frame, end, pin.FrameType.OP_FRAME))
    return sot.Robot(model)


class _Reach:
    """The velocity law (62): slow at the start and at the goal, and far too fast for the joints in between."""

    def __init__(self, tasks: Sequence[sot.Position], links: Sequence[int], speed: float) -> None:
        self._goals = [(task, r * np.array([1, 1, 0]) / math.sqrt(2)) for task, r in zip(tasks, links, strict=True)]
        self._distances = [float(np.linalg.norm(goal - task.current())) for task, goal in self._goals]
        self._speed = speed

    def __call__(self, time: float) -> None:
        for (task, goal), initial in zip(self._goals, self._distances, strict=True):
            way = (goal - task.current()) / initial
            progress = max(1 - float(np.linalg.norm(way)), 0.0)
            task.velocity = self._speed * math.sin(progress * math.pi + 1e-4) * way


def reaching(links: int = 50, tasks: int = 1) -> sot.Scene:
    """The tips of `tasks` links, in order of priority, each head for the diagonal at their distance from the base."""
    robot = snake(links)
    if isinstance(tasks, bool) or not isinstance(tasks, numbers.Integral) or not 1 <= tasks <= len(PRIORITIES):
        raise sot.InputError(f"tasks must be a whole number from 1 to {len(PRIORITIES)}, not {tasks!r}")
    chosen = [math.ceil(r * links / 50) for r in PRIORITIES[:tasks]]
    tips = [sot.Position(robot, f"tip{r}", gain=0, name=f"tip {r}") for r in chosen]
    limits = sot.JointLimits(robot, braking=math.radians(3), approach_time=0, name="limits")
    return sot.Scene(
        robot,
        sot.Stack([tip % "xy" for tip in tips]) << limits,
        dt=0.01,
        duration=10.0,
        update=_Reach(tips, chosen, 2.0 * links),
        description="A planar snake with slow joints swings its tip towards the diagonal",
    )
