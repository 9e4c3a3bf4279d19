"""Frames that are added, moved and named by kind, against Pinocchio and against files that were written that way."""

import copy
import pickle
import warnings

import coal
import numpy as np
import pinocchio as pin
import pytest

import sot
from sot import dynamics, planning

MASS = '<inertial><origin xyz=".1 0 .02"/><mass value="1"/><inertia ixx=".01" iyy=".02" izz=".02" ixy="0" ixz="0" iyz="0"/></inertial>'  # noqa: E501
SHAPE = '<origin xyz=".05 0 0"/><geometry><box size=".05 .04 .03"/></geometry>'
NEW = pin.SE3(pin.rpy.rpyToMatrix(0.3, -0.2, 0.5), np.array([0.25, 0.1, 0.05]))
COPIES = [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))]


def arm(folder, flange='xyz=".1 0 0"'):
    """Two joints, a fixed flange with a fixed tip, and a finger on the flange."""
    joints = [("base", "upper", "revolute"), ("upper", "fore", "revolute"), ("fore", "flange", "fixed")]
    text = '<robot name="arm"><link name="base"/>'
    for parent, child, kind in [*joints, ("flange", "tip", "fixed"), ("flange", "finger", "revolute")]:
        origin = flange if child == "flange" else 'xyz=".3 0 .1" rpy=".4 0 0"'
        text += f"""<link name="{child}">{MASS}<collision>{SHAPE}</collision><visual>{SHAPE}</visual></link>
        <joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/><origin {origin}/>
        <axis xyz="0 1 0"/><limit lower="-2" upper="2" velocity="2" effort="90"/></joint>"""
    (folder / "arm.urdf").write_text(text + "</robot>")
    robot = sot.Robot.from_urdf(folder / "arm.urdf")
    robot.q, robot.v = [0.3, -0.5, 0.2], [0.1, 0.2, -0.3]
    return robot


def placed(robot, name):
    data = robot.model.createData()
    pin.framesForwardKinematics(robot.model, data, robot.q)
    return data.oMf[robot.model.getFrameId(name)].homogeneous


@pytest.mark.parametrize("placement", [NEW, NEW.homogeneous, [0.25, 0.1, 0.05]])
def test_a_tool_and_what_hangs_from_it(tmp_path, placement):
    robot, pose = arm(tmp_path), NEW if np.shape(placement) != (3,) else pin.SE3(np.eye(3), NEW.translation)
    robot.add_frame("tool", "tip", [0, 0, 0.1])
    robot.add_frame("edge", "tool", placement)
    assert robot.data.oMf[-1].homogeneous == pytest.approx(placed(robot, "edge"))
    robot.move_frame("tool", placement)
    wanted = placed(robot, "tip") @ (pose * pose).homogeneous
    for each in (robot, *(duplicate(robot) for duplicate in COPIES)):
        assert each.pose("site:edge").homogeneous == pytest.approx(wanted)
        assert each.data.oMf[each.frame_id("edge")].homogeneous == pytest.approx(wanted)


def terms(robot):
    avoid = sot.CollisionAvoidance(robot, [sot.Obstacle.sphere(0.1, [1, 0.2, 0.3])], influence=9, self_collision=False)
    avoid.attach(coal.Sphere(0.02), "tip", [0, 0.1, 0], name="held")
    body = dynamics.WholeBody(robot, [dynamics.PointContact("tip")])
    tasks = [
        sot.Pose(robot, "finger", pin.SE3.Identity()),
        sot.Position(robot, "upper", [0, 0, 0], relative_to="tip"),
        sot.CenterOfMass(robot, [0, 0, 0]),
    ]
    return body, avoid, tasks


def answers(body, avoid, tasks):
    shapes = [*body.robot.collision_model.geometryObjects, *body.robot.visual_model.geometryObjects]
    return np.concatenate([
        body.torque(np.arange(6.0)),
        avoid.clearance(),
        *(sot.Solver(task << avoid).solve(0.01).x for task in tasks),
        *(shape.placement.homogeneous.ravel() for shape in shapes),
    ])  # fmt: skip


