"""A robot: a Pinocchio model and its state."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio as pin

from sot._support.checks import as_array, complaint, read_only, unknown_name
from sot._support.imports import compiled
from sot._support.settings import Watchful
from sot._support.tables import some
from sot._support.types import Array, PathLike, Vector
from sot.algebra.expressions import Stack, Term
from sot.algebra.terms import Compiled, Constraint
from sot.errors import InputError, SotWarning
from sot.model import markup, mimic, packages
from sot.model.frames import Frames
from sot.model.linkage import Link, Loop
from sot.model.mjcf import Mjcf
from sot.model.pickling import mend_pickling
from sot.model.rates import rate_limits_of
from sot.model.spatial import SE3, Data, GeometryModel, Model, Placement
from sot.model.srdf import Srdf
from sot.model.urdf import Urdf
from sot.model.variables import Variables

if TYPE_CHECKING:
    import mujoco

native = compiled("sot.model._state")
mend_pickling()


class Robot(Watchful):
    """A Pinocchio model with a configuration `q` and a velocity `v`, in SI units.

    It starts at rest in the neutral pose.

    Args:
        model: A `pinocchio.Model`, which is not copied. For a file, use `from_urdf` or `from_mjcf` instead.
        collision_model, visual_model: The shapes to keep apart, and those to draw.
    """

    def __init__(
        self, model: Model, *, collision_model: GeometryModel | None = None, visual_model: GeometryModel | None = None
    ) -> None:
        if not isinstance(model, pin.Model):
            raise InputError(f"Robot takes a pinocchio.Model, not {model!r}. For a file, use Robot.from_urdf(path)")
        if model.nv == 0:
            raise InputError(f"the robot {model.name!r} has no joint that can move: give it a floating base")
        self._model = model
        self._implied: tuple[Term, ...] = ()  # hard constraints that every stack on this robot gets
        self._said: set[str] = set()  # warnings that were given, and are given once
        self._source: Urdf | Mjcf | None = None
        self._srdf: Srdf | None = None
        self._mimics: tuple[mimic.Mimic, ...] = ()
        self._linkage: tuple[Link, ...] = ()
        self._unkept: list[str] = []  # what the file asks for and the robot does not do
        self._own_shapes: dict[str, Any] = {}
        self._shifts: dict[int, SE3] = {}  # of the frames that were moved
        self._attach()
        self.collision_model, self.visual_model = collision_model, visual_model

    def _attach(self) -> None:
        self._variables = Variables(self._model)
        self._state = native.State(self._model, self._variables.coordinate, self._variables.axes())
        self._data: Any = None
        self._data_key: object = None
        self._read_shapes: dict[str, Any] = {}
        self._frames = Frames(self._model, self._state, self._said, self._shifts, (self._own_shapes, self._read_shapes))

    @classmethod
    def from_urdf(
        cls,
        path: PathLike,
        floating_base: bool = False,
        *,
        srdf: PathLike | None = None,
        package_dirs: PathLike | Iterable[PathLike] | None = None,
        xacro_args: Mapping[str, object] | None = None,
        mimic: bool = True,
    ) -> Robot:
        """Read a URDF or xacro file. Meshes are opened only when `collision_model` or `visual_model` is read.

        Args:
            path: The file. Xacro can run Python expressions, so load only what you trust.
            floating_base: Add a free joint, `root_joint`, in front of the others.
            srdf: A file of named poses, and of links that need no collision check.
            package_dirs: Where to look for ``package://`` first. The folders above the file are searched anyway.
            xacro_args: Values for the file's ``<xacro:arg>``.
            mimic: Keep mimic joints tied to their leaders, in every stack.
        """
        source = Urdf.read(markup.as_path(path), packages.as_folders(package_dirs), xacro_args, srdf)
        return cls(source.model(floating_base))._adopt(source, srdf, mimic)

    @classmethod
    def from_mjcf(
        cls, path: PathLike, *, root: str | None = None, srdf: PathLike | None = None, mimic: bool = True
    ) -> Robot:
        """Have MuJoCo compile an MJCF file, and go on as `from_mujoco`. Kinematics loads without the mesh files.

        Args:
            path: The file.
            root, srdf, mimic: As for `from_mujoco`.
        """
        return cls._from(Mjcf(markup.as_path(path), root), srdf, mimic)

    @classmethod
    def from_mujoco(
        cls,
        model: mujoco.MjModel | mujoco.MjSpec,
        *,
        root: str | None = None,
        srdf: PathLike | None = None,
        mimic: bool = True,
    ) -> Robot:
        """The robot in a MuJoCo model or spec, as it is drawn there. Its base floats if it has a free joint.

        Args:
            model: A `mujoco.MjModel` or `mujoco.MjSpec`. Later edits to it do not reach the robot.
            root: The body whose subtree is the robot. By default, every body is part of it.
            srdf: A file of named poses, and of links that need no collision check.
            mimic: Keep joints that a linear equality ties to another as mimic joints, in every stack.
        """
        import mujoco

        if not isinstance(model, mujoco.MjModel | mujoco.MjSpec):
            raise InputError(f"from_mujoco takes a mujoco.MjModel or MjSpec, not {model!r}. For a file, use from_mjcf")
        return cls._from(Mjcf(model, root), srdf, mimic)

    @classmethod
    def _from(cls, source: Mjcf, srdf: PathLike | None, coupled: bool) -> Robot:
        robot = cls(source.model)
        robot.q, robot._linkage, robot._unkept = robot.configuration("qpos0"), source.links, list(source.lost)
        return robot._adopt(source, srdf, coupled, stacklevel=4)

    def _adopt(self, source: Urdf | Mjcf, srdf: PathLike | None, coupled: bool, stacklevel: int = 3) -> Robot:
        self._source, self.srdf = source, srdf
        if coupled:
            self._mimics, unusable = mimic.usable(source.couplings(), self._model)
            self._unkept += unusable
        if self._mimics:
            self._implied = (*self._implied, _MimicJoints(self))
            self.q = mimic.followed(self.q, self._mimics, self._model)
        if self._unkept:
            where = source.path.name if source.path else self._model.name
            warnings.warn(f"{where}: these are not kept: {some(self._unkept, 20, '; ')}", SotWarning, stacklevel)
        return self

    @property
    def model(self) -> Model:
        """The `pinocchio.Model`."""
        return self._model

    @property
    def collision_model(self) -> GeometryModel:
        """The collision shapes, a `pinocchio.GeometryModel` without pairs. Read at first use; can be assigned."""
        return self._shapes("collision")

    @collision_model.setter
    def collision_model(self, shapes: GeometryModel | None) -> None:
        self._set_shapes("collision", shapes)

    @property
    def visual_model(self) -> GeometryModel:
        """The shapes to draw, a `pinocchio.GeometryModel`. Read at first use; can be assigned."""
        return self._shapes("visual")

    @visual_model.setter
    def visual_model(self, shapes: GeometryModel | None) -> None:
        self._set_shapes("visual", shapes)

    def _shapes(self, kind: str) -> Any:
        if kind in self._own_shapes:
            return self._own_shapes[kind]
        if kind not in self._read_shapes:
            source = self._source
            read = self._frames.shapes(lambda model: source.geometry(model, kind)) if source else pin.GeometryModel()
            self._read_shapes[kind] = read
        return self._read_shapes[kind]

    def _set_shapes(self, kind: str, shapes: Any) -> None:
        if shapes is None:
            self._own_shapes.pop(kind, None)
        elif not isinstance(shapes, pin.GeometryModel):
            raise InputError(f"{kind}_model must be a pinocchio.GeometryModel, not {shapes!r}")
        elif any(shape.parentJoint >= self._model.njoints for shape in shapes.geometryObjects):
            raise InputError(f"this {kind}_model has shapes on joints that the robot {self._model.name!r} lacks")
        else:
            self._own_shapes[kind] = shapes

    @property
    def srdf(self) -> Path | None:
        """The SRDF file, or None. Assigning a path reads it."""
        return None if self._srdf is None else self._srdf.path

    @srdf.setter
    def srdf(self, path: PathLike | None) -> None:
        self._srdf = None if path is None else Srdf.read(markup.as_path(path), self._source)

    @property
    def disabled_collisions(self) -> frozenset[frozenset[str]]:
        """The pairs of link names that the SRDF exempts from collision checks."""
        return frozenset() if self._srdf is None else self._srdf.disabled

    @property
    def configuration_names(self) -> tuple[str, ...]:
        """What `configuration` takes: the SRDF's poses, the model's own (MJCF keyframes), and "neutral"."""
        own = [entry.key() for entry in self._model.referenceConfigurations]
        return tuple(dict.fromkeys([*(self._srdf.states if self._srdf else ()), *own, "neutral"]))

    def configuration(self, name: str) -> Array:
        """The pose called `name`, to assign to `q` or to a posture's target.

        `configuration_names` lists the names. Joints that a pose of the SRDF leaves out keep their present values.
        """
        if not isinstance(name, str) or name not in self.configuration_names:
            raise InputError(unknown_name("pose", name, self.configuration_names))
        if self._srdf is not None and name in self._srdf.states:
            q = self._srdf.pose(name, self._model, self.q)
        elif name in self._model.referenceConfigurations:
            return np.array(self._model.referenceConfigurations[name])
        else:
            q = pin.neutral(self._model)
        return mimic.followed(q, self._mimics, self._model)

    @property
    def mimics(self) -> tuple[mimic.Mimic, ...]:
        """The couplings that every kinematic stack keeps, each as ``(joint, leader, multiplier, offset)``."""
        return self._mimics

    @property
    def nq(self) -> int:
        """The length of `q`."""
        return int(self._model.nq)

    @property
    def nv(self) -> int:
        """The length of `v`: the number of variables of a kinematic stack."""
        return len(self._variables.names)

    @property
    def variable_names(self) -> tuple[str, ...]:
        """A name per entry of `v`: the joint's, with a suffix such as ``.rz`` if the joint has several."""
        return tuple(self._variables.names)

    @property
    def q(self) -> Array:
        """The configuration, in rad and m. Assigning and `integrate` make a new array.

        A floating base has its position and then its quaternion x, y, z, w. A continuous joint has a (cos, sin) pair.
        """
        return self._state.q

    @q.setter
    def q(self, value: Vector) -> None:
        self._state.q = as_configuration(self, value, None, "robot.q")

    @property
    def v(self) -> Array:
        """The velocity, in the tangent space. That of a floating base is in the base's own frame, linear first.

        Assigning it also makes it the `last_command`. For a measured velocity, call `measure`.
        """
        return self._state.v

    @v.setter
    def v(self, value: Vector) -> None:
        self._state.v = value

    @property
    def last_command(self) -> Array:
        """The velocity that limits on acceleration and jerk continue from. It is `v`, unless that was measured."""
        return read_only(self._state.last_command)

    def measure(self, q: Vector, v: Vector | None = None) -> None:
        """Set `q` and `v` to what the sensors say. Without a `v`, the robot is taken to move as it was told.

        The `last_command` is then the latest answer of a solver, unless you have given another to `integrate` or
        assigned one to `v`. Before any command it is the measured velocity.
        """
        q = as_configuration(self, q, None, "measure: q")
        self._state.measure(self._state.v if v is None else v)
        self._state.q = q
        if v is None:
            self._state.measure(self._state.last_command)

    @property
    def velocity_limit(self) -> Array:
        """Per variable, the model's speed limit in rad/s or m/s, or inf where it gives none or 0."""
        return Variables.magnitude(self._model.velocityLimit)

    @property
    def effort_limit(self) -> Array:
        """Per variable, the model's torque or force limit in N·m or N, or inf where it gives none or 0."""
        return Variables.magnitude(self._model.effortLimit)

    @property
    def stiffness(self) -> Array:
        """Per variable, the stiffness of the joint's spring in a MuJoCo model, in N·m/rad or N/m, or else 0.

        If there are springs, they rest at ``configuration("qpos_spring")``.
        """
        return self._source.stiffness.copy() if isinstance(self._source, Mjcf) else np.zeros(self.nv)

    @property
    def joint_range(self) -> tuple[Array, Array]:
        """Per variable, the lowest and the highest position, as two arrays in rad or m, with ±inf for no limit."""
        return self._variables.range()

    def integrate(self, v: Vector, dt: float) -> None:
        """Move at the velocity `v` for `dt` seconds, and keep `v` as the robot's velocity."""
        self._state.integrate(v, dt)

    def pose(self, frame: str) -> SE3:
        """Where `frame`, the name of a link, joint or other frame, is in the world, as a new `pinocchio.SE3`."""
        return self._state.pose(self._frames.find(frame)[1])

    def jacobian(self, frame: str) -> Array:
        """The 6 × nv matrix from `v` to the linear, then angular, velocity of `frame`, along the world's axes."""
        return self._state.jacobian(frame_of(self, frame))

    def center_of_mass(self) -> Array:
        """The centre of mass of the moving bodies, in the world, in metres."""
        require_mass(self, None)
        return self._state.centre()

    @property
    def data(self) -> Data:
        """A `pinocchio.Data` with placements and Jacobians at `q`, for your own use: the solver has another."""
        key = (self._model.nframes, self._state.edits, self.q.tobytes())
        if self._data is None or len(self._data.oMf) != self._model.nframes:
            self._data = self._model.createData()
        if key != self._data_key:
            pin.computeJointJacobians(self._model, self._data, self.q)
            self._data_key = key
        pin.updateFramePlacements(self._model, self._data)
        return self._data

    def frame_id(self, frame: str) -> int:
        """Pinocchio's index of `frame`. A shared name is the link's; "body:x", "joint:x" and "site:x" say which."""
        return self._frames.find(frame)[0]

    def add_frame(self, name: str, parent: str, placement: Placement) -> None:
        """Fix a new frame, such as a tool's tip, to the frame `parent`. It is added to `model`.

        Args:
            name: The name of the new frame.
            parent: The name of the frame that carries it.
            placement: In `parent`: a `pinocchio.SE3`, a 4 × 4 matrix, or a point, which takes the parent's axes.
        """
        self._frames.add(name, parent, placement)

    def move_frame(self, name: str, placement: Placement) -> None:
        """Put an added frame, a site or a fixed link elsewhere. Tasks, contacts and all that it carries follow.

        Args:
            name: The name of the frame.
            placement: As for `add_frame`, in the frame that it hangs from. For a link, that is its parent link.
        """
        looped = {joint for link in self._linkage if isinstance(link, Loop) for joint in link.joints}
        self._frames.move(name, placement, looped, source.loop_sites if (source := mjcf_of(self)) else ())

    def __getstate__(self) -> tuple[Any, ...]:
        rebuilt = ("_variables", "_state", "_frames", "_data", "_data_key", "_read_shapes")
        kept = {key: value for key, value in vars(self).items() if key not in rebuilt}
        return kept, self.q, self._state.motion

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        vars(self).update(state[0])
        self._attach()
        self._state.q = state[1]
        setattr(self._state, "motion" if isinstance(state[2], tuple) else "v", state[2])  # older pickles hold only v

    def __repr__(self) -> str:
        return f"<Robot {self._model.name!r}, {self.nv} variables>"


