"""MJCF files and MuJoCo's state, judged by MuJoCo's own kinematics."""

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot

WALKER = """<mujoco model="walker">
  <worldbody>
    <geom type="plane" size="1 1 0.1"/>
    <body name="trunk" pos="0.1 0.2 1" euler="10 20 30">
      <freejoint/><geom size="0.1"/>
      <body name="thigh" pos="0 0.1 -0.1">
        <joint name="hip" type="ball"/><geom size="0.05"/>
        <body name="shin" pos="0 0 -0.3">
          <joint name="knee" axis="0 1 0" range="-90 10" pos="0 0 0.05"/><geom size="0.05"/>
          <body name="foot" pos="0 0 -0.3">
            <joint name="spring" type="slide" axis="0 0 1"/><geom size="0.05"/>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>"""


def agree(robot, model, links):
    bridge, data, rng = sot.MujocoBridge(robot, model), mujoco.MjData(model), np.random.default_rng(0)
    for _ in range(5):
        mujoco.mj_integratePos(model, data.qpos, rng.normal(size=model.nv), 2.0)
        data.qvel = rng.normal(size=model.nv)
        mujoco.mj_forward(model, data)
        bridge.read(data)
        for link in links:
            body, twist = data.body(link), np.zeros(6)
            mujoco.mj_objectVelocity(model, data, mujoco.mjtObj.mjOBJ_XBODY, body.id, twist, 0)
            assert robot.pose(link).translation == pytest.approx(body.xpos, abs=1e-9)
            assert robot.pose(link).rotation.ravel() == pytest.approx(body.xmat, abs=1e-9)
            assert robot.jacobian(link) @ robot.v == pytest.approx(np.roll(twist, 3), abs=1e-9)
        before, speeds = data.qpos.copy(), data.qvel.copy()
        bridge.write(data)
        assert np.abs(data.qpos) == pytest.approx(np.abs(before))  # a quaternion may change its sign
        assert data.qvel == pytest.approx(speeds)
    q, v = bridge.from_mujoco(*bridge.to_mujoco(robot.q, robot.v))
    assert pin.isSameConfiguration(robot.model, q, robot.q, 1e-9)
    assert v == pytest.approx(robot.v)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ('name="knee"', 'name="knee" ref="-20"'),
        ("<freejoint/>", ""),
        ('<geom size="0.1"/>', '<geom size="0.1"/><frame pos="1 0 0"><geom size="0.2"/></frame>'),
        ("<freejoint/>", '<joint name="x" type="slide" axis="1 0 0"/><joint name="yaw" axis="0 0 1"/>'),
        ('<joint name="hip" type="ball"/>', '<joint name="roll" axis="1 0 0"/><joint name="pitch" axis="0 1 0"/>'),
    ],
)
def test_mjcf_moves_as_in_mujoco(old, new, save):
    text = WALKER.replace(old, new)
    robot = sot.Robot.from_mjcf(save(text.encode("utf-16"), "walker.xml"))
    model = mujoco.MjModel.from_xml_string(text)
    agree(robot, model, ["trunk", "thigh", "shin", "foot"])
    assert sum(inertia.mass for inertia in robot.model.inertias) == pytest.approx(model.body_mass.sum())


CLASSES = """<default><joint range="-10 20" axis="1 0 0"/><geom density="200" euler="10 0 0"/>
  <default class="rail"><joint type="slide"/><geom type="capsule" size="0.05 0.2"/>
    <default class="long"><joint range="-3 4" ref="0.1"/></default></default></default>"""


def two_bodies(head="", tail="", upper="", lower="", joint="", geom='type="box" size="0.1 0.2 0.3"'):
    return f"""<mujoco>{head}<worldbody><body name="upper" pos="0.1 0.2 0.3" {upper}><joint/><geom size="0.1"/>
      <body name="lower" pos="0.3 0.1 0.2" {lower}><joint name="knee" {joint}/><geom {geom}/></body>
    </body></worldbody>{tail}</mujoco>"""


@pytest.mark.parametrize(
    "parts",
    [
        {"joint": 'type="slide" range="-1 2"'},
        {"joint": 'type="slide" range="-1 2" ref="0.2"'},
        {"joint": 'range="-30 60" ref="15" actuatorfrcrange="-2 3"'},
        {"joint": 'range="-1 2" limited="false" actuatorfrcrange="-2 2" actuatorfrclimited="false"'},
        *({"head": f'<compiler eulerseq="{order}"/>', "lower": 'euler="10 20 30"'} for order in ("zxz", "ZYX", "xYz")),
        *(
            {"lower": turn}
            for turn in ('axisangle="0 2 2 30"', 'xyaxes="1 1 0 0 1 1"', 'zaxis="0 0 -1"', 'zaxis="1 2 3"')
        ),
        {"head": CLASSES, "upper": 'childclass="long"', "geom": ""},
        {"head": CLASSES, "joint": 'class="long" type="hinge"', "geom": 'class="rail" size="0.1" quat="1 1 1 0"'},
        {"tail": CLASSES},
        {"tail": '<compiler angle="radian"/>', "joint": 'range="-1 1"', "lower": 'euler="1 2 3"'},
        {"geom": 'size="0.1" contype="0" conaffinity="0"'},
    ],
)
def test_limits_frames_and_masses_are_mujocos(parts, save):
    text = two_bodies(**parts)
    robot, model = sot.Robot.from_mjcf(save(text, "two.xml")), mujoco.MjModel.from_xml_string(text)
    assert robot.q == pytest.approx(model.qpos0)
    ranges = np.where(model.jnt_limited[:, None], model.jnt_range, [-np.inf, np.inf])
    assert np.transpose(robot.joint_range) == pytest.approx(ranges)
    efforts = np.where(model.jnt_actfrclimited, np.abs(model.jnt_actfrcrange).min(axis=1), np.inf)
    assert robot.effort_limit == pytest.approx(efforts)
    agree(robot, model, ["upper", "lower"])
    sot.MujocoBridge(robot, model).write(data := mujoco.MjData(model))
    mujoco.mj_forward(model, data)
    mujoco.mj_energyVel(model, data)
    assert pin.computeKineticEnergy(robot.model, robot.data, robot.q, robot.v) == pytest.approx(data.energy[1])


