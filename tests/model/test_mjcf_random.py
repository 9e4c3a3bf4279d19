"""Random MJCF gives the robot that MuJoCo compiles from it.

SOT_FUZZ multiplies the length of the run.
"""

import os
import re
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pytest

import sot

mujoco = pytest.importorskip("mujoco", minversion="4.2")  # the comparison reads its actuators' layout
from sot_robots.mujoco_agreement import colliding_geoms, disagreements  # noqa: E402

ROUNDS = int(os.environ.get("SOT_FUZZ", "1"))
SIZES = {"sphere": 1, "capsule": 2, "cylinder": 2, "ellipsoid": 3, "box": 3}


def add(parent, tag, /, **attributes):
    """A child with the attributes that are not None."""
    given = {key.rstrip("_"): value for key, value in attributes.items() if value is not None}
    return SubElement(parent, tag, {key: " ".join(map(str, np.ravel(value))) for key, value in given.items()})


class RandomMjcf:
    """`text` is a file that MuJoCo compiles, with at least one joint. `trees` names the top bodies that have one."""

    def __init__(self, seed):
        self.rng, self.count = np.random.default_rng(seed), 0
        self.names = {kind: [] for kind in ("body", "joint", "geom", "site", "camera")}
        self.joints, self.trees, self.degrees, self.boxed = [], [], self.chance(0.5), self.chance(0.3)
        top = Element("mujoco")
        self.settings(top)
        world = add(top, "worldbody")
        self.contents(world, self.rng.integers(3))
        if self.chance(0.5):
            add(world, "geom", name=self.name("geom"), type="plane", size=[1, 1, 0.1], **self.pose())
        for tree in range(self.rng.integers(1, 4)):
            before, body = len(self.joints), self.body(world, 0, tree == 0)
            if len(self.joints) > before and "name" in body.attrib:
                self.trees.append(body.get("name"))
        if self.chance(0.3):
            self.contents(add(world, "body", name=self.name("body"), mocap="true", **self.pose()), 1)
        self.contacts(add(top, "contact"))
        self.actuators(add(top, "actuator"))
        self.keyframes(top)
        self.text = tostring(top, encoding="unicode")

    def chance(self, share):
        return self.rng.random() < share

    def maybe(self, share, value):
        return value if self.chance(share) else None

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high, count=None):
        return np.round(self.rng.uniform(low, high, count), 4)

    def span(self, scale):
        return scale * self.between(0.2, 1, 2) * [-1, 1]

    def angle(self):
        return 57 if self.degrees else 1

    def name(self, kind):
        """None, a new name, or one that a thing of another kind has."""
        if self.chance(0.2):
            return None
        self.count += 1
        others = [name for names in self.names.values() for name in names if name not in self.names[kind]]
        self.names[kind].append(self.pick(*others) if others and self.chance(0.15) else f"{kind}{self.count}")
        return self.names[kind][-1]

    def pose(self):
        form = self.pick(
            {},
            {"quat": self.between(-1, 1, 4)},
            {"euler": self.between(-3, 3, 3) * self.angle()},
            {"axisangle": self.between(-1, 1, 4) * [1, 1, 1, 3 * self.angle()]},
            {"xyaxes": self.between(-1, 1, 6)},
            {"zaxis": self.between(-1, 1, 3)},
        )
        return {"pos": self.maybe(0.8, self.between(-0.3, 0.3, 3)), **form}

    def settings(self, top):
        add(
            top,
            "compiler",
            angle=self.maybe(0.5, "degree") if self.degrees else "radian",
            eulerseq=self.maybe(0.5, self.pick("zyx", "XYZ", "zXz")),
            boundmass=self.maybe(0.1, 0.5),
            boundinertia=self.maybe(0.1, 0.01),
            settotalmass=self.maybe(0.1, 7),
            inertiafromgeom=self.maybe(0.1, "true"),
            fitaabb="true" if self.boxed else None,
            alignfree=self.maybe(0.2, "true"),
        )
        option = add(top, "option", gravity=self.maybe(0.3, self.between(-9, 9, 3)))
        add(option, "flag", **{flag: self.maybe(0.1, "disable") for flag in ("filterparent", "gravity")})
        default = add(top, "default")
        for name in ("outer", "inner", None):
            add(default, "joint", **self.joint_settings())
            add(default, "geom", density=self.maybe(0.5, self.between(200, 2000)), **self.masks())
            add(default, "site", pos=self.maybe(0.3, self.between(-0.1, 0.1, 3)))
            default = name and add(default, "default", class_=name)
        assets = add(top, "asset")
        for name in ("rock", "stone"):
            add(
                assets,
                "mesh",
                name=name,
                vertex=self.between(-0.1, 0.1, (9, 3)) + self.between(-0.1, 0.1, 3),
                scale=self.maybe(0.4, self.between(0.5, 2, 3) * [1, 1, self.pick(1, -1)]),
                refpos=self.maybe(0.3, self.between(-0.1, 0.1, 3)),
                refquat=self.maybe(0.3, self.between(-1, 1, 4)),
            )

    def class_(self):
        return self.maybe(0.3, self.pick("outer", "inner"))

    def masks(self):
        return {key: self.maybe(0.3, self.rng.integers(4)) for key in ("contype", "conaffinity")}

    def joint_settings(self):
        return {key: self.maybe(0.3, self.between(0, 0.5)) for key in ("armature", "damping", "stiffness")}

    def framed(self, parent):
        """The parent, or a <frame> in it, at any depth."""
        while self.chance(0.2):
            parent = add(parent, "frame", childclass=self.class_(), **self.pose())
        return parent

    def body(self, parent, depth, must_move=False):
        free = depth == 0 and self.chance(0.3)
        body = add(self.framed(parent), "body", name=self.name("body"), childclass=self.class_(), **self.pose())
        kinds = ["free"] if free else [self.pick("hinge", "hinge", "slide") for _ in range(self.pick(0, 0, 1, 1, 2, 3))]
        if not free and (self.chance(0.15) or (must_move and not kinds)):
            kinds.append("ball")
        for kind, axis in zip(kinds, self.rng.permutation(4), strict=False):  # a repeated axis would be singular
            self.joint(body, kind, (None, [1, 0, 0], [0, -1, 0], self.between(-1, 1, 3))[axis])
        if self.chance(0.4):
            full = {"pos": self.between(-0.1, 0.1, 3), "fullinertia": [0.03, 0.04, 0.05, *self.between(-5e-3, 5e-3, 3)]}
            principal = self.pose() | {"pos": full["pos"], "diaginertia": self.between(0.02, 0.04, 3)}
            add(body, "inertial", mass=self.between(0.1, 3), **self.pick(full, principal))
        self.contents(body, self.rng.integers(bool(kinds), 3))
        for _ in range(self.pick(0, 1, 1, 2) if depth < 4 else 0):
            self.body(body, depth + 1)
        return body

    def joint(self, body, kind, axis):
        self.joints.append((name := self.name("joint"), kind))
        if kind == "free":
            add(body, "freejoint", name=name) if self.chance(0.6) else add(body, "joint", name=name, type=kind)
            return
        unit = 1 if kind == "slide" else self.angle()
        joint = add(
            body if self.chance(0.9) else add(body, "frame", **self.pose()),
            "joint",
            name=name,
            type=kind,
            class_=self.class_(),
            pos=self.maybe(0.5, self.between(-0.1, 0.1, 3)),
            axis=axis,
            range=self.maybe(0.6, self.span(2 * unit) * [kind != "ball", 1] + 0.0),
            limited=self.maybe(0.1, "false"),
            **self.joint_settings(),
        )
        if kind != "ball":
            extra = {"ref": self.between(-1, 1) * unit, "actuatorfrcrange": " ".join(map(str, self.span(30)))}
            joint.attrib.update({key: str(value) for key, value in extra.items() if self.chance(0.3)})

    def shape(self):
        kind = self.pick(*SIZES)
        placed = {"fromto": self.between(-0.2, 0.2, 6), "pos": [0, 0, 0]}
        placed = placed if kind != "sphere" and self.chance(0.3) else self.pose()
        return {"type": kind, "size": self.between(0.02, 0.1, SIZES[kind]), **placed}

    def contents(self, body, geoms):
        for _ in range(geoms):
            shape = self.shape()
            fits = not (self.boxed and shape["type"] == "capsule")  # in a mesh's box, a capsule may get no length
            if fits and self.chance(0.3):  # a mesh, or a primitive fitted to one
                shape = {"type": self.pick("mesh", shape["type"]), "mesh": self.pick("rock", "stone"), **self.pose()}
            elif self.chance(0.1):
                shape["shellinertia"] = "true"
            own = {"name": self.name("geom"), "class_": self.class_(), "mass": self.maybe(0.2, self.between(0.1, 2))}
            add(self.framed(body), "geom", **own, **shape, **self.masks())
        if self.chance(0.6):
            add(self.framed(body), "site", name=self.name("site"), class_=self.class_(), **self.shape())
        if self.chance(0.2):
            add(self.framed(body), "camera", name=self.name("camera"), mode=self.maybe(0.2, "track"), **self.pose())

    def contacts(self, section):
        for tag, kind in (("exclude", "body"), ("pair", "geom")):
            names = self.names[kind]
            count = self.rng.integers(4) if len(names) > 1 else 0
            for ends in sorted({tuple(sorted(self.rng.choice(names, 2, replace=False))) for _ in range(count)}):
                add(section, tag, **{f"{kind}{k + 1}": end for k, end in enumerate(self.rng.permutation(ends))})

    def actuators(self, section):
        for name, kind in self.joints:
            for _ in range(self.pick(0, 1, 1, 2) if name else 0):
                single = kind in ("hinge", "slide")
                tag = self.pick("motor", "motor", "general", "position", "velocity") if single else "motor"
                gear = self.between(1, 5) * self.pick(1, -1)
                add(
                    section,
                    tag,
                    name=f"thruster{len(section)}" if kind == "free" else None,
                    joint=name,
                    armature=self.maybe(0.1 * single, self.between(0, 0.1)),
                    damping=self.maybe(0.1 * single, self.between(0, 0.5)),
                    gear=self.maybe(0.6, gear if single else gear * np.eye(3)[self.rng.integers(3)]),
                    gainprm=self.maybe(tag == "general", self.between(1, 3)),
                    dyntype=self.maybe(0.5 * (tag == "general"), "filter"),
                    ctrlrange=self.maybe(0.7, self.span(10)),
                    forcerange=self.maybe(0.5, self.span(10)),
                )

    def keyframes(self, top):
        model = mujoco.MjModel.from_xml_string(tostring(top, encoding="unicode"))
        section = add(top, "keyframe")
        for key in range(self.rng.integers(3)):
            qpos = model.qpos0.copy()
            mujoco.mj_integratePos(model, qpos, self.between(-1, 1, model.nv), 1)
            add(section, "key", name=self.maybe(0.8, f"key{key}"), qpos=self.maybe(0.8, qpos))


