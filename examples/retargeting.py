"""Retarget a person's motion, captured at 30 Hz, onto a Unitree G1. The foot that it stands on comes first."""

from itertools import pairwise

import numpy as np
import pinocchio as pin
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

import sot
from sot_robots.models import example_data

DT, RATE, ACCELERATION, JERK = 0.005, 30, 10.0, 200.0
SIDES = ("left", "right")
human = sot.Robot.from_urdf(example_data() / "human_description/robots/human.urdf", floating_base=True)
g1 = sot.Robot.from_urdf(example_data() / "g1_description/urdf/g1_29dof_rev_1_0.urdf", floating_base=True)


def bent(robot, angles):
    """The neutral pose, with these joints turned. A name with {} stands for both sides."""
    angles = {name.format(side): angle for name, angle in angles.items() for side in SIDES}
    return pin.integrate(
        robot.model, pin.neutral(robot.model), np.array([angles.get(n, 0.0) for n in robot.variable_names])
    )


# The person leans onto the left foot, lifts the right knee, spreads the arms, reaches forward, and comes back.
stand = {"{}_hip_Z": 0.3, "{}_knee_Z": 0.6, "{}_ankle_Z": 0.3, "{}_shoulder_X": 0.25, "{}_elbow_Z": 0.9}
lean = stand | {"left_hip_X": -0.1, "left_ankle_X": -0.1, "right_hip_X": 0.1, "right_ankle_X": 0.1}
spread = lean | {"right_hip_Z": 1.1, "right_knee_Z": 1.5, "right_ankle_Z": 0.4, "{}_shoulder_X": 1.3}
reach = spread | {"{}_shoulder_X": 0.2, "left_shoulder_Z": 1.2, "right_shoulder_Z": -0.3, "middle_thoracic_Y": -0.4}
keys = {0: stand, 0.5: stand, 1.5: lean, 3: spread, 4.5: reach, 6: lean, 7: stand, 8: stand}
motion = PchipInterpolator(list(keys), [bent(human, pose) for pose in keys.values()])

UPRIGHT = pin.rpy.rotate("x", np.pi / 2)  # the person's y points up, and the robot's z


def capture(time):
    """The right foot and the centre of mass, from the left foot; the chest's turn; each hand, from its shoulder."""
    human.q = motion(time)
    floor, chest = human.pose("left_foot"), human.pose("middle_thorax").rotation
    points = [UPRIGHT @ floor.actInv(point) for point in (human.pose("right_foot").translation, human.center_of_mass())]
    arms = [UPRIGHT @ chest.T @ between(human, f"{side}_upperarm", f"{side}_hand") for side in SIDES]
    return *points, UPRIGHT @ floor.rotation.T @ chest @ UPRIGHT.T, *arms


def between(robot, one, other):
    return robot.pose(other).translation - robot.pose(one).translation


def length(robot, *frames):
    return sum(np.linalg.norm(between(robot, *pair)) for pair in pairwise(frames))


g1.q = bent(g1, {"{}_hip_pitch_joint": -0.3, "{}_knee_joint": 0.6, "{}_ankle_pitch_joint": -0.3, "{}_elbow_joint": 0.6})
stance, swing = (sot.Pose(g1, f"{side}_ankle_roll_link", gain=50) for side in SIDES)
balance, chest, posture = sot.CenterOfMass(g1), sot.Orientation(g1, "torso_link"), sot.Posture(g1)
hands = [sot.Position(g1, f"{side}_wrist_pitch_link", relative_to="torso_link") for side in SIDES]
balance.joints = g1.variable_names[:18]  # the base and the legs, or it would swing the arms to keep up
limits = sot.JointLimits(g1) + sot.AccelerationLimits(g1, ACCELERATION) + sot.JerkLimits(g1, JERK)
stack = (stance / (swing + balance) / (chest + hands[0] + hands[1]) / posture) << limits