def test_a_moved_link_is_as_if_the_file_said_so(tmp_path):
    wanted = answers(*terms(arm(tmp_path, 'xyz=".25 .1 .05" rpy=".3 -.2 .5"')))
    early, late = arm(tmp_path), arm(tmp_path)
    built = terms(early)
    assert answers(*built) != pytest.approx(wanted, abs=1e-2)
    for robot in (early, late):
        robot.move_frame("flange", [1, 2, 3])
        robot.move_frame("flange", NEW)
    for each in (built, terms(late), *(duplicate(built) for duplicate in COPIES), terms(COPIES[1](late))):
        assert answers(*each) == pytest.approx(wanted, abs=1e-5)


def test_a_reference_at_the_origin_can_move():
    robot = sot.load_robot("panda")
    robot.add_frame("table", "universe", [0, 0, 0])
    solver = sot.Solver(sot.Position(robot, "panda_hand", [0.4, 0, 0.3], relative_to="table", gain=50))
    solver.solve(0.01)
    robot.move_frame("table", [0, 0.1, 0.1])
    for _ in range(100):
        robot.integrate(solver.solve(0.01).x, 0.01)
    assert placed(robot, "panda_hand")[:3, 3] == pytest.approx([0.4, 0.1, 0.4], abs=1e-5)


def test_a_running_solver_keeps_a_moved_shape_clear():
    robot = sot.load_robot("panda")
    robot.add_frame("tool", "panda_hand", [0, 0, 0.15])
    avoid = sot.CollisionAvoidance(robot, sot.Obstacle.wall("z", [0, 0, 0.1]), self_collision=False)
    avoid.ignore("panda_link1", "wall")
    avoid.attach(coal.Sphere(0.03), "tool", name="ball")
    solver = sot.Solver(sot.Position(robot, "tool", [0.4, 0, 0], gain=10, max_error=0.05) << avoid)
    for tick in range(400):
        if tick == 5:
            robot.move_frame("tool", [0, 0, 0.25])
        robot.integrate(solver.solve(0.005).x, 0.005)
    assert placed(robot, "tool")[2, 3] == pytest.approx(0.15, abs=1e-4)


def test_a_moved_sole_drags_no_foot():
    robot = sot.load_robot("panda")
    robot.add_frame("sole", "panda_hand", [0, 0, 0.1])
    body = dynamics.WholeBody(robot, [dynamics.PointContact("sole")])
    solver, start = sot.Solver(dynamics.Posture(body) << body.constraints), robot.q
    for tick in range(50):
        if tick == 5:
            robot.move_frame("sole", [0, 0, 0.12])
        body.integrate(solver.solve(0.002), 0.002)
    assert robot.q == pytest.approx(start, abs=1e-4)
    assert body.contact("site:sole") is body.contacts[0]


def test_a_plan_of_the_joints_is_followed_through_a_move(tmp_path):
    robot = arm(tmp_path)
    tip, plan = sot.Position(robot, "tip"), planning.quintic(robot.q, robot.q + np.array([0.2, 0.2, 0]), 1.0)
    planning.follow(tip, plan, joint_space=True)
    solver = sot.Solver(tip)
    for tick in range(1, 100):
        if tick == 50:
            robot.move_frame("tip", NEW)
        robot.integrate(solver.solve(0.01).x, 0.01)
        assert robot.q == pytest.approx(plan.position(0.01 * tick), abs=1e-3)


def test_many_moves_leave_a_rotation(tmp_path):
    robot, rng = arm(tmp_path), np.random.default_rng(0)
    start = placed(robot, "finger")
    for _ in range(300):
        robot.move_frame("flange", pin.exp6(rng.normal(size=6)))
    robot.move_frame("flange", [0.1, 0, 0])
    assert placed(robot, "finger") == pytest.approx(start, abs=1e-11)


