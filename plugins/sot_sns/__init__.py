"""Saturation in the null space: a task that is too fast for the limits is slowed along its own direction.

F. Flacco, A. De Luca and O. Khatib, "Control of Redundant Robots Under Hard Joint Constraints: Saturation in the
Null Space", IEEE Transactions on Robotics, 2015. Sections, equations and algorithms are cited by its numbers.
"""

from sot_sns.basic import BasicSNS
from sot_sns.compiled import SNS, FastSNS
from sot_sns.optimal import OptSNS

__all__ = ["SNS", "BasicSNS", "FastSNS", "OptSNS"]
