"""MJCF files and MuJoCo's state, judged by MuJoCo's own kinematics."""

import numpy as np
import pinocchio as pin
import pytest

import sot

mujoco = pytest.importorskip("mujoco")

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
    with pytest.warns(sot.SotWarning, match="<connect> equality on 'foot'"):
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


def test_frames_and_expanded_copies(save, tmp_path):
    text = """<mujoco><worldbody><frame pos="0 0 1" euler="20 0 0"><replicate count="2" euler="0 0 90">
      <body name="leg" pos="0.5 0 0"><joint name="hip" axis="0 1 0"/><geom size="0.1"/></body>
    </replicate></frame></worldbody></mujoco>"""
    with pytest.raises(sot.InputError, match="mj_saveLastXML"):
        sot.Robot.from_mjcf(save(text, "legs.xml"))
    model = mujoco.MjModel.from_xml_string(text)
    mujoco.mj_saveLastXML(path := str(tmp_path / "expanded.xml"), model)
    agree(sot.Robot.from_mjcf(path), mujoco.MjModel.from_xml_path(path), ["leg0", "leg1"])
    framed = text.replace("replicate", "frame").replace(' count="2"', "")
    agree(sot.Robot.from_mjcf(save(framed, "leg.xml")), mujoco.MjModel.from_xml_string(framed), ["leg"])


def test_decimal_comma_is_refused(save):
    with pytest.raises(sot.InputError, match="decimal points"):
        sot.Robot.from_mjcf(save(WALKER.replace("0 0 -0.3", "0 0 -0,3"), "walker.xml"))
