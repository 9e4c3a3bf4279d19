"""Learn task weights that vary with time and never break a constraint.

The method is that of Modugno, Chervet, Oriolo and Ivaldi, "Learning soft task priorities for safe control of humanoid
robots with constrained stochastic optimization" (Humanoids 2016).
"""

from sot.learning.blended import BlendedTorques, Hold, Reach
from sot.learning.fitness import ReachFitness
from sot.learning.learned import Learned, learn
from sot.learning.obstacles import Box, Capsule, Sphere
from sot.learning.optimize.minimize import METHODS, minimize, repeat
from sot.learning.optimize.result import History, Minimum
from sot.learning.plots import plot
from sot.learning.rollout import Motion, Rollout
from sot.learning.scene import Scene, available_scenes, load_scene
from sot.learning.stacked import StackController
from sot.learning.weights import RadialWeight, Weights

__all__ = [
    "METHODS",
    "BlendedTorques",
    "Box",
    "Capsule",
    "History",
    "Hold",
    "Learned",
    "Minimum",
    "Motion",
    "RadialWeight",
    "Reach",
    "ReachFitness",
    "Rollout",
    "Scene",
    "Sphere",
    "StackController",
    "Weights",
    "available_scenes",
    "learn",
    "load_scene",
    "minimize",
    "plot",
    "repeat",
]
