"""Impedances and torque-level barriers in MuJoCo: stiffness, damping, the clearance that is kept, and the time."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable

import numpy as np
import pinocchio as pin
from scipy.linalg import null_space
from scipy.optimize import curve_fit
from tables import show

import sot
from sot import dynamics
from sot_robots import dynamics as scenes
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

ROBOTS = {
    "panda": ("panda_description/urdf/panda.urdf", "panda_hand_tcp"),
    "ur5": ("ur_description/urdf/ur5_robot.urdf", "tool0"),
    "talos": (scenes.TALOS_URDF, scenes.TALOS_HAND),
}


def body_of(name: str) -> dynamics.WholeBody:
    return scenes.talos_body() if name == "talos" else dynamics.WholeBody(sot.load_robot(name))


def stack_of(body: dynamics.WholeBody, task: sot.Task) -> sot.Stack:
    stack = task / dynamics.Posture(body)
    return (dynamics.CenterOfMass(body) / stack if body.contacts else stack) << body.constraints


def swing(t: np.ndarray, rate: float, ratio: float) -> np.ndarray:
    """What is left of a unit step of a damped spring."""
    root = rate * np.sqrt(complex(ratio**2 - 1)) + 1e-9
    return np.real(np.exp(-ratio * rate * t) * (np.cosh(root * t) + ratio * rate / root * np.sinh(root * t)))


def pushed(name: str, wrench: np.ndarray, dt: float = 0.001) -> np.ndarray:
    """Per tick, how far an impedance on defaults has given way to a wrench of which it is not told."""
    body, (urdf, frame) = body_of(name), ROBOTS[name]
    robot, hand = body.robot, dynamics.Impedance(body, frame)
    solver, world = sot.Solver(stack_of(body, hand)), Simulation(body, example_data() / urdf, dt)
    joint = robot.model.names[robot.model.frames[robot.frame_id(frame)].parentJoint]
    link, errors = world.data.body(world.model.joint(joint).bodyid[0]), []
    for tick in range(round(2 / dt)):
        if tick * dt >= 0.5:  # the feet have sunk into the floor
            errors.append(hand.error())
            arm = hand.current().translation - link.xipos
            link.xfrc_applied[:] = np.r_[wrench[:3], wrench[3:] + np.cross(arm, wrench[:3])]
        world.step(solver.solve(dt))
    return np.asarray(errors[0] - np.array(errors))


def modes(name: str) -> np.ndarray:
    """Six wrenches, each of which starts one motion alone."""
    body = body_of(name)
    robot, roots = body.robot, np.sqrt(dynamics.Impedance(body, ROBOTS[name][1]).stiffness)
    free = null_space(np.vstack([np.zeros(robot.nv), *(robot.jacobian(contact.frame) for contact in body.contacts)]))
    rows, inertia = robot.jacobian(ROBOTS[name][1]) @ free, pin.crba(robot.model, robot.model.createData(), robot.q)
    inverse = rows @ np.linalg.solve(free.T @ inertia @ free, rows.T)
    return np.asarray(0.1 * roots * np.linalg.eigh(roots[:, None] * inverse * roots)[1].T)


def impedances() -> None:
    print("| Robot | Stiffness, of the one set | Overshoot | Damping ratio |\n| --- | --- | --- | --- |")
    for name in ROBOTS:
        loads = np.array([20, 20, 20, 2, 2, 2])
        moved = np.array([pushed(name, wrench)[:, k] for k, wrench in enumerate(np.diag(loads))])
        shares, ratios = loads / moved[:, -1] / np.repeat([500, 30], 3), []
        for wrench in modes(name):
            work = pushed(name, wrench) @ wrench
            ratios.append(curve_fit(swing, 0.001 * np.arange(len(work)), 1 - work / work[-1], [20, 0.8])[0][1])
        over = (moved.max(axis=1) / moved[:, -1]).max() - 1
        print(
            f"| {name} | {min(shares):.3f} to {max(shares):.3f} | {over:.1%} | {min(ratios):.2f} to {max(ratios):.2f} |"
        )


def obstacles(robot: sot.Robot, frame: str) -> sot.CollisionAvoidance:
    there = robot.pose(frame).translation
    ball = sot.Obstacle.sphere(0.06, there + np.array([0.3, 0, 0]))
    return sot.CollisionAvoidance(robot, [ball, sot.Obstacle.box([0.2, 0.1, 0.2], there + np.array([0.15, -0.3, 0]))])


BARRIERS: dict[str, Callable[[sot.Robot, str], sot.Barrier]] = {
    "box": lambda r, frame: sot.WorkspaceBox(
        r, frame, r.pose(frame).translation - 0.15, r.pose(frame).translation + 0.15
    ),
    "cone": lambda r, frame: sot.OrientationCone(r, frame, 0.3),
    "collisions": obstacles,
}


def chased(name: str, kind: str, dt: float, **plant: float) -> tuple[float, float]:
    """The least clearance of a hand that is sent to random poses, and the median time that the barrier adds."""
    body, (urdf, frame), rng = body_of(name), ROBOTS[name], np.random.default_rng(0)
    hand, barrier = dynamics.Pose(body, frame), BARRIERS[kind](body.robot, frame)
    start, stack, least, times = hand.current(), stack_of(body, hand), np.inf, []
    solvers = sot.Solver(stack), sot.Solver(stack << dynamics.Barrier(body, barrier))
    world = Simulation(body, example_data() / urdf, dt, **plant) if plant else None
    for tick in range(round(4 / dt)):
        if tick % round(0.8 / dt) == 0:
            turn, shift = pin.exp3(0.5 * rng.normal(size=3)), np.array([0.15, -0.1, 0]) + 0.15 * rng.normal(size=3)
            hand.target = pin.SE3(turn @ start.rotation, start.translation + shift)
        for solver in solvers:
            before = time.process_time()
            result = solver.solve(dt)
            times.append(time.process_time() - before)
        world.step(result) if world else body.integrate(result, dt)
        if tick % round(0.01 / dt) == 0:
            least = min(least, barrier.clearance().min())
    return least, float(np.median(np.diff(np.reshape(times, (-1, 2)))))


def barriers() -> None:
    print("| Robot | Barrier | Ideal, 1 ms | Ideal, 5 ms | Delay | Delay and mass error |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    added: dict[str, list[str]] = {name: [] for name in ROBOTS}
    for name in ROBOTS:
        for kind in BARRIERS:
            runs = [chased(name, kind, 0.001), chased(name, kind, 0.005), chased(name, kind, 0.002, delay=0.004)]
            runs.append(chased(name, kind, 0.002, delay=0.004, mass_error=0.1))
            lost = " | ".join(f"{max(0, -1e3 * least):.2f}" for least, _ in runs)
            print(f"| {name} | {kind} | {lost} |", flush=True)
            added[name].append(f"{1e6 * runs[0][1]:.0f}")
    print()
    show(["Added to a torque tick, µs", *BARRIERS], [[name, *times] for name, times in added.items()])


if __name__ == "__main__":
    warnings.simplefilter("ignore", sot.SotWarning)
    impedances()
    print()
    barriers()
