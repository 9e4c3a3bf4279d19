"""Talos stands in MuJoCo for 10 s under torque control, reaches for three targets, and is pushed on the way."""

import numpy as np
from matplotlib.figure import Figure

import sot
from sot import dynamics
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT = 0.002
robot, feet = sot.load_robot("talos"), ["left_sole_link", "right_sole_link"]
soles = [dynamics.SurfaceContact(foot, size=(0.2, 0.1), friction=0.6) for foot in feet]
body = dynamics.WholeBody(robot, soles, friction_compensation=0)  # the simulated joints have no dry friction
balance, hand = dynamics.CenterOfMass(body), dynamics.Position(body, "gripper_right_base_link")
chest = dynamics.Orientation(body, "torso_2_link")
solver = sot.Solver((balance / hand / chest / dynamics.Posture(body)) << body.constraints)
world = Simulation(body, example_data() / "talos_data/robots/talos_reduced.urdf", DT)

home = hand.current()
goals = {250: [0.3, 0, 0.25], 1750: [0.2, -0.15, 0.4], 3750: [0, 0, 0]}  # by tick
log = []
for tick in range(5000):
    if tick in goals:
        sot.planning.follow(hand, sot.planning.quintic(hand.target, home + goals[tick], 1.5))
    world.push("torso_2_link", [150, 100, 0] if 2750 <= tick < 2800 else 0)
    result = solver.solve(DT)
    if tick % 5 == 0:
        _, _, fz, mx, my, _ = body.wrench(result, feet[0])
        load = np.abs(body.torque(result) / body.torque_limits.limit).max()
        log.append([tick * DT, *1e3 * balance.error(), *1e3 * hand.error(), -1e3 * my / fz, 1e3 * mx / fz, 100 * load])
    world.step(result)

log = np.array(log)
print(result)
print(f"a push of 180 N for 0.1 s moved the centre of mass by {np.abs(log[:, 1:4]).max():.1f} mm")
print(
    f"at the end it is off by {np.abs(log[-1, 1:4]).max():.2f} mm, and the hand by {np.abs(log[-1, 4:7]).max():.2f} mm"
)

figure = Figure(figsize=(9, 10), layout="constrained")
panels = {
    "centre of mass, error (mm)": log[:, 1:4],
    "hand, error (mm)": log[:, 4:7],
    "left centre of pressure (mm)": log[:, 7:9],
    "largest torque (% of limit)": log[:, 9:],
}
for axes, (label, values) in zip(figure.subplots(4, sharex=True), panels.items(), strict=True):
    axes.plot(log[:, 0], values)
    axes.axvspan(5.5, 5.6, color="0.85")
    axes.set_ylabel(label)
    if values.shape[1] > 1:
        axes.legend(list("xyz")[: values.shape[1]], loc="upper right")
axes.set_xlabel("time (s); the push is shaded")
figure.savefig("dynamics_talos.png", dpi=120)
print("saved dynamics_talos.png")
