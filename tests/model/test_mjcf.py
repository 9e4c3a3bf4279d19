"""What a robot takes from a MuJoCo model beyond its tree, and what it says that it does not."""

import copy
import pickle
import warnings

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot
from sot.cli import main

MASS = '<inertial pos=".1 0 0" mass="1" diaginertia=".01 .01 .01"/>'
BAR = "".join(f"v {x} {y} {z}\n" for x in (0.1, 0.4) for y in (-0.03, 0.03) for z in (-0.02, 0.02)) + "".join(
    f"f {' '.join(face)}\n"
    for face in ["124", "143", "578", "586", "156", "162", "348", "387", "137", "175", "268", "284"]
)
MESH = '<asset><mesh file="bar.obj"/></asset>'
SUM = '<tendon><fixed name="sum" {}><joint joint="shoulder" coef="1"/><joint joint="wrist" coef="2"/></fixed></tendon>'
BALL = '<body name="ball" pos="2 0 0"><freejoint/><geom size=".1"/><site name="far"/></body>'


def arm(top="", world="", upper="", hand=MASS + '<geom size=".03"/>', wrist=""):
    return f"""<mujoco>{top}<worldbody>{world}<body name="upper" pos="0 0 1">{MASS}
      <joint name="shoulder" axis="0 1 0" range="-90 90"/><geom size=".03"/>{upper}
      <body name="hand" pos=".3 0 0"><joint name="wrist" range="-90 90" {wrist}/><site name="palm"/>{hand}</body>
    </body></worldbody></mujoco>"""


def load(text, **options):
    """The robot, and MuJoCo's own model and state."""
    model = mujoco.MjModel.from_xml_string(text)
    mujoco.mj_forward(model, data := mujoco.MjData(model))
    return sot.Robot.from_mujoco(model, **options), model, data


def drive(robot, target, limits):
    solver = sot.Solver(sot.Posture(robot, target) << sot.JointLimits(robot, velocity=2) << limits)
    for _ in range(400):
        robot.integrate(solver.solve(0.01).x, 0.01)


@pytest.fixture(autouse=True)
def _nothing_unsaid():
    with warnings.catch_warnings():
        warnings.simplefilter("error", sot.SotWarning)
        yield


def test_a_spec_is_left_as_it_was_and_a_model_is_not_shared():
    spec = mujoco.MjSpec.from_string(
        arm('<compiler fusestatic="true"/>', hand=MASS + '<body name="tool" pos="1 0 0"/>')
    )
    assert sot.Robot.from_mujoco(spec).pose("tool").translation == pytest.approx([1.3, 0, 1])
    assert spec.compiler.fusestatic
    robot, model, _ = load(arm())
    model.geom_size[:] = 1
    for double in (robot, copy.deepcopy(robot), pickle.loads(pickle.dumps(robot))):
        assert double.collision_model.geometryObjects[0].geometry.radius == 0.03
    with pytest.raises(sot.InputError, match="from_mjcf"):
        sot.Robot.from_mujoco("arm.xml")


def test_made_up_names_are_those_of_the_release(save):
    text = """<mujoco><worldbody><body name="base"><site/><frame><body><joint/><geom size="1"/></body></frame></body>
      <body name="a"><freejoint/><geom size="1"/></body><body name="b"><joint type="free"/><geom size="1"/></body>
    </worldbody></mujoco>"""
    robot = sot.Robot.from_mjcf(save(text, "old.xml"))
    assert (robot.model.name, *robot.model.names[1:]) == ("old", "body 2_joint0", "a_free", "b_joint0")
    assert all(map(robot.model.existFrame, ["world", "base_fixed", "baseSite_0", "body 2"]))
    assert list(sot.MujocoBridge(robot, mujoco.MjModel.from_xml_string(text)).dofs) == list(range(13))