# Legs and arms have a scale each. Sideways, the distance between the feet sets it, so the weight arrives over the foot.
first, foot, centre = capture(0), swing.current(), balance.current()
leg = length(g1, "left_hip_pitch_link", "left_knee_link", stance.frame) / length(
    human, "left_upperleg", "left_lowerleg", "left_foot"
)
legs = np.array([leg, between(g1, stance.frame, swing.frame)[1] / first[0][1], leg])
arm = length(g1, "left_shoulder_roll_link", "left_elbow_link", hands[0].frame) / length(
    human, "left_upperarm", "left_lowerarm", "left_hand"
)
shoulders = [between(g1, "torso_link", f"{side}_shoulder_roll_link") for side in SIDES]


def targets(time):
    """The capture, scaled to the G1."""
    step, weight, turn, *arms = capture(time)
    return {
        swing: pin.SE3(foot.rotation, foot.translation + legs * (step - first[0])),
        balance: centre + legs * (weight - first[1]),
        chest: turn,
        **{hand: shoulder + arm * way for hand, shoulder, way in zip(hands, shoulders, arms, strict=True)},
    }


for task, target in targets(0).items():
    task.target = target
g1.q = measured = sot.solve_ik(stack).q  # start in the person's first pose
posture.reset()
servo = sot.Servo(sot.Solver(stack), DT)
streams = {task: servo.stream(task) for task in targets(0)}

points = {
    "stance foot": stance,
    "swing foot": swing,
    "centre of mass": balance,
    "left hand": hands[0],
    "right hand": hands[1],
}
times, frame, places, wanted, commands = np.arange(0, 8, DT), 0, [], [], []
for now in times:
    if now >= frame / RATE:
        for task, target in targets(frame / RATE).items():
            streams[task].push(target, time=frame / RATE)
        frame += 1
    commands.append(servo.step(measured))
    measured = commands[-1].q  # a real robot would be sent this, and report where it is
    goals = {stance: stance.target} | targets(now + DT)
    places.append([getattr(task.current(), "translation", task.current()) for task in points.values()])
    wanted.append([np.array(getattr(goals[task], "translation", goals[task])) for task in points.values()])

places, wanted = 1e3 * np.array(places), 1e3 * np.array(wanted)
errors = np.linalg.norm(places - wanted, axis=2)
for name, error in zip(points, errors.T, strict=True):
    print(f"{name}: off by {np.sqrt(np.mean(error**2)):.3f} mm rms, and {error.max():.3f} mm at most")
q, v = np.array([command.q[7:] for command in commands]), np.array([command.v[6:] for command in commands])
lower, upper = (end[6:] for end in g1.joint_range)
used = {
    "range": abs(2 * q - lower - upper) / (upper - lower),
    "speed": abs(v) / g1.velocity_limit[6:],
    "acceleration": abs(np.diff(v, axis=0, prepend=0)) / DT / ACCELERATION,
    "jerk": abs(np.diff(v, 2, axis=0, prepend=0 * v[:2])) / DT**2 / JERK,
}
for name, share in used.items():
    print(f"{name}: at most {100 * share.max():.2f}% of the limit")

figure = Figure(figsize=(9, 10), layout="constrained")
moves, misses, slip, load = figure.subplots(4, sharex=True)
for k, axis in ((1, 2), (2, 1), (3, 2), (4, 2)):
    name = list(points)[k]
    moves.plot(times, places[:, k, axis] - wanted[0, k, axis], label=f"{name}, {'xyz'[axis]}")
    moves.plot(times, wanted[:, k, axis] - wanted[0, k, axis], "k:", linewidth=1)
    misses.plot(times, errors[:, k])
slip.plot(times, errors[:, 0], "k")
for k, (name, share) in enumerate(used.items()):
    load.plot(times, 100 * share.max(axis=1), f"C{k + 4}", label=name, linewidth=1)
moves.set(ylabel="travel (mm); target dotted")
misses.set(ylabel="error (mm)")
slip.set(ylabel="slip of the stance foot (mm)")
load.set(xlabel="time (s)", ylabel="nearest joint (% of limit)")
for axes in (moves, load):
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
figure.savefig("retargeting.png", dpi=120)
print("saved retargeting.png")
