"""`Mechanism` in closed loop, against MuJoCo's own measure of each equality and range."""

import copy
import pickle
import warnings

import mujoco
import numpy as np
import pinocchio as pin
import pytest

import sot

pytestmark = pytest.mark.filterwarnings("ignore:the model gives no")
BALL = '<geom size=".02" contype="0" conaffinity="0"/>'


def body(name, pos, inside="", joint='axis="0 1 0"'):
    return f'<body name="{name}" pos="{pos}"><joint name="{name}" {joint}/>{BALL}{inside}</body>'


def scene(bodies, top):
    return f'<mujoco><compiler angle="radian"/><worldbody>{bodies}</worldbody>{top}</mujoco>'


def four_bar(euler="0 0 0", axis="0 1 0", rocker="", more="", width=0.3):
    """A crank of 0.1 m that can turn all the way round."""
    bars = body("crank", "0 0 0", body("rod", "0 0 .1")) + body(
        "rocker", f"{width} 0 0", joint=f'axis="{axis}" {rocker}'
    )
    closure = f'<equality><connect name="pin" body1="rocker" body2="rod" anchor="0 0 .25"/>{more}</equality>'
    return scene(f'<body euler="{euler}">{bars}</body>', closure)


def chain(top, count=3, axes=("0 0 1", "0 1 0", "1 0 0")):
    inside = ""
    for k in reversed(range(count)):
        inside = body(f"j{k}", f".15 {0.05 * (k % 2)} .1", inside, f'axis="{axes[k % len(axes)]}"')
    return scene(inside, top)


def tendon(name, more="", **coefficients):
    joints = "".join(f'<joint joint="{joint}" coef="{c}"/>' for joint, c in coefficients.items())
    return f'<fixed name="{name}" {more}>{joints}</fixed>'


SPHERICAL = scene(
    body("crank", "0 0 0", body("rod", "0 0 0", joint='axis="0 .3 1"'), 'axis="0 0 1"')
    + body("rocker", "0 0 0", joint='axis="1 0 .5"'),
    '<equality><connect body1="rocker" body2="rod" anchor=".15 .2 .15"/></equality>',
)
PARALLEL = scene(
    body("crank", "0 0 0", body("rod", "0 0 .2")) + body("rocker", ".3 0 0"),
    '<equality><connect body1="rocker" body2="rod" anchor="0 0 .20001"/>'
    '<joint joint1="rocker" joint2="crank"/></equality>',
)
CRANKS = {
    "planar": four_bar(),
    "tilted": four_bar(euler=".7 .4 .9"),
    "rounded axis": four_bar(euler=".7 .4 .9", axis=".0001 1 .0001"),
    "a hinge of two connects": four_bar(more='<connect body1="rocker" body2="rod" anchor="0 .05 .25"/>'),
    "spherical": SPHERICAL,
    "slider": four_bar(axis="1 0 0", rocker='type="slide"', width=0.4),
    "ball and socket": four_bar().replace('name="rod" axis="0 1 0"', 'name="rod" type="ball"'),
    "also tied by a mimic": PARALLEL,
}
OTHERS = {
    "weld": chain('<equality><weld body1="j7"/></equality>', 8),
    "polynomial": chain('<equality><joint joint1="j0" joint2="j1" polycoef="0 .5 0 .8 -.3"/></equality>'),
    "tendons": chain(
        f"<tendon>{tendon('a', j0=1, j1=-2)}{tendon('b', j2=0.5)}</tendon>"
        '<equality><tendon tendon1="a" tendon2="b" polycoef="0 1 1 0 0"/></equality>'
    ),
}
SPAN = chain("<tendon>" + tendon("sum", 'range="-.2 .3"', j0=1, j1=2) + "</tendon>")
SWING = scene(body("ball", "0 0 0", joint='type="ball" range="0 .6"'), "")