def test_root_takes_the_robot_out_of_a_scene(save):
    table = '<body name="table" pos=".4 0 .5"><geom name="top" type="box" size=".3 .3 .02"/></body>'
    text = arm('<keyframe><key name="up" qpos="2 0 0 1 0 0 0 -.3 .2"/></keyframe>', BALL + table)
    robot, model, data = load(text, root="upper")
    assert robot.variable_names == ("shoulder", "wrist")
    assert robot.configuration("up") == pytest.approx([-0.3, 0.2])
    assert robot.pose("table").translation == pytest.approx(data.body("table").xpos)
    assert list(sot.MujocoBridge(robot, model).dofs) == [6, 7]
    assert [obstacle.name for obstacle in sot.Obstacle.from_world(robot)] == ["top"]
    with pytest.raises(sot.InputError, match="Did you mean 'upper'"):
        load(text, root="uper")
    with pytest.raises(sot.InputError, match="'table' with all below it has no joint"):
        load(text, root="table")
    with pytest.warns(sot.SotWarning, match="above the root.*shoulder"):
        assert load(text, root="hand")[0].pose("hand").translation == pytest.approx(data.body("hand").xpos)
    assert main(["inspect", str(save(text, "scene.xml")), "--root", "upper"]) == 0


@pytest.mark.parametrize(
    "ground",
    [
        'type="plane" size="1 1 1" pos="0 0 .8"',
        'type="box" size="1 1 .1" pos="0 0 .7"',
        'type="mesh" mesh="slab" pos="0 0 .7"',
        'type="hfield" hfield="flat" pos="0 0 .7"',
    ],
)
@pytest.mark.parametrize("solid", [True, False])
def test_the_worlds_geoms_stop_the_arm_where_mujoco_would(ground, solid):
    corners = " ".join(f"{x} {y} {z}" for x in (-1, 1) for y in (-1, 1) for z in (-0.1, 0.1))
    assets = f"""<asset><mesh name="slab" vertex="{corners}"/>
      <hfield name="flat" nrow="2" ncol="3" size="3 1 .1 .1" elevation="0 1 1 0 1 1"/></asset>"""
    mask = "" if solid else 'contype="2" conaffinity="2"'
    robot = load(arm(assets, f'<geom name="ground" {ground} {mask}/>'))[0]
    drive(robot, [1.5, 0], sot.CollisionAvoidance(robot, sot.Obstacle.from_world(robot), margin=0.02))
    assert robot.pose("hand").translation[2] == pytest.approx(0.85 if solid else 1 - 0.3 * np.sin(1.5), abs=2e-3)


def test_pairs_are_the_files():
    tip = '<body name="tip" pos=".2 0 0"><joint name="knuckle" range="-30 30"/><geom size=".04" {}/></body>'
    post, ghost = '<geom name="post" size=".08" pos=".3 .2 0"/>', 'contype="0" conaffinity="0"'
    for top, hand, stopped in (
        ("", tip.format(""), True),
        ('<contact><exclude body1="upper" body2="tip"/></contact>', tip.format(""), False),
        ("", tip.format('contype="2" conaffinity="2"'), False),
        ("", '<geom name="fist" size=".04" pos=".2 0 0"/>', False),  # a parent and its child
        ('<option><flag filterparent="disable"/></option>', '<geom size=".04" pos=".2 0 0"/>', True),
        (
            '<contact><pair geom1="post" geom2="fist"/></contact>',
            f'<geom name="fist" size=".04" pos=".2 0 0" {ghost}/>',
            True,
        ),
    ):
        robot, model, data = load(arm(top, upper=post, hand=MASS + hand))
        target = [0, 1.5, 0][: robot.nv]
        data.qpos = target
        mujoco.mj_forward(model, data)
        assert bool(data.ncon) == stopped
        drive(robot, target, sot.CollisionAvoidance(robot))
        assert (robot.q[1] < 1.2) == stopped