@pytest.mark.parametrize("seed", range(30 * ROUNDS))
def test_a_random_file_is_read_as_mujoco_reads_it(seed, save, tmp_path, monkeypatch, recwarn):
    monkeypatch.chdir(tmp_path)  # MuJoCo logs its warnings to a file
    file = RandomMjcf(seed)
    model = mujoco.MjModel.from_xml_string(file.text)
    root = file.pick(*file.trees) if file.trees and seed % 4 == 3 else None
    if seed % 3:
        robot = sot.Robot.from_mujoco(model if seed % 3 == 1 else mujoco.MjSpec.from_string(file.text), root=root)
    else:
        robot = sot.Robot.from_mjcf(save(file.text, "random.xml"), root=root)
    found = disagreements(robot, model, root, states=2, seed=seed)
    # A push on a free joint is along the world's axes, so it bounds none of the robot's variables. That must be said.
    pushes = [line for line in found if re.match(r"efforts: \w+\.[xyz] ", line)]
    assert found == pushes
    assert not pushes or any("thruster" in str(warning.message) for warning in recwarn)


ARM = """<mujoco><worldbody><geom name="floor" type="plane" size="1 1 1"/><camera name="eye" pos="0 0 2"/>
  <body name="a"><joint name="a" axis="0 1 0" range="-80 80" damping="2" armature=".1"/><geom name="a" size=".11"/>
    <body name="b" pos=".3 0 0"><joint name="b" pos="0 0 0"/><geom name="b" type="box" size=".1 .2 .05"/>
      <body name="c" pos=".4 0 0"><joint name="c"/><geom name="c" size=".1"/><site name="tip" euler="0 0 5"/>
  </body></body></body></worldbody><option gravity="0 0 -9"/><contact/>
  <actuator><motor joint="a" gear="3" ctrlrange="-4 4"/></actuator><keyframe><key name="home" qpos="1 2 3"/></keyframe>
</mujoco>"""


