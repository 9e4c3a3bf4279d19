"""A robot from MuJoCo's compiled model, which is the definition of MJCF. Nothing of MuJoCo's is kept or shared."""

from pathlib import Path
from typing import Any

from sot._support.tables import some
from sot.errors import InputError
from sot.model import mjcf_file
from sot.model.mimic import Mimic
from sot.model.mjcf_forces import Forces, disabled
from sot.model.mjcf_links import Links
from sot.model.mjcf_shapes import Shapes
from sot.model.mjcf_tree import Tree


class Mjcf:
    """The Pinocchio `model` of the subtree of `root`, and what else the robot takes from `source`."""

    def __init__(self, source: Any, root: str | None) -> None:
        import mujoco

        self.path = source.absolute() if isinstance(source, Path) else None
        if isinstance(source, mujoco.MjModel):
            built = mjcf_file.Built(source)
        elif isinstance(source, mujoco.MjSpec):
            built = mjcf_file.from_spec(source.copy(), f"the spec {source.modelname!r}")
        else:
            built = mjcf_file.from_file(source)
        m, tree = built.model, Tree(built, root)
        if not tree.joints:
            where = self.path or "the model" if root is None else f"the body {root!r} with all below it"
            raise InputError(f"{where} has no joint, so it describes no robot")
        forces, links = Forces(tree), Links(tree, not disabled(m, "EQUALITY", "CONSTRAINT"))
        self.model, self.shapes = tree.model, Shapes(tree, built)
        self.stiffness, self.links, self._mimics = forces.stiffness, tuple(links.links), links.mimics
        self.joint_names, self.unpowered, self.loop_sites = tree.joint_names, forces.unpowered, links.sites
        poses = {"qpos0": m.qpos0} | ({"qpos_spring": m.qpos_spring} if forces.stiffness.any() else {})
        for name, qpos in (poses | {m.key(k).name or f"key {k}": m.key_qpos[k] for k in range(m.nkey)}).items():
            self.model.referenceConfigurations[name] = tree.configuration(qpos)
        carriers = m.body_rootid[m.jnt_bodyid[list(tree.joints)]]
        light = [self.model.names[j] for j in tree.joints.values() if self.model.inertias[j].mass < 1e-9]
        missing = forces.lost | {
            "the joints above the root, which stay as drawn:": tree.frozen,
            "the motion of the mocap body": [tree.body_names[b] for b in set(carriers) if m.body_mocapid[b] >= 0],
            "the mass, whose mesh cannot be read, of": [tree.body_names[b] for b in built.unweighed if b in tree.own],
            "the frame that alignfree gives, and so the qpos, of": [
                tree.body_names[b] for b in built.unaligned if b in tree.own
            ],
            "dynamics, for want of a mass on": light if built.weightless else [],
        }
        listed = (f"{what} {some(list(dict.fromkeys(names)), 8)}" for what, names in missing.items() if names)
        self.lost = [*links.lost, *listed]

    def couplings(self) -> list[Mimic]:
        """The linear equalities of two joints."""
        return self._mimics

    def geometry(self, model: Any, kind: str) -> Any:
        """The "collision", "visual" or "world" shapes, as a `pinocchio.GeometryModel`."""
        return self.shapes.geometry(kind)
