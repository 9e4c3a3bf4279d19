"""A Go2 trots 2 m in MuJoCo and takes a push. Its torques arrive 4 ms late, and it is 10% heavier than its model."""

import numpy as np

import sot
from sot import dynamics, planning
from sot_robots.dynamics import GO2_FEET, GO2_URDF, go2_body
from sot_robots.dynamics_mujoco import Simulation
from sot_robots.models import example_data

DT, DELAY, MASS_ERROR = 0.002, 0.004, 0.1
DISTANCE, CYCLES, SWING, SUPPORT = 2.0, 12, 0.2, 0.04  # in m; two steps in a cycle; in s
PUSH, PUSH_TIME = [0, 60, 0], 3.0  # in N, for 0.1 s
K=1.2

body = go2_body()  # with a dynamics.PointContact on each foot
robot = body.robot
balance, trunk = dynamics.CenterOfMass(body, stiffness=100), dynamics.Orientation(body, "base")
feet = {name: dynamics.Position(body, name, stiffness=400) for name in GO2_FEET}
a, b, c, d = feet.values()
# On two feet the robot cannot help tipping about the line between them. The next footsteps catch it.
stack = (a + b + c + d) / (balance % "z" + trunk) / (balance % "xy") / dynamics.Posture(body)
solver = sot.Solver(stack << body.constraints)
world = Simulation(body, example_data() / GO2_URDF, DT, delay=DELAY, mass_error=MASS_ERROR)

gait = planning.Gait.trot(GO2_FEET, SWING, SUPPORT, cycles=CYCLES, stand=0.5)
footsteps = {name: [foot.current()] for name, foot in feet.items()}
for step in gait.steps():  # speed up over the first fifth of the time, and slow down over the last
    done = np.clip((step.lift_off - 0.5) / (gait.period * (CYCLES - 1)), 0, 1)
    footsteps[step.foot].append(footsteps[step.foot][0] + [DISTANCE * done, 0, 0])
plan = planning.PendulumPlan(gait, footsteps, balance.current())
clock = plan.track(balance, gain=3)

a.active = b.active = c.active = d.active = False
swings, log = {}, []
while not clock.finished:
    time = clock.time
    astray = balance.current() + balance.jacobian() @ robot.v / plan.frequency - plan.capture_point(time)
    for name, foot in feet.items():
        step, contact = gait.step(name, time), body.contact(name)
        if step and not foot.active:
            contact.active, foot.active = False, True
            swings[name] = planning.Swing(foot.current(), footsteps[name][step.cycle + 1], SWING, height=0.06)
            planning.follow(foot, swings[name])
        elif not step and foot.active:
            contact.make(SUPPORT / 2)
            foot.active = False
        if step and step.touch_down - time > SWING / 4:
            standing = np.mean([feet[other].current() for other in gait.stance(time)], axis=0)
            pivot = standing - plan.center_of_pressure(time)
            ahead = pivot + (astray - pivot) * np.exp(plan.frequency * (step.touch_down - time))
            shift = ahead * [K, K, 0]
            swings[name].move_landing(footsteps[name][step.cycle + 1] + shift, max(0, time - step.lift_off))
    world.push("base", PUSH if PUSH_TIME <= time < PUSH_TIME + 0.1 else 0)
    world.step(solver.solve(DT))
    log.append([time, *balance.current(), np.linalg.norm(trunk.error()), *(foot.current()[2] for foot in feet.values())])

log = np.array(log)
time, centre, tilt = log[:, 0], log[:, 1:4], np.degrees(log[:, 4])
error = 1e3 * (centre - plan.position(time + DT))
print((centre[-1]-centre[0]).round(3), abs(error).max(0).round(), abs(error[time<3]).max(0).round(), tilt.max().round(1), error[-1].round())