@pytest.mark.parametrize(
    "actuators",
    [
        '<motor joint="shoulder" gear="-2" ctrlrange="-20 20"/><position joint="wrist" kp="5e3" forcerange="-12 12"/>',
        '<motor joint="shoulder" ctrlrange="-1 1" forcerange="-5 5"/><motor joint="wrist" gear="3" forcerange="-5 5"/>',
        '<motor joint="shoulder" ctrlrange="-1 1"/><motor joint="shoulder" ctrlrange="-2 2"/>'
        '<general joint="wrist" gainprm="7" ctrlrange="-2 2"/>',
        '<motor joint="shoulder" ctrlrange="-1 1"/><motor joint="wrist" ctrlrange="-90 90"/>',
    ],
)
def test_the_effort_limit_is_the_most_that_mujoco_applies(actuators):
    robot, model, data = load(arm(f"<actuator>{actuators}</actuator>", wrist='actuatorfrcrange="-40 40"'))
    data.ctrl = 1e6
    mujoco.mj_forward(model, data)
    assert robot.effort_limit == pytest.approx(np.abs(data.qfrc_actuator))


def test_passive_forces_are_mujocos():
    robot, model, data = load(arm(wrist='damping="2" stiffness="5" springref="20" ref="10" frictionloss=".3"'))
    robot.q, robot.v = [0.2, -0.4], [1, 3]
    sot.MujocoBridge(robot, model).write(data)
    mujoco.mj_forward(model, data)
    stretch = robot.q - robot.configuration("qpos_spring")
    assert -robot.stiffness * stretch - robot.model.damping * robot.v == pytest.approx(data.qfrc_passive)
    assert robot.model.friction == pytest.approx([0, 0.3])


def test_a_mimic_counts_from_the_drawn_pose():
    equality = '<equality><joint joint1="wrist" joint2="shoulder" polycoef=".1 -.5"/></equality>'
    robot, model, data = load(arm(equality, wrist='ref="20"'))
    drive(robot, [0.5, 0], sot.JointLimits(robot, velocity=1))
    sot.MujocoBridge(robot, model).write(data)
    mujoco.mj_forward(model, data)
    assert robot.q[0] > 0.3
    assert data.efc_pos == pytest.approx([0], abs=1e-9)
    assert not load(arm(equality.replace("<joint ", '<joint active="false" ')))[0].mimics


CABLE = '<tendon><spatial name="cable" {}><site site="hook"/><site site="palm"/></spatial></tendon>'


@pytest.mark.parametrize(
    ("parts", "word"),
    [
        ({"top": SUM.format('stiffness="3"')}, "stiffness of the tendon sum"),
        ({"top": SUM.format('damping="3"')}, "damping of the tendon sum"),
        ({"top": SUM.format("") + '<actuator><motor name="m" tendon="sum"/></actuator>'}, "transmission.* m"),
        ({"top": '<actuator><motor name="jet" site="palm"/></actuator>'}, "transmission.* jet"),
        ({"top": '<actuator><motor joint="wrist" ctrlrange="0 1"/></actuator>'}, "two effort limits of wrist"),
        ({"top": CABLE.format('range="0 2"'), "world": '<site name="hook"/>'}, "range of 'cable'"),
        ({"top": '<option viscosity="1"/>'}, "viscosity"),
        ({"hand": MASS + f'<body name="light" gravcomp="1">{MASS}</body>'}, "gravity compensation of light"),
        ({"top": '<equality><weld body1="hand" body2="ball"/></equality>', "world": BALL}, "'weld 0' with 'ball'"),
        (
            {
                "top": '<equality><weld body1="hand" body2="aim"/></equality>',
                "world": '<body name="aim" mocap="true"/>',
            },
            "'aim', which moves by itself",
        ),
        ({"hand": ""}, "want of a mass on wrist"),
    ],
)
def test_what_is_not_kept_is_said_once_and_inspected(parts, word, save, capsys):
    path = save(arm(**parts), "arm.xml")
    with pytest.warns(sot.SotWarning, match=word) as caught:
        sot.Robot.from_mjcf(path, root="upper")
    assert [warning.filename for warning in caught] == [__file__]
    assert main(["inspect", str(path), "--root", "upper"]) == 0
    assert "not kept: " in capsys.readouterr().out


