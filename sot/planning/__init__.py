"""Trajectories: the smoothest timing through waypoints, with proof, and tasks that follow them."""

from sot.planning.cartesian import cartesian_knots
from sot.planning.following import Follower, follow
from sot.planning.search import Progress
from sot.planning.segments import RigidSegment, quintic
from sot.planning.splines import MinimumJerkTrajectory, minimum_jerk
from sot.planning.trajectory import Sample, Trajectory

__all__ = [
    "Follower",
    "MinimumJerkTrajectory",
    "Progress",
    "RigidSegment",
    "Sample",
    "Trajectory",
    "cartesian_knots",
    "follow",
    "minimum_jerk",
    "quintic",
]
