"""Scenes under torque control. They integrate the commanded acceleration; `dynamics_mujoco` has real physics."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

import sot
from sot import dynamics, planning
from sot_robots import models

TALOS_URDF, GO2_URDF = "talos_data/robots/talos_reduced.urdf", "go2_description/urdf/go2.urdf"
TALOS_FEET, TALOS_HAND = ("left_sole_link", "right_sole_link"), "gripper_right_base_link"
GO2_FEET = ("FL_foot", "FR_foot", "RL_foot", "RR_foot")


def talos_body() -> dynamics.WholeBody:
    """Talos on both soles."""
    soles = [dynamics.SurfaceContact(foot, size=(0.2, 0.1), friction=0.6) for foot in TALOS_FEET]
    return dynamics.WholeBody(models.talos(), soles, friction_compensation=0)


def go2_body() -> dynamics.WholeBody:
    """Unitree's Go2 on four feet."""
    folder = models.example_data()
    robot = sot.Robot.from_urdf(folder / GO2_URDF, floating_base=True, srdf=folder / "go2_description/srdf/go2.srdf")
    robot.q = robot.configuration("standing")
    return dynamics.WholeBody(robot, [dynamics.PointContact(foot, friction=0.6, min_force=2) for foot in GO2_FEET])


class Circle:
    """Leads a task's target round a circle in the world's y-z plane, from rest at where it is now."""

    def __init__(self, task: dynamics.Position, radius: float, period: float) -> None:
        self._task, self._start = task, task.current()
        self._radius, self._rate = radius, 2 * math.pi / period

    def __call__(self, time: float) -> None:
        fade = math.exp(-4 * time)
        angle, rate, gain = self._rate * (time - (1 - fade) / 4), self._rate * (1 - fade), 4 * self._rate * fade
        sine, cosine = self._radius * math.sin(angle), self._radius * math.cos(angle)
        along, inward = np.array([0, cosine, sine]), np.array([0, -sine, cosine])
        self._task.target = self._start - inward + [0, 0, self._radius]
        self._task.velocity, self._task.acceleration = rate * along, gain * along + rate**2 * inward


def talos() -> sot.Scene:
    """The centre of mass, then a hand, then the posture, within everything that the physics demands."""
    body = talos_body()
    balance, hand = dynamics.CenterOfMass(body, name="centre of mass"), dynamics.Position(body, TALOS_HAND, name="hand")
    stack = (balance / hand / dynamics.Posture(body, name="posture")) << body.constraints
    description = "Talos, under torque control, keeps its balance while a hand draws a circle"
    return sot.Scene(body.robot, stack, update=Circle(hand, 0.12, 2.0), description=description)


class Step:
    """Shifts the weight off one foot of a quadruped, lifts the foot, puts it back, and returns. It takes 4 s."""

    def __init__(self, body: dynamics.WholeBody, foot: str, height: float = 0.08) -> None:
        self.contact, self.height = body.contact(foot), height
        self.balance = dynamics.CenterOfMass(body, stiffness=100, name="centre of mass")
        self.trunk = dynamics.Orientation(body, "base", name="trunk")
        self.swing = dynamics.Position(body, foot, stiffness=400, name="foot")
        self.swing.active = False
        self.stack = (
            self.balance / self.swing / self.trunk / dynamics.Posture(body, name="posture")
        ) << body.constraints

        others = np.mean([body.robot.pose(c.frame).translation for c in body.contacts if c is not self.contact], axis=0)
        home = self.balance.current()
        self._events: list[tuple[float, Callable[[], object]]] = [  # no closures, which a copy would share
            (0.0, partial(_lead, self.balance, [*others[:2], home[2]], 0.8)),
            (0.8, partial(self.contact.release, 0.3)),
            (1.1, self._lift),
            (2.0, self._lower),
            (2.8, self._land),
            (3.1, partial(_lead, self.balance, home, 0.8)),
        ]

    def _lift(self) -> None:
        self._foothold, self.swing.active = self.swing.current(), True
        _lead(self.swing, self._foothold + np.array([0, 0, self.height]), 0.7)

    def _lower(self) -> None:
        _lead(self.swing, self._foothold, 0.7)

    def _land(self) -> None:
        self.swing.active = False
        self.contact.make(0.3)

    def __call__(self, time: float) -> None:
        while self._events and time >= self._events[0][0]:
            self._events.pop(0)[1]()


def _lead(task: dynamics.Position | dynamics.CenterOfMass, goal: list[float] | np.ndarray, duration: float) -> None:
    planning.follow(task, planning.quintic(task.current(), goal, duration))


def go2() -> sot.Scene:
    """A contact is released and made again."""
    body = go2_body()
    step = Step(body, "FL_foot")
    description = "A Go2, under torque control, lifts a foot and puts it back"
    return sot.Scene(body.robot, step.stack, update=step, description=description)
