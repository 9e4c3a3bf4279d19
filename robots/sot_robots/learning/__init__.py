"""The built-in learning scenes, after Modugno, Chervet, Oriolo and Ivaldi (2016), and weights learned on them."""

from __future__ import annotations

from pathlib import Path

from sot import InputError
from sot.learning import Weights
from sot_robots.learning.icub import icub_one_hand, icub_two_hands
from sot_robots.learning.lwr import rb1, rb2

__all__ = ["icub_one_hand", "icub_two_hands", "rb1", "rb2", "saved_weights"]

SCENES = ("rb1", "rb2", "icub-one-hand", "icub-two-hands")


def saved_weights(scene: str, *, constant: bool = False) -> Weights:
    """The weights learned on a built-in scene, or the best constant ones found for it."""
    if scene not in SCENES:
        raise InputError(f"there are no saved weights for {scene!r}; choose from: {', '.join(SCENES)}")
    return Weights.load(Path(__file__).parent / "weights" / f"{scene}{'-constant' if constant else ''}.json")
