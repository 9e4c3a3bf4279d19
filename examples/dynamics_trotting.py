"""A Go2 trots 2 m in MuJoCo and takes a push. Its torques arrive 4 ms late, and it is 10% heavier than its model."""

import numpy as np
from matplotlib.figure import Figure

import sot
from sot import dynamics, planning
from sot_robots.dynamics import GO2_FEET, GO2_URDF, go2_body
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT, DELAY, MASS_ERROR = 0.002, 0.004, 0.1
DISTANCE, CYCLES, SWING, SUPPORT = 2.0, 12, 0.2, 0.04  # in m; two steps in a cycle; in s
PUSH, PUSH_TIME = [0, 80, 0], 2.5  # in N, for 0.1 s
CATCH = 1.1  # how far a foot moves for an error in the capture point: 1 stops the robot, and more brings it back

body = go2_body()  # with a dynamics.PointContact on each foot
robot = body.robot
balance, trunk = dynamics.CenterOfMass(body, stiffness=100), dynamics.Orientation(body, "base")
feet = {name: dynamics.Position(body, name, stiffness=400) for name in GO2_FEET}
a, b, c, d = feet.values()
a.active = b.active = c.active = d.active = False  # until they swing
stack = (a + b + c + d) / (balance % "z" + trunk) / (balance % "xy") / dynamics.Posture(body)
solver = sot.Solver(stack << body.constraints)
world = Simulation(body, example_data() / GO2_URDF, DT, delay=DELAY, mass_error=MASS_ERROR)

gait = planning.Gait.trot(GO2_FEET, SWING, SUPPORT, cycles=CYCLES, stand=0.6)
footsteps, steps = {name: [foot.current()] for name, foot in feet.items()}, gait.steps()
for step in steps:  # the last two beats bring the feet level
    advance = np.interp(step.touch_down, [steps[0].lift_off, steps[-3].touch_down], [0, DISTANCE])
    footsteps[step.foot].append(footsteps[step.foot][0] + [advance, 0, 0])
plan = planning.PendulumPlan(gait, footsteps, balance.current())
clock = plan.track(balance, gain=3)


def astray(time, left):
    """The capture point's error in `left` seconds. It grows across the line of the two feet, where no force can act."""
    error = balance.current() + balance.jacobian() @ robot.v / plan.frequency - plan.capture_point(time)
    one, other = (feet[name].current() for name in gait.stance(time))
    across = np.array([one[1] - other[1], other[0] - one[0], 0]) / np.linalg.norm((other - one)[:2])
    tipping = across @ (error + plan.center_of_pressure(time) - one)
    return error * [1, 1, 0] + across * tipping * np.expm1(plan.frequency * left)


swings, log = {}, []
while not clock.finished:
    time = clock.time
    for name, foot in feet.items():
        step, contact = gait.step(name, time), body.contact(name)
        if step and not foot.active:
            contact.active, foot.active = False, True
            swing = planning.Swing(foot.current(), footsteps[name][step.cycle + 1], SWING, height=0.06)
            swings[name] = swing, planning.follow(foot, swing)
        elif not step and foot.active:
            contact.make(SUPPORT / 2)
            foot.active = False
        if step and (left := step.touch_down - time) > SWING / 4:
            swing, follower = swings[name]
            swing.move_landing(footsteps[name][step.cycle + 1] + CATCH * astray(time, left), follower.time)
    world.push("base", PUSH if PUSH_TIME <= time < PUSH_TIME + 0.1 else 0)
    world.step(solver.solve(DT))
    log.append([time, *balance.current(), np.linalg.norm(trunk.error()), *a.current(), *b.current()])

log = np.array(log)
time, centre, tilt = log[:, 0], log[:, 1:4], np.degrees(log[:, 4])
error = 1e3 * (centre - plan.position(time + DT))
gap = np.linalg.norm(error[:, :2], axis=1)
print(f"the Go2 trotted {centre[-1, 0] - centre[0, 0]:.3f} m, within {gap[time < PUSH_TIME].max():.1f} mm of the plan")
print(f"the push took it {gap.max():.1f} mm from the plan, and turned its trunk by {tilt.max():.1f} degrees")
print(f"it ends {gap[-1]:.1f} mm from its goal, at {1e3 * np.linalg.norm(balance.jacobian() @ robot.v):.1f} mm/s")

figure = Figure(figsize=(10, 8), layout="constrained")
above, off, lift = figure.subplots(3, height_ratios=[1.5, 1, 1])
above.plot(*centre.T[:2], "C3", label="centre of mass")
above.plot(*plan.position(time).T[:2], "k:", label="its plan")
for name, path, colour in zip(GO2_FEET[:2], (log[:, 5:8], log[:, 8:]), ("C0", "C1"), strict=True):
    above.plot(*path[[name in gait.stance(t) for t in time], :2].T, ".", color=colour, label=name)
    lift.plot(time, 1e3 * path[:, 2], colour)
above.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
above.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
off.set_prop_cycle(color=["tab:green", "tab:purple", "tab:gray"])
off.plot(time, error, label=["x", "y", "z"])
off.axvspan(PUSH_TIME, PUSH_TIME + 0.1, color="0.85", label="push")
off.set(ylabel="centre of mass less plan (mm)")
off.legend()
lift.set(xlabel="time (s)", ylabel="height of the front feet (mm)")
figure.savefig("dynamics_trotting.png", dpi=120)
print("saved dynamics_trotting.png")
