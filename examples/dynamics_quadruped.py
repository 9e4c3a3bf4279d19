"""A Go2 in MuJoCo, under torque control, unloads a foot, lifts it and puts it back."""

import numpy as np
from matplotlib.figure import Figure

import sot
from sot import dynamics
from sot_robots.dynamics import GO2_FEET, GO2_URDF, go2_body
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT = 0.002
body = go2_body()  # with a dynamics.PointContact on each foot
contact = body.contact("FL_foot")
balance, foot = dynamics.CenterOfMass(body, stiffness=100), dynamics.Position(body, "FL_foot", stiffness=400)
foot.active = False
solver = sot.Solver((balance / foot / dynamics.Orientation(body, "base") / dynamics.Posture(body)) << body.constraints)
world = Simulation(body, example_data() / GO2_URDF, DT)
log = []


def wait(duration):
    for _ in range(round(duration / DT)):
        result = solver.solve(DT)
        asked = [body.wrench(result, name, world=True)[2] for name in GO2_FEET]
        world.step(result)
        log.append([foot.current()[2], *asked, *(world.floor_force(name)[2] for name in GO2_FEET)])


def move(task, goal):
    sot.planning.follow(task, sot.planning.quintic(task.current(), goal, 0.7))
    wait(0.8)


home = balance.current()
x, y, _ = np.mean([body.robot.pose(name).translation for name in GO2_FEET[1:]], axis=0)
move(balance, [x, y, home[2]])  # over the other three feet
contact.release(0.3)
wait(0.3)
foothold, foot.active = foot.current(), True
move(foot, foothold + np.array([0, 0, 0.08]))
move(foot, foothold)
foot.active = False
contact.make(0.3)
wait(0.3)
move(balance, home)

log, gap = np.array(log), 1e3 * np.linalg.norm(foot.current() - foothold)
heights, time = 1e3 * (log[:, 0] - foothold[2]), DT * np.arange(len(log))
print(f"the foot rose {heights.max():.1f} mm, and is {gap:.1f} mm from its place")
print(f"it carries {log[-1, 5]:.1f} N again, where {log[-1, 1]:.1f} N were asked for")

figure = Figure(figsize=(8, 6), layout="constrained")
top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2])
top.plot(time, heights)
top.set_ylabel("height of FL_foot (mm)")
bottom.plot(time, log[:, 5:], label=GO2_FEET)
bottom.plot(time, log[:, 1:5], "k:", linewidth=1, label=["asked for", None, None, None])
bottom.set(xlabel="time (s)", ylabel="normal force in MuJoCo (N)")
figure.legend(loc="outside lower center", ncols=5, frameon=False)
figure.savefig("dynamics_quadruped.png", dpi=120)
print("saved dynamics_quadruped.png")
