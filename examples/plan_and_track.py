"""Plan the smoothest timing through Cartesian waypoints, and track it on the LWR 4 under `sns`."""

import numpy as np
import pinocchio as pin

import sot
from sot.planning import cartesian_knots, follow, minimum_jerk

DT = 0.001

robot = sot.load_robot("lwr4")
hand, posture = sot.Pose(robot, "tool"), sot.Posture(robot)

# From where the tool is: to the left, up and over with a tilt, and down on the right.
home = robot.pose("tool")
moves = [([0, 0, 0], 0.0), ([-0.15, 0.3, -0.05], 0.0), ([-0.15, 0, 0.2], 0.3), ([-0.15, -0.3, -0.05], 0.0)]
waypoints = [pin.SE3(pin.rpy.rotate("x", tilt) @ home.rotation, home.translation + shift) for shift, tilt in moves]

plan = minimum_jerk(cartesian_knots(hand, waypoints), duration=4.0, tolerance=1e-3)
print(plan)
print(f"the waypoints are passed at {np.round(plan.waypoint_times, 3)} s")
print(f"the speed limits would allow {plan.shortest_duration(robot):.2f} s")
print(f"peak torques: {np.abs(plan.torque(robot, np.linspace(0, plan.duration, 200))).max(axis=0).round(1)} N m")

# The tool comes first, and the plan's elbow motion takes the freedom that is left.
solver = sot.Solver((hand / posture) << sot.JointLimits(robot), backends="sns")
clock = follow(hand, plan, joint_space=True)
follow(posture, plan)

path = []
while not clock.finished:
    result = solver.solve(dt=DT)
    robot.integrate(result.x, DT)
    path.append([*robot.pose("tool").translation, *robot.q])
tool, joints = np.hsplit(np.array(path), [3])

print(result)
miss = max(np.linalg.norm(tool - waypoint.translation, axis=1).min() for waypoint in waypoints)
lag = np.abs(joints - plan.position(DT * np.arange(1, len(joints) + 1))).max()
print(f"the tool passed within {1e3 * miss:.2f} mm of each waypoint, and the joints within {lag:.1e} rad of the plan")
if miss > 5e-4 or lag > 1e-3:
    raise SystemExit("the robot left the plan")
