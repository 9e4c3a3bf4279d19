"""The equalities of a compiled MuJoCo model, and the ranges of its tendons and ball joints."""

from typing import Any

import numpy as np

from sot.model import mimic
from sot.model.linkage import Length, Link, Loop, Relation, Span, Swing
from sot.model.mjcf_tree import BALL, Tree

_CONNECT, _WELD, _JOINT, _TENDON = range(4)  # mjtEq
_WORDS = ("connect", "weld", "joint", "tendon")
_SITE = 6  # mjtObj
_WRAPS_JOINT, _WRAPS_PULLEY, _WRAPS_SITE = 1, 2, 3  # mjtWrap


def tendon_name(m: Any, tendon: int) -> str:
    """Its own name, or one made of its number."""
    return str(m.tendon(tendon).name or f"tendon {tendon}")


def tendon_joints(m: Any, tendon: int) -> dict[int, float]:
    """The coefficient of each joint of a fixed tendon. A spatial one has none."""
    found: dict[int, float] = {}
    for wrap in range(m.tendon_adr[tendon], m.tendon_adr[tendon] + m.tendon_num[tendon]):
        if m.wrap_type[wrap] == _WRAPS_JOINT:
            found[int(m.wrap_objid[wrap])] = found.get(m.wrap_objid[wrap], 0.0) + float(m.wrap_prm[wrap])
    return found


def pulls_on(tree: Tree, tendon: int) -> bool:
    """Whether a tendon touches the robot."""
    m = tree.source
    owners = {_WRAPS_JOINT: m.jnt_bodyid, _WRAPS_SITE: m.site_bodyid}
    wraps = range(m.tendon_adr[tendon], m.tendon_adr[tendon] + m.tendon_num[tendon])
    return any(
        owners.get(m.wrap_type[wrap], m.geom_bodyid)[m.wrap_objid[wrap]] in tree.own
        for wrap in wraps
        if m.wrap_type[wrap] != _WRAPS_PULLEY
    )


class Links:
    """Linear equalities of two joints as `mimics`, the others as `links`, and in words what is `lost`."""

    def __init__(self, tree: Tree, equalities: bool) -> None:
        self._tree, m = tree, tree.source
        self.mimics: list[mimic.Mimic] = []
        self.links: list[Link] = []
        self.lost: list[str] = []
        self.sites: set[str] = set()  # those that end a loop
        for index in map(int, np.flatnonzero(m.eq_active0) if equalities else ()):
            kind = m.eq_type[index]
            if kind <= _TENDON:  # the others hold a flex together
                name = m.equality(index).name or f"{_WORDS[kind]} {index}"
                (self._loop if kind <= _WELD else self._relation)(index, name)
        for tendon in map(int, np.flatnonzero(m.tendon_limited)):
            if length := self._length(tendon_joints(m, tendon), 0.0):
                self.links.append(Span(tendon_name(m, tendon), length, *map(float, m.tendon_range[tendon])))
            elif pulls_on(tree, tendon):
                self.lost.append(f"the range of {tendon_name(m, tendon)!r}, a tendon not of the robot's joints alone")
        for joint in tree.joints:
            if m.jnt_type[joint] == BALL and m.jnt_limited[joint]:
                self.links.append(Swing(tree.joint_names[joint], float(m.jnt_range[joint].max())))

    def _loop(self, index: int, name: str) -> None:
        tree, m = self._tree, self._tree.source
        data, ends, weld = m.eq_data[index], (m.eq_obj1id[index], m.eq_obj2id[index]), m.eq_type[index] == _WELD
        if m.eq_objtype[index] == _SITE:
            poses = [(m.site_bodyid[site], m.site_pos[site], m.site_quat[site]) for site in ends]
            self.sites.update(m.site(site).name for site in ends)
        elif weld:
            poses = [(ends[0], data[3:6], data[6:10]), (ends[1], data[:3], (1, 0, 0, 0))]
        else:
            poses = [(ends[0], data[:3], (1, 0, 0, 0)), (ends[1], data[3:6], (1, 0, 0, 0))]
        bodies = [pose[0] for pose in poses]
        if tree.own.isdisjoint(bodies):
            return
        for body in bodies:
            if body not in tree.frames or (
                m.body_mocapid[m.body_rootid[body]] >= 0 and not tree.place(body, data[:3])[0]
            ):
                self.lost.append(f"the equality {name!r} with {tree.body_names[body]!r}, which moves by itself")
                return
        (first, here), (second, there) = (tree.place(*pose) for pose in poses)
        if first != second:
            self.links.append(Loop(name, (first, second), (here, there), bool(weld and data[10])))

    def _relation(self, index: int, name: str) -> None:
        tree, m = self._tree, self._tree.source
        ends, terms = [int(end) for end in (m.eq_obj1id[index], m.eq_obj2id[index]) if end >= 0], m.eq_data[index, :5]
        joints = m.eq_type[index] == _JOINT
        if joints:
            lengths = [self._length({end: 1.0}, m.qpos0[m.jnt_qposadr[end]]) for end in ends]
        else:
            lengths = [self._length(tendon_joints(m, end), m.tendon_length0[end]) for end in ends]
        first, second = (*lengths, None)[:2]
        if first is None or None in lengths:
            if any(lengths) or (not joints and any(pulls_on(tree, end) for end in ends)):
                self.lost.append(f"the equality {name!r}, which is not of the robot's joints alone")
            return
        if joints and second and not terms[2:].any():
            offset = float(first.origin + terms[0] - terms[1] * second.origin)
            coupling = mimic.Mimic(tree.joint_names[ends[0]], tree.joint_names[ends[1]], float(terms[1]), offset)
            if not mimic.usable([*self.mimics, coupling], tree.model)[1]:
                self.mimics.append(coupling)
                return
        self.links.append(Relation(name, first, second, tuple(map(float, terms))))

    def _length(self, joints: dict[int, float], origin: float) -> Length | None:
        if not joints or not joints.keys() <= self._tree.joints.keys():
            return None
        return Length({self._tree.joint_names[joint]: share for joint, share in joints.items()}, float(origin))
