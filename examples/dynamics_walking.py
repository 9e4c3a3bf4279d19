"""A G1 walks ten steps in MuJoCo. Its torques arrive 4 ms late, and it is 10% heavier than the controller thinks."""

import numpy as np
import pinocchio as pin
from matplotlib.figure import Figure

import sot
from sot import dynamics, planning
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.g1 import G1_FEET, G1_URDF, g1_body
from sot_robots.models import example_data

DT, DELAY, MASS_ERROR = 0.002, 0.004, 0.1
CYCLES, LENGTH, SWING, SUPPORT = 5, 0.2, 0.5, 0.2  # two steps in a cycle; then in m, s and s
PUSH, PUSH_TIME = [0, 0, 0], 3.3  # in N, for 0.1 s: try 50 along x

body = g1_body()  # with a dynamics.SurfaceContact on each sole
robot = body.robot
balance = dynamics.CenterOfMass(body, stiffness=100)
feet = {name: dynamics.Pose(body, name, stiffness=400) for name in G1_FEET}
upright = dynamics.Orientation(body, "pelvis") + dynamics.Orientation(body, "torso_link")
left, right = feet.values()
left.active = right.active = False  # until they swing
solver = sot.Solver(((left + right) / balance / upright / dynamics.Posture(body)) << body.constraints)
world = Simulation(body, example_data() / G1_URDF, DT, margin=0.005, delay=DELAY, mass_error=MASS_ERROR)

gait = planning.Gait.walk(G1_FEET, SWING, SUPPORT, cycles=CYCLES)
footsteps = {name: [foot.current().translation] for name, foot in feet.items()}
for count, step in enumerate(gait.steps(), 1):  # the last step brings the feet together
    footsteps[step.foot].append(footsteps[step.foot][0] + [LENGTH * min(count, 2 * CYCLES - 1), 0, 0])
plan = planning.PendulumPlan(gait, footsteps, balance.current())
clock = plan.track(balance)

log, misses = [], []
while not clock.finished:
    time = clock.time
    for name, foot in feet.items():
        step, contact = gait.step(name, time), body.contact(name)
        if step and not foot.active:
            contact.active, foot.active = False, True
            goal = pin.SE3(np.eye(3), footsteps[name][step.cycle + 1])
            planning.follow(foot, planning.Swing(foot.current(), goal, SWING, height=0.05))
        elif not step and foot.active:
            contact.make(SUPPORT / 2)
            foot.active = False
            misses.append(np.linalg.norm(foot.error()[:2]))
        elif contact.ramp == 1 and gait.step(name, time + SUPPORT / 2):
            contact.release(SUPPORT / 2)
    world.push("torso_link", PUSH if PUSH_TIME <= time < PUSH_TIME + 0.1 else 0)
    world.step(solver.solve(DT))
    heights = [robot.pose(name).translation[2] for name in G1_FEET]
    log.append([time, *balance.current(), *heights, *(world.contact_force(name)[2] for name in G1_FEET)])

log = np.array(log)
time, centre, heights, forces = log[:, 0], log[:, 1:4], log[:, 4:6], log[:, 6:]
error = 1e3 * np.abs(centre - plan.position(time + DT))
print(f"the G1 took {len(misses)} steps and walked {centre[-1, 0] - centre[0, 0]:.3f} m")
print(f"its feet landed within {1e3 * max(misses):.1f} mm of the footsteps")
print(f"its centre of mass was within {error[:, :2].max():.1f} mm of the plan, {error[:, 2].max():.1f} mm in height")
print(f"at the end it moves at {1e3 * np.linalg.norm(balance.jacobian() @ robot.v):.1f} mm/s")

figure = Figure(figsize=(10, 8), layout="constrained")
above, lift, load = figure.subplots(3, height_ratios=[1.5, 1, 1])
for name, points in footsteps.items():
    size = body.contact(name).size
    x, y, _ = np.transpose(points)
    above.bar(x, size[1], size[0], y - size[1] / 2, color="0.85")
above.plot(*plan.center_of_pressure(time).T[:2], "C2", linewidth=1, label="planned centre of pressure")
above.plot(*centre.T[:2], "C3", label="centre of mass")
above.plot(*plan.position(time).T[:2], "k:", label="its plan")
above.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", ylim=(-0.2, 0.2))
lift.plot(time, 1e3 * heights, label=G1_FEET)
lift.set(ylabel="height (mm)")
load.plot(time, forces)
load.set(xlabel="time (s)", ylabel="normal force in MuJoCo (N)")
figure.legend(loc="outside lower center", ncols=5, frameon=False)
figure.savefig("dynamics_walking.png", dpi=120)
print("saved dynamics_walking.png")