class _MimicJoints(Compiled, Constraint):
    """``v_joint − multiplier · v_leader = gain · (multiplier · q_leader + offset − q_joint)``, one row per mimic."""

    name = "mimic"
    on_conflict, _structural = "hold", True

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self.row_names = [coupling.joint for coupling in robot.mimics]

    @functools.cached_property
    def _couplings(self) -> list[tuple[int, int, int, int, float, float]]:
        return mimic.couplings(self._robot.mimics, self._robot.model)

    def _new_kernel(self, stack: Stack | None) -> object:
        return native.mimic(self._robot._state, self._couplings, rate_limits_of(stack, self._robot))


# What the other packages of sot need of a robot. These are not methods, since a public method is a promise to users.


def variables_of(robot: Robot) -> Variables:
    """How the joints map to the variables."""
    return robot._variables


def file_of(robot: Robot) -> Path | None:
    """The file that it was read from."""
    return None if robot._source is None else robot._source.path


def state_of(robot: Robot) -> Any:
    """The state as kernels read it (native/state.hpp)."""
    return robot._state


def frame_of(robot: Robot, name: str, owner: object = None) -> Any:
    """A frame as kernels read it. An unknown name is an error of `owner`."""
    return robot._frames.find(name, owner)[1]


def frames_of(robot: Robot) -> Frames:
    """Its frames, for those who hold an index."""
    return robot._frames


