"""One of each built-in kinematic term, for the robot `mechanisms.tree`, and ways to override them."""

import numpy as np
import pinocchio as pin

import sot

TASKS = {
    "position": lambda r: sot.Position(r, "left", [0.1, 0.2, 0.3], relative_to="right"),
    "pose": lambda r: sot.Pose(r, "left", pin.SE3.Identity()),
    "orientation": lambda r: sot.Orientation(r, "left", np.eye(3), relative_to="right"),
    "centre of mass": lambda r: sot.CenterOfMass(r, [0.1, 0.2, 0.3]),
    "gaze": lambda r: sot.Gaze(r, "left", r.pose("left").act(np.array([0.3, 0.5, -0.4]))),
    "gaze on target": lambda r: sot.Gaze(r, "left", axis=[1, 2, 3]),
    "relative gaze": lambda r: sot.Gaze(r, "left", [0.4, -0.2, 0.1], axis="-z", relative_to="right"),
    "axis": lambda r: sot.AxisAlignment(r, "right", r.pose("right").rotation @ [1, 2, -1]),
    "relative axis": lambda r: sot.AxisAlignment(r, "right", "x", axis=[1, 1, 0], relative_to="left"),
    "distance": lambda r: sot.Distance(r, "left", "right", 0.3),
    "coupling": lambda r: sot.JointCoupling(r, [{"waist": 1, "right1": -2.5}, {"left2": 3, "right3": 1}], [0.1, 0]),
    "loop": lambda r: sot.LoopClosure(r, "left", "right"),
    "welded loop": lambda r: sot.LoopClosure(r, "left", "right", orientation=True),
    "admittance": lambda r: sot.CartesianAdmittance(r, "left", pin.SE3.Identity(), relative_to="right"),
    "joint admittance": lambda r: sot.JointAdmittance(r),
}
BARRIERS = {
    "half-spaces": lambda r: sot.HalfSpaces(r, "left", [[1, 2, 3], [0, -1, 0]], [1, 2], relative_to="right"),
    "box": lambda r: sot.WorkspaceBox(r, "left", -1, [1, 2, 3]),
    "cone": lambda r: sot.OrientationCone(r, "left", 0.3, direction=[1, 2, 3]),
    "relative cone": lambda r: sot.OrientationCone(r, "left", 0.3, axis="x", direction="y", relative_to="right"),
    "distance": lambda r: sot.DistanceLimits(r, "left", "right", 0.1, 2),
    "yaw": lambda r: sot.YawLimits(r, "left", 2.5, 4, relative_to="right"),
    "fixed polygon": lambda r: sot.SupportPolygon(r, [[2, 0], [0, 2], [0, 0], [-2, -2]], margin=0.1),
    "moving polygon": lambda r: sot.SupportPolygon(r, ["left", "right", [1, 1]], foot=(0.2, 0.1)),
    "joints": lambda r: sot.JointHalfSpaces(r, [{"waist": 1, "left1": 2}, {"left2": -1}], [3, 4]),
}
OTHERS = {
    "wheel": lambda r: sot.RollingWheel(r, "right3_link", 0.1),
    "omniwheel": lambda r: sot.OmniWheel(r, "right3_link", 0.1, roller_angle=0.5),
    "joint velocity": lambda r: sot.JointVelocity(r, {"waist": 1}),
    "damping": lambda r: sot.Damping(r, inertia=True),
    "momentum": lambda r: sot.AngularMomentum(r),
    "manipulability": lambda r: sot.Manipulability(r, "left"),
    "effort": lambda r: sot.MinimumEffort(r),
    "speed": lambda r: sot.CartesianSpeed(r, "left", 1, 2),
    "acceleration": lambda r: sot.AccelerationLimits(r, 10),
    "jerk": lambda r: sot.JerkLimits(r, 500),
    "lock": lambda r: sot.LockedJoints(r, "waist"),
}
GOAL, OFFSET = np.array([0.3, 0.2, 0.6]), np.array([0, 0, 0.1])


def passing_on(term, method):
    """Give the term a class whose `method` only calls the built-in one."""
    kind = type(term)
    term.__class__ = type("Same", (kind,), {method: lambda self, *given: getattr(kind, method)(self, *given)})
    return term


class Shifted:
    def error(self):
        return super().error() - OFFSET