@pytest.mark.parametrize("content", [None, "", "version https://git-lfs.github.com/spec/v1\n"])
def test_kinematics_loads_without_its_meshes(content, save):
    if content is not None:
        save(content, "bar.obj")
    assets = MESH + '<asset><texture name="t" type="2d" file="no.png"/><material name="m" texture="t"/></asset>'
    drawn = '<geom type="mesh" mesh="bar" contype="0" conaffinity="0" material="m"/>'
    robot = sot.Robot.from_mjcf(save(arm(assets, hand=MASS + drawn), "arm.xml"))
    assert robot.pose("palm").translation == pytest.approx([0.3, 0, 1])
    assert robot.collision_model.ngeoms == 1
    with pytest.raises(sot.InputError, match="handGeom_0"):
        robot.visual_model  # noqa: B018
    with pytest.warns(sot.SotWarning, match="whose mesh cannot be read, of hand"):
        robot = sot.Robot.from_mjcf(save(arm(MESH, hand='<geom name="g" type="capsule" mesh="bar"/>'), "arm.xml"))
    with pytest.raises(sot.InputError, match="'g' cannot be loaded"):
        sot.CollisionAvoidance(robot)
    with pytest.raises(sot.InputError, match="geom:g"):
        robot.pose("geom:g")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["scene.xml", "scene.mjcf"])
def test_includes_and_meshes_in_any_encoding(encoding, name, save):
    save(BAR, "bar.obj")
    text = arm(MESH, hand='<geom type="mesh" mesh="bar"/>').replace("palm", "paume é")
    save(text.encode(encoding), "arm.xml")
    robot = sot.Robot.from_mjcf(save('<mujoco><include file="arm.xml"/></mujoco>'.encode(encoding), name))
    assert pin.computeTotalMass(robot.model) == pytest.approx(1 + 1000 * 0.3 * 0.06 * 0.04)
    assert robot.pose("paume é").translation == pytest.approx([0.3, 0, 1])


def test_links_too_close_for_the_margin_still_do_not_overlap():
    finger = """<body name="{0}" pos=".1 {1} 0"><joint name="{0}" type="slide" axis="0 {2} 0" range="0 .01"/>
      <geom type="box" size=".03 .005 .005"/></body>"""
    fingers = finger.format("left", 0.012, -1) + finger.format("right", -0.012, 1)
    robot, model, data = load(arm(hand=MASS + fingers))
    avoid = sot.CollisionAvoidance(robot)
    assert avoid.narrowed == {("left", "right"): 0}
    drive(robot, [0, 0, 0.01, 0.01], avoid)
    sot.MujocoBridge(robot, model).write(data)
    mujoco.mj_forward(model, data)
    assert data.body("left").xpos[1] - data.body("right").xpos[1] == pytest.approx(0.01, abs=1e-5)


def test_a_hull_with_fewer_corners_is_mujocos():
    cloud = " ".join(map(str, np.random.default_rng(0).uniform(-0.1, 0.1, 120)))
    text = arm(
        f'<asset><mesh name="rock" maxhullvert="6" vertex="{cloud}"/></asset>',
        '<geom name="post" size=".01" pos=".5 0 1"/>',
        hand=MASS + '<geom name="rock" type="mesh" mesh="rock"/>',
    )
    robot, model, data = load(text)
    gap = mujoco.mj_geomDistance(model, data, model.geom("post").id, model.geom("rock").id, 1, None)
    assert sot.CollisionAvoidance(robot, sot.Obstacle.from_world(robot)).distance() == pytest.approx(gap, abs=1e-6)
    assert robot.visual_model.geometryObjects[1].geometry.num_vertices == 40


def test_a_given_name_wins_over_a_made_up_one(save):
    text = """<mujoco><compiler fusestatic="true"/><worldbody><body><body><joint/><geom size="1"/>
      <body name="z" pos="1 0 0"><joint/><geom size="1"/><geom name="zGeom_0" size="2"/>
        <body pos="1 0 0"><joint name="z_joint0"/><joint name="universe" axis="1 0 0"/><geom size="1"/></body>
    </body></body></body></worldbody></mujoco>"""
    robot = sot.Robot.from_mjcf(save(text, "names.xml"))
    assert list(sot.MujocoBridge(robot, mujoco.MjModel.from_xml_string(text)).dofs) == [0, 1, 2, 3]
    assert robot.variable_names[2] == "z_joint0"
    assert robot.pose("joint:universe").translation == pytest.approx([2, 0, 0])
    assert {item.name: item.geometry.radius for item in robot.collision_model.geometryObjects}["zGeom_0"] == 2