def linkage_of(robot: Robot) -> tuple[Link, ...]:
    """What `sot.Mechanism` keeps."""
    return robot._linkage


def mjcf_of(robot: Robot) -> Mjcf | None:
    """The MuJoCo model that it was read from."""
    return robot._source if isinstance(robot._source, Mjcf) else None


def contact_pairs(robot: Robot) -> frozenset[frozenset[str]]:
    """The names of the shapes that its MuJoCo model lets collide."""
    return source.shapes.pairs() if (source := mjcf_of(robot)) else frozenset()


def first_mention(robot: Robot, what: str) -> bool:
    """Whether a warning that is given once per robot is still to be given."""
    first = what not in robot._said
    robot._said.add(what)
    return first


def require_mass(robot: Robot, owner: object) -> None:
    """Refuse a model without inertias."""
    if not pin.computeTotalMass(robot.model) > 0:
        raise complaint(owner, f"the robot {robot.model.name!r} has no mass, so it has no centre of mass")


def as_configuration(robot: Robot, value: object, owner: object, what: str) -> Array:
    """A checked copy, with its quaternions normalised."""
    model, variables = robot._model, robot._variables
    q = as_array(value, variables.shape, owner, what, True)
    if len(q) == len(variables.names) or pin.isNormalized(model, q, 1e-12):
        return q
    for joint in () if pin.isNormalized(model, q, 0.1) else model.joints[1:]:
        part, alone = slice(joint.idx_q, joint.idx_q + joint.nq), pin.neutral(model)
        alone[part] = q[part]
        if not pin.isNormalized(model, alone, 0.1):
            raise complaint(
                owner,
                f"{what} gives the joint {model.names[joint.id]!r} {q[part].tolist()}, but its quaternion "
                "(x, y, z, w) or (cos, sin) pair must have length 1",
            )
    return np.asarray(pin.normalize(model, q))
