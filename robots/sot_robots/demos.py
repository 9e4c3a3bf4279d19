"""Scenes in which hands draw circles."""

import math
from typing import Any

import numpy as np
import pinocchio as pin

import sot
from sot_robots import models


class Circles:
    """Leads the target of each task round a circle in the world's y-z plane, from rest at where it is now."""

    def __init__(self, tasks: list[sot.Position] | list[sot.Pose], radius: float, period: float) -> None:
        self._starts: list[tuple[Any, Any]] = [(task, task.current()) for task in tasks]
        self._radius, self._rate = radius, 2 * math.pi / period

    def __call__(self, time: float) -> None:
        ramp = 1 - math.exp(-4 * time)
        angle, speed = self._rate * (time - ramp / 4), self._radius * self._rate * ramp
        offset = self._radius * np.array([0, math.sin(angle), 1 - math.cos(angle)])
        velocity = [0, speed * math.cos(angle), speed * math.sin(angle)]
        for task, start in self._starts:
            if isinstance(task, sot.Pose):
                task.target, task.velocity = pin.SE3(start.rotation, start.translation + offset), [*velocity, 0, 0, 0]
            else:
                task.target, task.velocity = start + offset, velocity


def lwr4() -> sot.Scene:
    """The tool draws a circle, the elbow stays in its plane, and the posture takes what is left."""
    robot = models.lwr4()
    hand, elbow = sot.Position(robot, "tool", name="hand"), sot.Position(robot, "elbow", name="elbow")
    stack = (hand / (elbow % "y") / sot.Posture(robot, name="posture")) << sot.JointLimits(robot, name="limits")
    description = "A KUKA LWR 4 draws a circle and keeps its elbow in a plane"
    return sot.Scene(robot, stack, update=Circles([hand], 0.12, 3.0), description=description)


def panda() -> sot.Scene:
    """The hand draws a circle without turning."""
    robot = models.panda()
    hand = sot.Pose(robot, "panda_hand_tcp", name="hand")
    stack = (hand / sot.Posture(robot, name="posture")) << sot.JointLimits(robot, name="limits")
    description = "A Panda draws a circle without turning its hand"
    return sot.Scene(robot, stack, update=Circles([hand], 0.1, 3.0), description=description)


def talos() -> sot.Scene:
    """Feet, then the centre of mass, then the hands, then the posture."""
    robot = models.talos()
    left, right = (sot.Pose(robot, f"{side}_sole_link", name=f"{side} foot") for side in ("left", "right"))
    hands = [sot.Pose(robot, f"gripper_{side}_base_link", name=f"{side} hand") for side in ("left", "right")]
    balance, posture = sot.CenterOfMass(robot, name="centre of mass"), sot.Posture(robot, name="posture")
    stack = ((left + right) / balance / (hands[0] + hands[1]) / posture) << sot.JointLimits(robot, name="limits")
    description = "Talos keeps its feet and its balance while both hands draw circles"
    return sot.Scene(robot, stack, update=Circles(hands, 0.06, 3.0), description=description)