class Rig:
    def __init__(self, text):
        self.model = mujoco.MjModel.from_xml_string(text)
        self.robot, self.data = sot.Robot.from_mujoco(self.model), mujoco.MjData(self.model)
        self.bridge, self.posture = sot.MujocoBridge(self.robot, self.model), sot.Posture(self.robot, gain=20)
        self.mechanism = sot.Mechanism(self.robot)

    def fault(self):
        """MuJoCo has a row for each equality, and for each range that is exceeded."""
        self.bridge.write(self.data)
        mujoco.mj_forward(self.model, self.data)
        return np.abs(self.data.efc_pos).max(initial=0)

    def run(self, solver, ticks, dt):
        commands, faults = [], []
        for _ in range(ticks):
            self.result = solver.solve(dt)
            self.robot.integrate(self.result.x, dt)
            commands.append(self.result.x)
            faults.append(self.fault())
        return np.array(commands), np.array(faults)

    def pull(self, dt, ticks=60, rounds=4, **options):
        """The worst fault on the way to far postures, and the length of that way."""
        rng, solver = np.random.default_rng(0), sot.Solver(self.posture << self.mechanism, **options)
        worst = way = 0
        for _ in range(rounds):
            self.posture.target = pin.normalize(self.robot.model, rng.uniform(-2, 2, self.robot.nq))
            commands, faults = self.run(solver, ticks, dt)
            worst, way = max(worst, faults.max()), way + np.abs(commands).max(axis=1).sum() * dt
        return worst, way


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("name", CRANKS | OTHERS)
def test_equalities_hold_under_a_hard_pull(name, dt):
    worst, way = Rig((CRANKS | OTHERS)[name]).pull(dt, regularization=1e-6)  # the default would soften the pull
    assert worst < 5.001e-4 and way > 0.5


@pytest.mark.parametrize("name", CRANKS)
def test_spare_rows_neither_lock_nor_shake_it(name):
    rig = Rig(CRANKS[name])
    turn = sot.JointVelocity(rig.robot, {"crank": 2}) % "crank"
    commands, faults = rig.run(sot.Solver(turn << rig.mechanism), 640, 0.005)
    assert commands[:, 0] == pytest.approx(2, abs=1e-3) and faults.max() < 2e-4
    assert np.abs(np.diff(commands[5:], 2, axis=0)).max() < 0.02


@pytest.mark.parametrize("asked, limit, least", [(16, np.inf, 16), (25, np.inf, 19), (100, np.inf, 19), (20, 3, 3)])
def test_asking_for_more_speed_does_not_give_less(asked, limit, least):
    rig = Rig(four_bar())
    turn = sot.JointVelocity(rig.robot, {"crank": asked}) % "crank"
    stack = turn << rig.mechanism << sot.JointLimits(rig.robot, velocity=limit)
    commands, faults = rig.run(sot.Solver(stack), 700, 0.001)
    assert np.abs(commands[100:]).max(axis=1).min() > least - 0.01 and faults.max() < 5e-4


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("target", [-2, 2])
def test_a_rocker_pulled_out_of_reach_comes_to_rest(target, dt):
    rig = Rig(four_bar())
    rig.posture.target = [0, 0, target]
    commands, faults = rig.run(sot.Solver(rig.posture % "rocker" << rig.mechanism), 500, dt)
    turns = (commands[1:, 0] * commands[:-1, 0] < -1e-4).sum()
    assert np.abs(commands[-50:]).max() < 0.05 and turns <= 3 and faults.max() < 5e-4


def parallelogram(rocker=".1", **options):
    return Rig(four_bar(**options).replace('anchor="0 0 .25"', f'anchor="0 0 {rocker}"'))


@pytest.mark.parametrize("euler", ["0 0 0", ".7 .4 .9"])
@pytest.mark.parametrize("speed, dt", [(1, 0.002), (-10, 0.001), (2, 0.01)])
def test_a_parallelogram_passes_its_flat_pose_on_its_branch(speed, dt, euler):
    rig = parallelogram(euler=euler)
    turn = sot.JointVelocity(rig.robot, {"crank": speed}) % "crank"
    commands, faults = rig.run(sot.Solver(turn << rig.mechanism), 1000, dt)
    assert np.abs(commands - [speed, -speed, speed]).max() < 0.01 and faults.max() < 1e-6