@pytest.mark.parametrize(
    ("old", "new", "topic"),
    [
        ("0 0 5", "0 0 5.001", "frames: the rotation of site:tip"),
        ("0 0 2", "0 0 2.000001", "frames: the position of camera:eye"),
        ('"tip"', '"top"', "frames: site:top is missing"),
        ('pos="0 0 0"', 'pos="0 0 .01"', "frames: the position of joint:b"),
        ('armature=".1"', 'armature=".1001"', "mass"),
        ("-9", "-9.001", "bias"),
        ('damping="2"', 'damping="2.001"', "damping"),
        ("-80 80", "-80 81", "ranges: a"),
        ('gear="3"', 'gear="3.001"', "efforts: a"),
        ("1 2 3", "1 2 3.001", "keyframes: home"),
        (".1 .2 .05", ".1 .2 .0501", "shapes: the distance to b"),
        ('type="plane"', 'type="plane" pos="0 0 .001"', "shapes: the distance to floor"),
        ("<contact/>", '<contact><exclude body1="a" body2="c"/></contact>', "pairs: 1 of 0 are not"),
        ("<contact/>", '<contact><pair geom1="a" geom2="b"/></contact>', "pairs: 1 of 2 are missing"),
    ],
)
def test_the_comparison_notices(old, new, topic):
    model, other = (mujoco.MjModel.from_xml_string(text) for text in (ARM, ARM.replace(old, new)))
    robot = sot.Robot.from_mujoco(model)
    assert disagreements(robot, model) == []
    assert any(line.startswith(topic) for line in disagreements(robot, other))


def test_mujoco_lists_the_pairs_that_are_far_apart():
    assert colliding_geoms(mujoco.MjModel.from_xml_string(ARM)) == set(map(frozenset, [(0, 1), (0, 2), (0, 3), (1, 3)]))