def test_robots_of_one_model_agree_and_others_are_left_alone(tmp_path):
    robot = arm(tmp_path)
    twin, other = (sot.Robot(m, collision_model=robot.collision_model) for m in (robot.model, robot.model.copy()))
    task = sot.Position(twin, "finger", [0, 0, 0])
    before = task.compute(0.01)[1], other.collision_model.geometryObjects[2].placement.copy()
    robot.move_frame("flange", NEW)
    assert task.compute(0.01)[1] == pytest.approx(-task.gain * placed(twin, "finger")[:3, 3])
    ours, twins, others = (each.collision_model.geometryObjects[2].placement for each in (robot, twin, other))
    assert ours == twins != others == before[1]


def test_a_direct_edit_is_seen(tmp_path):
    robot = arm(tmp_path)
    index = robot.frame_id("tip")
    for read in (
        lambda: robot.pose("tip").translation,
        lambda: robot.data.oMf[index].translation,
        lambda: -sot.Position(robot, "tip", [0, 0, 0], gain=1).compute(0.01)[1],
    ):
        read()
        robot.model.frames[index].placement.translation[2] += 0.1
        assert read() == pytest.approx(placed(robot, "tip")[:3, 3])


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("add_frame", ("tip", "fore", NEW), "taken"),
        ("add_frame", ("body:tip", "fore", NEW), "taken"),
        ("add_frame", (3, "fore", NEW), "string"),
        ("add_frame", ("a", "fork", NEW), "Did you mean 'fore'"),
        ("add_frame", ("a", "fore", [0, np.nan, 0]), "placement"),
        ("add_frame", ("a", "fore", [0, 0]), "shape"),
        ("move_frame", ("tip", np.diag([2, 1, 1, 1])), "placement"),
        ("move_frame", ("tip", pin.SE3(np.diag([1.0, 1, -1]), np.zeros(3))), "placement"),
        ("move_frame", ("tip", None), "placement"),
        ("move_frame", ("fore", NEW), "body of the joint"),
        ("move_frame", ("to_fore", NEW), "a joint"),
        ("move_frame", ("to_tip", NEW), "a joint"),
        ("move_frame", ("universe", NEW), "the world"),
        ("pose", ("body:tipp",), "Did you mean 'body:tip'"),
        ("pose", ("site:tip",), "unknown frame"),
    ],
)
def test_mistakes_change_nothing(tmp_path, method, arguments, words):
    robot = arm(tmp_path)
    before = robot.model.copy()
    with pytest.raises(sot.InputError, match=words):
        getattr(robot, method)(*arguments)
    assert robot.model == before


def test_names_by_kind(tmp_path):
    model, kinds = arm(tmp_path).model, pin.FrameType
    tip = model.frames[model.getFrameId("tip")].placement.copy()
    extra = [("fore", kinds.OP_FRAME, NEW), ("tip", kinds.OP_FRAME, tip), ("geom:pad", kinds.OP_FRAME, NEW)]
    extra += [("camera:eye", kinds.OP_FRAME, NEW), ("body:upper", kinds.OP_FRAME, NEW)]
    site, _, pad, eye, literal = (model.addFrame(pin.Frame(name, 2, 0, at, kind)) for name, kind, at in extra)
    robot, link = sot.Robot(model), model.getFrameId("fore", kinds.BODY)
    with pytest.warns(sot.SotWarning, match="'body:fore'.*'site:fore'") as caught:
        assert robot.frame_id("fore") == link
    assert caught[0].filename == __file__
    wanted = {"fore": link, "body:fore": link, "site:fore": site, "pad": pad, "geom:pad": pad, "eye": eye}
    wanted |= {"body:upper": literal, "tip": model.getFrameId("tip", kinds.BODY)}
    wanted |= {f"joint:{name}": model.getFrameId(name) for name in ("to_tip", "to_fore")}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert {name: robot.frame_id(name) for name in wanted} == wanted