def test_a_loop_with_no_straight_way_through_says_so():
    rig = parallelogram(".1002")
    rig.robot.q = [1, -1, 1]
    turn = sot.JointVelocity(rig.robot, {"crank": 1}) % "crank"
    with pytest.warns(sot.SotWarning, match="singular pose"):
        _, faults = rig.run(sot.Solver(turn << rig.mechanism), 500, 0.002)
    assert faults.max() < 5e-4 and rig.robot.q[0] > 1.9


def sharpest(commands, dt):
    return np.abs(np.diff(commands, axis=0, prepend=0)).max() / dt


@pytest.mark.parametrize("rocker, speed, least", [(".25", 10, 4), (".25", -10, 4), (".12", 10, 3), (".1", 2, 1.99)])
def test_a_loop_slows_for_its_curves_within_the_acceleration_limits(rocker, speed, least):
    rig = parallelogram(rocker)
    turn = sot.JointVelocity(rig.robot, {"crank": speed}) % "crank"
    commands, faults = rig.run(sot.Solver(turn << rig.mechanism << sot.AccelerationLimits(rig.robot, 20)), 900, 0.002)
    assert sharpest(commands, 0.002) < 20.001 and faults.max() < 2e-4
    assert np.abs(commands[200:, 0]).mean() > least


@pytest.mark.parametrize("text", [SPAN, SWING, four_bar(rocker='range="-.2 .2"')], ids=["tendon", "ball", "rocker"])
def test_it_brakes_for_ranges_within_the_acceleration_limits(text):
    rig, rng = Rig(text), np.random.default_rng(0)
    solver = sot.Solver(rig.posture << rig.mechanism << sot.AccelerationLimits(rig.robot, 20))
    runs = []
    for _ in range(3):
        rig.posture.target = pin.normalize(rig.robot.model, rng.uniform(-2, 2, rig.robot.nq))
        runs.append(rig.run(solver, 300, 0.002))
    commands, faults = map(np.concatenate, zip(*runs, strict=True))
    assert sharpest(commands, 0.002) < 20.001 and faults.max() < 1e-4 and np.abs(commands).max() > 1


def test_a_gap_closes_within_the_acceleration_limits():
    rig = Rig(CRANKS["tilted"])
    rig.robot.q = [0.2, 0.1, -0.1]
    with pytest.warns(sot.SotWarning, match="open"):
        commands, faults = rig.run(
            sot.Solver(rig.posture << rig.mechanism << sot.AccelerationLimits(rig.robot, 20)), 500, 0.002
        )
    assert sharpest(commands, 0.002) < 20.001 and faults[-1] < 1e-5


def test_a_base_that_carries_the_whole_loop_stays_free():
    rig = Rig(four_bar().replace('<body euler="0 0 0">', f"<body><freejoint/>{BALL}"))
    wanted = np.array([3, -4, 5, 30, 20, -10, 1, 0, 0])
    task = sot.Task()
    task.compute = lambda dt: (None, wanted)
    commands, faults = rig.run(sot.Solver(task << rig.mechanism), 50, 0.01)
    assert commands[-1, :6] == pytest.approx(wanted[:6]) and abs(commands[-1, 6]) > 0.1 and faults.max() < 1e-4


@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("text", [SPAN, SWING], ids=["tendon", "ball"])
def test_ranges_are_reached_and_never_exceeded(text, dt):
    rig = Rig(text)
    assert rig.pull(dt, ticks=250)[0] < 1e-9
    assert rig.mechanism.clearance().min() < 1e-3


def test_braking_for_a_range():
    rig = Rig(SPAN)
    rig.posture.target, rig.mechanism.braking = [1, 1, 0], 5
    commands, _ = rig.run(sot.Solver(rig.posture << rig.mechanism), 300, 0.002)
    assert np.diff(commands @ [1, 2, 0]).min() / 0.002 == pytest.approx(-5, rel=0.02)


@pytest.mark.parametrize("backend", sot.available_backends())
def test_every_back_end(backend):
    worst, way = Rig(CRANKS["rounded axis"]).pull(0.005, backends=backend)
    assert worst < 5e-4 and way > 0.5


