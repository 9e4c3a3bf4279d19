"""Which of a robot's own links are worth keeping apart."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot.constraints.collisions.bodies import Body, Packer
from sot.model.mimic import followed
from sot.model.robot import Robot, variables_of

Links = tuple[str, str]
SAMPLES = 40
NEARBY = 0.15  # in radians or metres, per joint


def links_of(first: Body, second: Body) -> Links:
    """The names of two bodies, in an order that does not depend on theirs."""
    return min(first.name, second.name), max(first.name, second.name)


def _adjacent(model: Any, first: Body, second: Body) -> bool:
    parent, child = sorted((first, second), key=lambda body: body.joint)
    if model.parents[child.joint] != parent.joint:
        return False
    if parent.joint:
        return True
    # Much can be fixed to the world: a table, or another arm's base. Only the link that holds the joint is adjacent.
    holders = (
        frame.parentFrame
        for frame in model.frames
        if frame.type == pin.FrameType.JOINT and frame.parentJoint == child.joint
    )
    return any(model.frames[holder].name == parent.name for holder in holders)


def _random_pose(robot: Robot, rng: np.random.Generator) -> Any:
    lower, upper = robot.joint_range
    span = np.where(variables_of(robot).prismatic, 1.0, math.tau)
    low = np.where(np.isfinite(lower), lower, np.minimum(upper - span, -span / 2))
    step = rng.uniform(low, np.where(np.isfinite(upper), upper, np.maximum(low + span, span / 2)))
    return followed(pin.integrate(robot.model, pin.neutral(robot.model), step), robot.mimics, robot.model)


def left_out(robot: Robot, bodies: Sequence[Body], packer: Packer, margin: float, owner: Any) -> dict[Links, str]:
    """The pairs of links not to check, and why. An SRDF is believed; without one, seeded random poses decide."""
    reasons: dict[Links, str] = {}
    candidates, described = [], robot.srdf is not None
    disabled = robot.disabled_collisions
    for first, second in itertools.combinations(bodies, 2):
        links = links_of(first, second)
        if first.joint == second.joint:
            continue
        if frozenset(links) in disabled:
            reasons[links] = "disabled in the SRDF"
        elif not described and _adjacent(robot.model, first, second):
            reasons[links] = "adjacent"
        else:
            candidates.append((first, second))

    # Links that are mostly within the margin are built that way, and keeping them apart would jam a joint.
    needed = SAMPLES if described else SAMPLES // 2 + 1
    double, rng = Robot(robot.model), np.random.default_rng(0)
    near = dict.fromkeys((links_of(*pair) for pair in candidates), 0)
    for sample in range(1, SAMPLES + 1):
        double.q = _random_pose(robot, rng)
        found = packer.proximity(double, bodies, candidates).survey(owner, margin)
        for links in {links_of(*candidates[int(index)]) for index in found[:, 0]}:
            near[links] += 1
        candidates = [pair for pair in candidates if near[links_of(*pair)] + SAMPLES - sample >= needed]
    return reasons | {links_of(*pair): "within the margin in most poses" for pair in candidates}


def cramped(
    robot: Robot, bodies: Sequence[Body], pairs: Sequence[tuple[Body, Body]], packer: Packer, margin: float, owner: Any
) -> dict[Links, float]:
    """Links that stand within the margin, where no small move clears it, with a margin that they can keep.

    Pushing them apart would ask for ever faster joints for no gain, as between the thighs of a humanoid. Half of their
    present distance leaves the joints room to move.
    """
    distances: dict[Links, float] = {}
    for index, distance in packer.proximity(robot, bodies, pairs).survey(owner, margin)[:, [0, 3]]:
        links = links_of(*pairs[int(index)])
        distances[links] = min(float(distance), distances.get(links, math.inf))
    near = {links for links, distance in distances.items() if 0 < distance < 0.99 * margin}
    double, rng = Robot(robot.model), np.random.default_rng(0)
    for _ in range(SAMPLES):
        if not (pairs := [pair for pair in pairs if links_of(*pair) in near]):
            break
        step = rng.uniform(-NEARBY, NEARBY, robot.nv)
        double.q = followed(pin.integrate(robot.model, robot.q, step), robot.mimics, robot.model)
        found = packer.proximity(double, bodies, pairs).survey(owner, margin)
        near = {links_of(*pairs[int(index)]) for index in found[:, 0]}
    return {links: distances[links] / 2 for links in sorted(near)}