def test_a_table_counts_though_the_arm_is_in_it_in_most_poses():
    table = '<body name="table"><geom type="box" size="2 2 1" pos="0 0 .1"/></body>'
    text = arm(world=table).replace(
        'axis="0 1 0" range="-90 90"/><geom size=".03"/>', 'axis="0 1 0" ref="-90" range="-270 90"/>'
    )
    robot = load(text.replace('pos=".3 0 0"', 'pos="0 0 .3"'))[0]
    drive(robot, [1, 0], sot.CollisionAvoidance(robot))
    assert robot.pose("hand").translation[2] == pytest.approx(1.15, abs=1e-3)


def test_the_world_is_where_its_frames_were_moved():
    robot = load(arm(world='<body name="table" pos="1 0 0"><geom name="top" size=".1"/></body>'), root="body:upper")[0]
    robot.move_frame("table", [0.6, 0, 1])
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.from_world(robot))
    assert avoid.distance() == pytest.approx(0.3 - 0.13)
    avoid.ignore("hand", "geom:top")
    assert avoid.distance() == pytest.approx(0.6 - 0.13)


def test_a_site_that_ends_a_loop_stays():
    robot = load(arm('<equality><connect site1="palm" site2="hook"/></equality>', '<site name="hook"/>'))[0]
    with pytest.raises(sot.InputError, match="closes a loop"):
        robot.move_frame("hook", [0, 0, 1])


def test_a_joint_without_an_actuator_is_pointed_out_at_the_torque_level():
    text = arm('<actuator><motor joint="shoulder"/></actuator>')
    body = sot.dynamics.WholeBody(load(text)[0])
    with pytest.warns(sot.SotWarning, match="no actuator.*: wrist"):
        sot.Solver(sot.dynamics.Posture(body) << body.constraints).solve(0.001)
    body = sot.dynamics.WholeBody(load(text)[0])
    body.torque_limits.limit = {"wrist": 0, "shoulder": np.inf}
    sot.Solver(sot.dynamics.Posture(body) << body.constraints).solve(0.001)


def test_what_a_missing_mesh_would_have_settled_is_named(save):
    text = f"""<mujoco><compiler discardvisual="true" alignfree="true"/>{MESH}
      <deformable><skin name="s" file="no.skn"/></deformable><worldbody><body name="b"><freejoint/><geom size=".1"/>
      <geom type="mesh" mesh="bar" contype="0" conaffinity="0"/></body></worldbody></mujoco>"""
    with pytest.warns(sot.SotWarning, match="the mass.* of b; the frame.* of b"):
        sot.Robot.from_mjcf(save(text, "b.xml"))


def test_a_flex_in_the_world_is_named():
    with pytest.warns(sot.SotWarning, match="flex cloth"):
        load(arm(world='<flexcomp name="cloth" type="grid" count="2 2 1" dim="2" spacing="1 1 1" rigid="true"/>'))


def test_other_endings_and_folders(tmp_path):
    for name, text in {
        "meshes/bar.obj": BAR,
        "parts/assets.xml": f"<mujoco>{MESH}</mujoco>",
        "arm.mjcf": arm(
            '<compiler meshdir="meshes"/><include file="parts/assets.xml"/>', hand='<geom type="mesh" mesh="bar"/>'
        ),
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert pin.computeTotalMass(sot.Robot.from_mjcf(tmp_path / "arm.mjcf").model) == pytest.approx(1.72)
    mujoco.mj_saveModel(load(arm())[1], str(tmp_path / "arm.mjb"))
    assert sot.Robot.from_mjcf(tmp_path / "arm.mjb").nv == 2
