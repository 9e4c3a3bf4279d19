"""Gravity, armature, damping, springs and effort limits of a compiled MuJoCo model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sot._support.types import Array
from sot.model.mjcf_links import pulls_on, tendon_joints, tendon_name
from sot.model.mjcf_tree import FREE, Tree

_ON_JOINT, _ON_JOINT_IN_PARENT, _ON_CRANK, _ON_TENDON, _ON_SITE, _ON_BODY = range(6)  # mjtTrn
_ANY = np.array([-np.inf, np.inf])


def disabled(m: Any, *flags: str) -> bool:
    """Whether the model turns off any of these. Not every MuJoCo has each."""
    import mujoco

    return any(m.opt.disableflags & int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag}", 0)) for flag in flags)


def _newer(m: Any, name: str, index: Any) -> Any:
    """Entries of an array that an older MuJoCo lacks."""
    return getattr(m, name)[index] if hasattr(m, name) else 0.0


class Forces:
    """Writes them into `tree.model`, all but `stiffness`. `lost` has the names, by kind, of what has no place there.

    `unpowered` names the joints without an actuator, if others have one.
    """

    def __init__(self, tree: Tree) -> None:
        self._tree, m, model = tree, tree.source, tree.model
        self.lost: dict[str, list[str]] = {}
        model.gravity.linear = np.zeros(3) if disabled(m, "GRAVITY") else np.array(m.opt.gravity)
        dofs = np.flatnonzero(np.isin(m.dof_jntid, list(tree.joints)))
        model.armature, model.damping = m.dof_armature[dofs], m.dof_damping[dofs]
        model.friction = m.dof_frictionloss[dofs] * (not disabled(m, "FRICTIONLOSS", "CONSTRAINT"))
        self.stiffness: Array = m.jnt_stiffness[m.dof_jntid[dofs]] * (not disabled(m, "SPRING", "PASSIVE"))
        self._actuate(m.dof_jntid[dofs])
        model.damping = model.damping * (not disabled(m, "DAMPER", "PASSIVE"))
        self.lost.update(self._others())

    def _actuate(self, joints: Array) -> None:
        """`joints` has each variable's. A joint's actuators add up; one that has none has no limit but its own."""
        tree, m, model = self._tree, self._tree.source, self._tree.model
        total, driven = np.zeros((model.nv, 2)), np.zeros(model.nv, dtype=bool)
        for actuator in range(len(m.actuator_trntype)):
            gears = self._gears(actuator)
            model.armature = model.armature + gears**2 * _newer(m, "actuator_armature", actuator)
            model.damping = model.damping + gears**2 * _newer(m, "actuator_damping", actuator)
            group = int(m.actuator_group[actuator])
            if not (0 <= group <= 30 and m.opt.disableactuator >> group & 1):
                total[gears != 0] += np.sort(np.outer(gears[gears != 0], self._force(actuator)))
                driven |= gears != 0
        idle = joints[~driven & (m.jnt_type[joints] != FREE) & (m.jnt_actfrclimited[joints] == 0) & driven.any()]
        self.unpowered = [tree.joint_names[joint] for joint in dict.fromkeys(idle)]
        total[~driven] = _ANY
        own = np.where(m.jnt_actfrclimited[joints, None], m.jnt_actfrcrange[joints], _ANY)
        ends = np.abs(np.clip(total, own[:, :1], own[:, 1:]))
        model.effortLimit = np.where(ends > 0, ends, np.inf).min(axis=1)
        uneven = [tree.joint_names[joint] for joint in joints[~np.isclose(ends[:, 0], ends[:, 1], rtol=1e-3, atol=0)]]
        self.lost["the difference between the two effort limits of"] = uneven

    def _gears(self, actuator: int) -> Array:
        """Per variable, the effort that a unit of the actuator's force gives."""
        tree, m = self._tree, self._tree.source
        kind, target = m.actuator_trntype[actuator], int(m.actuator_trnid[actuator, 0])
        gear = m.actuator_gear[m.actuator_outadr[actuator] if hasattr(m, "actuator_outadr") else actuator]
        gears = np.zeros(tree.model.nv)
        if kind in (_ON_JOINT, _ON_JOINT_IN_PARENT):
            whole = target not in tree.joints
            if not whole and m.jnt_type[target] != FREE:
                part = gears[tree.variables(target)]
                part[:] = gear[: len(part)]
                whole = len(part) == 1 or (kind == _ON_JOINT and int(np.count_nonzero(part)) <= 1)
        elif kind == _ON_TENDON:
            shares = {joint: share for joint, share in tendon_joints(m, target).items() if joint in tree.joints}
            for joint, share in shares.items():
                gears[tree.variables(joint)] = gear[0] * share
            whole = len(shares) == 1 or not pulls_on(tree, target)
        elif kind in (_ON_CRANK, _ON_SITE, _ON_BODY):
            whole = (target if kind == _ON_BODY else m.site_bodyid[target]) not in tree.own
        else:
            whole = False
        if not whole:
            name = m.actuator(actuator).name or f"actuator {actuator}"
            self.lost.setdefault("the transmission, which is not to one joint, of", []).append(name)
        return gears

    def _force(self, actuator: int) -> Array:
        """The least and the greatest. Only a motor's force follows from its control alone."""
        m, ends = self._tree.source, _ANY
        control = m.actuator_ctrladr[actuator] if hasattr(m, "actuator_ctrladr") else actuator
        if m.actuator_gaintype[actuator] == m.actuator_biastype[actuator] == 0:  # a fixed gain, and no bias
            follows = m.actuator_dyntype[actuator] in (0, 2, 3)  # at once, or through a filter
            if follows and m.actuator_ctrllimited[control] and not disabled(m, "CLAMPCTRL"):
                ends = m.actuator_ctrlrange[control]
            if m.actuator_actlimited[actuator]:
                ends = np.clip(ends, *m.actuator_actrange[actuator])
            gain = m.actuator_gainprm[actuator, 0]
            ends = np.sort(gain * ends) if gain else np.zeros(2)
        if m.actuator_forcelimited[actuator]:
            ends = np.clip(ends, *m.actuator_forcerange[actuator])
        tendon = m.actuator_trnid[actuator, 0]
        if m.actuator_trntype[actuator] == _ON_TENDON and _newer(m, "tendon_actfrclimited", tendon):
            ends = np.clip(ends, *m.tendon_actfrcrange[tendon])
        return np.asarray(ends)

    def _others(self) -> Iterator[tuple[str, list[str]]]:
        tree, m = self._tree, self._tree.source
        bodies = sorted(tree.own)
        yield "the gravity compensation of", [tree.body_names[b] for b in bodies if m.body_gravcomp[b]]
        yield "the fluid's", [name for name in ("density", "viscosity") if getattr(m.opt, name)]
        tendons = [tendon for tendon in range(m.ntendon) if pulls_on(tree, tendon)]
        for word in ("stiffness", "damping", "frictionloss", "armature"):
            arrays = f"tendon_{word}", f"tendon_{word}poly"
            having = [t for t in tendons if any(np.any(_newer(m, array, t)) for array in arrays)]
            yield f"the {word} of the tendon", [tendon_name(m, tendon) for tendon in having]
        curved = [
            tree.joint_names[j]
            for j in tree.joints
            if any(np.any(_newer(m, array, j)) for array in ("jnt_stiffnesspoly", "jnt_springyield"))
            or np.any(_newer(m, "dof_dampingpoly", m.jnt_dofadr[j]))
        ]
        curved += [
            m.actuator(a).name for a in range(len(m.actuator_trntype)) if np.any(_newer(m, "actuator_dampingpoly", a))
        ]
        yield "what is not linear in the spring or the damping of", curved
        yield "the plugin of", [tree.body_names[b] for b in bodies if m.body_plugin[b] >= 0]
        flexed = np.r_[m.flex_vertbodyid, getattr(m, "flex_nodebodyid", ())]
        yield "the flex on", [tree.body_names[b] for b in bodies if b in flexed]
        solid = np.flatnonzero(m.flex_contype | m.flex_conaffinity)
        yield (
            "the collisions of the flex",
            [m.names[m.name_flexadr[k] :].split(b"\0")[0].decode() or str(k) for k in solid],
        )