def test_a_total_mass_scales_every_body(save):
    plain = sot.Robot.from_mjcf(save(two_bodies(), "two.xml"))
    scaled = sot.Robot.from_mjcf(save(two_bodies('<compiler settotalmass="3"/>'), "two.xml"))
    assert pin.computeTotalMass(scaled.model) == pytest.approx(3)
    assert scaled.center_of_mass() == pytest.approx(plain.center_of_mass())


CORNER = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.mark.parametrize(("chosen", "size"), [("", 2), ('class="mm"', 0.001), ('scale="3 3 3"', 3)])
def test_a_mesh_takes_its_scale_from_its_class(chosen, size, save):
    save(CORNER, "corner.obj")
    head = f"""<default><mesh scale="2 2 2"/><default class="mm"><mesh scale="0.001 0.001 0.001"/></default></default>
      <asset><mesh file="corner.obj" {chosen}/><hfield name="hills" nrow="2" ncol="2" size="1 1 1 1"/></asset>"""
    inertia = 'type="mesh" mesh="corner" mass="0"/><inertial pos="0 0 0" mass="1" diaginertia="1 1 1"'
    shape = sot.Robot.from_mjcf(save(two_bodies(head, geom=inertia), "two.xml")).collision_model.geometryObjects[1]
    assert max(shape.placement.act(vertex).max() for vertex in shape.geometry.vertices()) == pytest.approx(size)


def test_what_mujoco_refuses_is_named(save):
    with pytest.raises(sot.InputError, match=r"two\.xml.*Rail"):
        sot.Robot.from_mjcf(save(two_bodies(CLASSES, joint='class="Rail"'), "two.xml"))


def test_urdf_in_a_larger_world(arm, save):
    robot = sot.Robot.from_urdf(save(arm.replace("revolute", "continuous")), floating_base=True)
    world = """<mujoco><worldbody>
      <body name="ball"><freejoint/><geom size="1"/></body>
      <body name="base"><freejoint/><geom size="0.1"/>
        <body name="upper" pos="0 0 0.25"><joint name="shoulder"/><geom size="0.1"/>
          <body name="fore" pos="0.5 0 0"><joint name="elbow"/><geom size="0.1"/></body>
      </body></body></worldbody></mujoco>"""
    agree(robot, mujoco.MjModel.from_xml_string(world), ["base", "upper", "fore"])
    for old, new, cause in (('"elbow"', '"Elbow"', "Did you mean"), ('"elbow"', '"elbow" type="slide"', "slide joint")):
        with pytest.raises(sot.InputError, match=cause):
            sot.MujocoBridge(robot, mujoco.MjModel.from_xml_string(world.replace(old, new)))


def test_includes_equalities_and_keyframes(save):
    save(WALKER, "walker.xml")
    scene = """<mujoco><include file="walker.xml"/><worldbody><light/></worldbody>
      <equality><joint joint1="spring" joint2="knee" polycoef="0.1 0.5"/>
        <connect body1="foot" anchor="0 0 0"/></equality>
      <keyframe><key name="crouch" qpos="0 0 0.5 0 1 0 0  1 0 0 0  -1 -0.4"/></keyframe></mujoco>"""
    robot = sot.Robot.from_mjcf(path := save(scene, "scene.xml"))
    assert robot.mimics == (("spring", "knee", 0.5, 0.1),)
    model = mujoco.MjModel.from_xml_path(str(path))
    q, _ = sot.MujocoBridge(robot, model).from_mujoco(model.key("crouch").qpos)
    assert pin.isSameConfiguration(robot.model, robot.configuration("crouch"), q, 1e-9)
    assert robot.collision_model.ngeoms >= 4


def test_every_tree_is_read_and_starts_as_drawn(save):
    box = '<body name="box" pos="1 0 0"><joint name="lid" ref="30"/><geom size="1"/></body></worldbody>'
    text = WALKER.replace("</worldbody>", box)
    robot, model = sot.Robot.from_mjcf(save(text, "two.xml")), mujoco.MjModel.from_xml_string(text)
    assert sot.MujocoBridge(robot, model).to_mujoco(robot.q)[0] == pytest.approx(model.qpos0)
    agree(robot, model, ["foot", "box"])


def test_frames_and_copies(save):
    text = """<mujoco><worldbody><frame pos="0 0 1" euler="20 0 0"><replicate count="2" euler="0 0 90">
      <body name="leg" pos="0.5 0 0"><joint name="hip" axis="0 1 0"/><geom size="0.1"/></body>
    </replicate></frame></worldbody></mujoco>"""
    agree(sot.Robot.from_mjcf(save(text, "legs.xml")), mujoco.MjModel.from_xml_string(text), ["leg0", "leg1"])
    framed = text.replace("replicate", "frame").replace(' count="2"', "")
    agree(sot.Robot.from_mjcf(save(framed, "leg.xml")), mujoco.MjModel.from_xml_string(framed), ["leg"])


def test_decimal_comma_is_refused(save):
    with pytest.raises(sot.InputError, match="decimal points"):
        sot.Robot.from_mjcf(save(WALKER.replace("0 0 -0.3", "0 0 -0,3"), "walker.xml"))
