"""What looks wrong in a robot that loads."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pinocchio as pin

from sot._support.tables import some
from sot.errors import InputError
from sot.model import mimic
from sot.model.robot import Robot


def suspects(robot: Robot) -> list[str]:
    """One sentence for each finding. Opens the meshes."""
    findings = [*_limits(robot), *_bodies(robot), *_names(robot)]
    sentences = [f"{problem}: {_listed(names)}" for problem, names in findings if names]
    sentences += [f"not kept: {coupling}" for coupling in robot._unkept]
    return sentences + list(dict.fromkeys(_files(robot)))


def _listed(names: Iterable[str]) -> str:
    return some(list(dict.fromkeys(names)), 8)


def _limits(robot: Robot) -> Iterator[tuple[str, list[str]]]:
    variables, (lower, upper) = robot._variables, robot.joint_range
    coordinate, turns = np.array(variables.coordinate), ~np.array(variables.prismatic)
    ranged, q = coordinate >= 0, robot.q[coordinate]
    with np.errstate(invalid="ignore"):
        checks = {
            "the lower limit is above the upper": lower > upper,
            "the range is a single value": lower == upper,
            "no range": ranged & np.isinf(lower) & np.isinf(upper),
            "the range is over four turns, as if it were in degrees": turns
            & np.isfinite(upper - lower)
            & (upper - lower > 8 * np.pi),
            "no speed limit": np.isinf(robot.velocity_limit),
            "no effort limit": np.isinf(robot.effort_limit),
            "the starting pose is outside the range": ranged & (lower <= upper) & ((q < lower) | (q > upper)),
        }
    for problem, wrong in checks.items():
        yield problem, [variables.joints[i] for i in np.flatnonzero(wrong) if i >= variables.base]
    narrowed = []
    for joint, leader, multiplier, offset in robot.mimics:
        (i,), (j,) = variables.indices(joint), variables.indices(leader)
        ends = [multiplier * end + offset if multiplier else offset for end in (lower[j], upper[j])]
        if min(ends) < lower[i] - 1e-3 or max(ends) > upper[i] + 1e-3:
            narrowed.append(joint)
    yield "the range of a mimic joint stops its leader early", narrowed


def _bodies(robot: Robot) -> Iterator[tuple[str, list[str]]]:
    model = robot.model
    names, inertias = list(model.names), list(model.inertias)
    carried = [sum(inertias[k].mass for k in model.subtrees[j]) for j in range(model.njoints)]
    moving = range(1, model.njoints)
    yield "negative mass on the joint", [names[j] for j in moving if inertias[j].mass < 0]
    yield "no mass beyond the joint, so dynamics is undefined", [names[j] for j in moving if carried[j] == 0]
    moments = {j: np.linalg.eigvalsh(inertias[j].inertia) for j in moving}
    impossible = [names[j] for j, (a, b, c) in moments.items() if a < -1e-9 * c or a + b < c * (1 - 1e-3)]
    yield "an inertia that no body can have, on the joint", impossible
    far = [names[j] for j in moving if np.linalg.norm(model.jointPlacements[j].translation) > 20]
    yield "over 20 m from its parent, as if it were in millimetres", far


def _names(robot: Robot) -> Iterator[tuple[str, list[str]]]:
    frames = list(robot.model.frames)
    counts = Counter(frame.name for frame in frames)
    links = [frame.name for frame in frames if frame.type == pin.FrameType.BODY]
    yield "a link and another frame share a name, which as a frame means the link", [n for n in links if counts[n] > 1]
    yield "the SRDF names links that the robot lacks", sorted(set().union(*robot.disabled_collisions) - set(counts))
    if robot._srdf is not None:
        posed = {joint for state in robot._srdf.states.values() for joint in state} - robot._srdf.virtual_joints
        yield "the SRDF poses joints that the robot lacks", sorted(posed - set(counts))
    kept = mimic.followed(robot.q, robot.mimics, robot.model)
    apart = np.abs(pin.difference(robot.model, robot.q, kept)) > 1e-6
    yield "the starting pose breaks a coupling", [robot._variables.joints[i] for i in np.flatnonzero(apart)]


def _files(robot: Robot) -> Iterator[str]:
    for name in robot.configuration_names:
        try:
            robot.configuration(name)
        except InputError as error:
            yield str(error)
    for kind in ("collision", "visual"):
        try:
            shapes = robot._shapes(kind).geometryObjects
        except InputError as error:
            yield str(error)
            continue
        if kind == "collision" and not len(shapes):
            yield "no collision shapes, so collisions cannot be avoided"
        for shape in shapes:
            shape.geometry.computeLocalAABB()
        if huge := [shape.name for shape in shapes if 20 < shape.geometry.aabb_radius < 1e100]:
            yield f"{kind} shapes over 40 m across, as if they were in millimetres: {_listed(huge)}"
