"""Joints that follow other joints. They stay variables, and a hard constraint ties them to their leaders."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from sot._support.types import Array


class Mimic(NamedTuple):
    """``joint = multiplier * leader + offset``."""

    joint: str
    leader: str
    multiplier: float = 1.0
    offset: float = 0.0


def usable(mimics: Iterable[Mimic], model: Any) -> tuple[tuple[Mimic, ...], list[str]]:
    """Those that can be kept, each after its leader, and in words those that cannot."""
    single = {model.names[j] for j in range(1, model.njoints) if model.nvs[j] == 1}
    pending: dict[str, Mimic] = {}
    lost = []
    for mimic in mimics:
        if wrong := [name for name in mimic[:2] if name not in single]:
            lost.append(f"{mimic.joint!r} mimics {mimic.leader!r}, but {wrong[0]!r} is not a joint with one variable")
        elif mimic.joint in pending:
            lost.append(f"{mimic.joint!r} mimics {mimic.leader!r} as well as {pending[mimic.joint].leader!r}")
        else:
            pending[mimic.joint] = mimic
    ordered: list[Mimic] = []
    while ready := [mimic for mimic in pending.values() if mimic.leader not in pending]:
        ordered += [pending.pop(mimic.joint) for mimic in ready]
    lost += [f"{mimic.joint!r} mimics {mimic.leader!r}, in a circle" for mimic in pending.values()]
    return tuple(ordered), lost


def followed(q: Array, mimics: Iterable[Mimic], model: Any) -> Array:
    """`q` with each follower where its leader puts it."""
    q = q.copy()
    for mimic in mimics:
        joint, leader = (model.joints[model.getJointId(name)] for name in mimic[:2])
        lead = q[leader.idx_q] if leader.nq == 1 else math.atan2(q[leader.idx_q + 1], q[leader.idx_q])
        value = mimic.multiplier * lead + mimic.offset
        q[joint.idx_q : joint.idx_q + joint.nq] = value if joint.nq == 1 else (math.cos(value), math.sin(value))
    return q


def couplings(mimics: Iterable[Mimic], model: Any) -> list[tuple[int, int, int, int, float, float]]:
    """As kernels read them (native/mimic.hpp)."""
    ends = [(model.joints[model.getJointId(m.joint)], model.joints[model.getJointId(m.leader)], m) for m in mimics]
    return [(joint.idx_v, joint.idx_q, leader.idx_v, leader.idx_q, *mimic[2:]) for joint, leader, mimic in ends]
