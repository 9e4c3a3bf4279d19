"""Which of a robot's own links are worth keeping apart."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from sot.constraints.collisions.bodies import Body, Packer
from sot.model.mimic import followed
from sot.model.robot import Robot, mjcf_of, variables_of

Links = tuple[str, str]
SAMPLES = 40
NEARBY = 0.15  # in radians or metres, per joint


def links_of(first: Body, second: Body) -> Links:
    """The names of two bodies, in an order that does not depend on theirs."""
    return min(first.name, second.name), max(first.name, second.name)


def _in_file(robot: Robot, first: str | None, second: str | None) -> bool | None:
    """Whether MuJoCo checks two geoms against each other, or None for shapes that are not its own."""
    return source.shapes.collide(first, second) if (source := mjcf_of(robot)) else None


def allowed(robot: Robot, first: Body, second: Body) -> bool:
    """Whether the robot's file lets two of its shapes collide."""
    return _in_file(robot, first.geom, second.geom) is not False


def meets(robot: Robot, link: Body, obstacle: Body) -> bool:
    """Likewise for a shape and an obstacle, which the file knows only if it is one of the world's geoms."""
    return _in_file(robot, link.geom, obstacle.obstacle._geom if obstacle.obstacle else None) is not False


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


def left_out(
    robot: Robot, bodies: Sequence[Body], packer: Packer, margin: float, owner: Any
) -> tuple[dict[Links, str], list[Links]]:
    """The pairs of links not to check, with the reasons, and those that MuJoCo checks but that can keep no margin.

    What a file lists is believed; seeded random poses do the rest.
    """
    reasons: dict[Links, str] = {}
    candidates, described, source = [], robot.srdf is not None, mjcf_of(robot)
    disabled, filtered, meant = robot.disabled_collisions, set[Links](), set[Links]()
    for first, second in itertools.combinations(bodies, 2):
        links, verdict = links_of(first, second), _in_file(robot, first.geom, second.geom)
        if first.joint == second.joint:
            continue
        if frozenset(links) in disabled:
            reasons[links] = "disabled in the SRDF"
        elif not verdict and not described and _adjacent(robot.model, first, second):
            reasons.setdefault(links, "adjacent")
        elif verdict is False:
            filtered.add(links)
        else:
            candidates.append((first, second))
            scenery = verdict and not (first.joint and second.joint)  # a table is in the way in any number of poses
            if described or scenery or (source and source.shapes.named(first.geom, second.geom)):
                meant.add(links)
    reasons = dict.fromkeys(sorted(filtered), "left out by the file") | reasons
    for pair in candidates:  # the file may let only some shapes of two links collide
        reasons.pop(links_of(*pair), None)

    # Links that are mostly within the margin are built that way, and keeping them apart would jam a joint.
    needed = {links_of(*pair): SAMPLES if links_of(*pair) in meant else SAMPLES // 2 + 1 for pair in candidates}
    close = _mostly_within(margin, robot, bodies, candidates, needed, packer, owner)
    known = [pair for pair in close if _in_file(robot, pair[0].geom, pair[1].geom)]
    deep = _mostly_within(0.0, robot, bodies, known, needed, packer, owner)
    touching = {links_of(*deep[int(index)]) for index in packer.proximity(robot, bodies, deep).survey(owner, 0.0)[:, 0]}
    bare = {links_of(*pair) for pair in known} - touching
    for links in sorted({links_of(*pair) for pair in close} - bare):
        reasons[links] = "overlapping now and in most poses" if links in touching else "within the margin in most poses"
    return reasons, sorted(bare)


def _mostly_within(
    distance: float,
    robot: Robot,
    bodies: Sequence[Body],
    pairs: list[tuple[Body, Body]],
    needed: dict[Links, int],
    packer: Packer,
    owner: Any,
) -> list[tuple[Body, Body]]:
    """The pairs whose links are that near in as many of the random poses as is `needed`."""
    double, rng = Robot(robot.model), np.random.default_rng(0)
    near = dict.fromkeys((links_of(*pair) for pair in pairs), 0)
    for sample in range(1, SAMPLES + 1):
        if not pairs:
            break
        double.q = _random_pose(robot, rng)
        found = packer.proximity(double, bodies, pairs).survey(owner, distance)
        for links in {links_of(*pairs[int(index)]) for index in found[:, 0]}:
            near[links] += 1
        likely = {links for links, count in near.items() if count + SAMPLES - sample >= needed[links]}
        pairs = [pair for pair in pairs if links_of(*pair) in likely]
    return pairs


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