@pytest.mark.parametrize("text", [CRANKS["tilted"], SPHERICAL, OTHERS["weld"]], ids=["planar", "spherical", "weld"])
def test_an_open_start_closes_gradually_and_says_so_once(text):
    rig = Rig(text)
    rig.robot.q = np.random.default_rng(1).uniform(-0.4, 0.4, rig.robot.nq)
    before = rig.fault()
    with pytest.warns(sot.SotWarning, match="open") as said:
        _, faults = rig.run(sot.Solver(rig.posture << rig.mechanism), 800, 0.005)
    assert len(said) == 1 and before > 0.01 and faults[-1] < 1e-4
    assert np.abs(np.diff([before, *faults])).max() < 2 * 0.25 * 0.005


def test_a_loop_that_cannot_close_comes_to_rest_and_is_named():
    rig = Rig(four_bar())
    rig.robot.q = [0, 0.3, 0.7]
    stack = rig.posture << sot.LockedJoints(rig.robot, ["crank", "rocker"]) << rig.mechanism
    before = rig.mechanism.gaps()["pin"]
    with pytest.warns(sot.SotWarning, match="'pin'"):
        commands, _ = rig.run(sot.Solver(stack), 400, 0.005)
    assert 0.01 < rig.mechanism.gaps()["pin"] == pytest.approx(np.linalg.norm(rig.data.efc_pos[:3]))
    assert rig.mechanism.gaps()["pin"] <= before and np.abs(commands[-10:]).max() < 1e-3
    assert "Mechanism[pin.x]" in rig.result.relaxed


def test_explain_names_the_rows():
    rig = Rig(SPAN)
    rig.posture.target = [1, 1, 0]
    assert "Mechanism[sum.upper]" in str(sot.Solver(rig.posture << rig.mechanism).solve(0.01).explain())


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda item: pickle.loads(pickle.dumps(item))])
def test_a_copy_goes_on_alike(duplicate):
    rig = Rig(CRANKS["tilted"])
    rig.posture.target = [1, 0, 0]
    solver = sot.Solver(rig.posture << rig.mechanism)
    rig.run(solver, 5, 0.005)
    other, expected = duplicate(solver), solver.solve(0.005).x
    rig.robot.q = [0, 0, 0]
    assert other.solve(0.005).x == pytest.approx(expected)


def test_pose_ik():
    rig = Rig(CRANKS["tilted"])
    crank = sot.JointCoupling(rig.robot, {"crank": 1}, 2.5)
    result = sot.solve_ik(crank << rig.mechanism, start=[0.3, -0.5, 0.4])
    rig.robot.q = result.q
    assert result.success and result.q[0] == pytest.approx(2.5) and rig.fault() < 1e-5
    assert rig.mechanism.tolerance == 5e-4
    stuck = rig.posture << sot.LockedJoints(rig.robot, ["crank", "rocker"]) << rig.mechanism
    result = sot.solve_ik(stuck, start=[0, 0.3, 0.7], restarts=2)
    assert not result.success and any(row.startswith("Mechanism") for row in result.violated)


@pytest.mark.parametrize(
    "use, words",
    [
        (lambda robot: sot.Solver(sot.Posture(robot) << sot.JointLimits(robot)), "sot.Mechanism"),
        (lambda robot: sot.solve_ik(sot.Posture(robot)), "sot.Mechanism"),
    ],
    ids=["solver", "pose IK"],
)
def test_a_stack_without_it_says_so_once(use, words):
    robot = Rig(four_bar()).robot
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        use(robot), use(robot)
    (message,) = [str(warning.message) for warning in said if "'pin'" in str(warning.message)]
    assert words in message


def test_a_robot_without_links_has_no_rows():
    robot = sot.load_robot("panda")
    posture, mechanism = sot.Posture(robot), sot.Mechanism(robot)
    posture.target = robot.q + 0.1
    assert mechanism.row_count == 0 and mechanism.gaps() == {}
    assert sot.Solver(posture << mechanism).solve().x == pytest.approx(sot.Solver(posture).solve().x)
    assert sot.solve_ik(posture << mechanism).success


def test_mistakes():
    rig = Rig(four_bar())
    with pytest.raises(sot.InputError, match="dt"):
        sot.Solver(rig.posture << rig.mechanism).solve()
    with pytest.raises(sot.InputError, match="tolerance"):
        rig.mechanism.tolerance = 0
