"""A row that the joints can hardly move must not make them race."""

import numpy as np
import pytest

import sot

WHEEL = """<mujoco><worldbody><body name="base"><geom size=".02"/>
<body name="wheel" pos=".2 0 0" quat="1 -1 0 0"><joint name="wheel"/><geom type="cylinder" size=".05 .0125"/></body>
<body name="hand" pos=".2 .01 .065"><joint name="slide" type="slide" axis="0 0 1" range="-1 {top}"/>
<geom type="box" size=".03 .03 .03"/></body></body></worldbody></mujoco>"""

pytestmark = pytest.mark.filterwarnings("ignore::sot.SotWarning")


def run(robot, stack, ticks=40):
    return list(sot.Scene(robot, stack, dt=0.005).run(ticks=ticks))


@pytest.mark.parametrize("top", [0, 0.003])
@pytest.mark.parametrize("place", ["hard", "local", "level"])
def test_an_overlap_that_cannot_be_cleared_spins_no_wheel(tmp_path, place, top):
    (tmp_path / "wheel.xml").write_text(WHEEL.format(top=top))
    robot = sot.Robot.from_mjcf(tmp_path / "wheel.xml")
    avoid, posture, idle = sot.CollisionAvoidance(robot), sot.Posture(robot), sot.Bounds(-np.inf, 1e9)
    stack = {"hard": posture << avoid, "local": idle / (posture << avoid), "level": avoid / posture}[place]
    results = run(robot, stack << sot.JointLimits(robot))
    assert max(abs(result.x[0]) for result in results) < 0.01
    assert robot.q[1] == pytest.approx(top, abs=1e-5)
    assert place != "hard" or all(result.relaxed for result in results)
    assert results[-1].problem.solve().x == pytest.approx(results[-1].x, abs=1e-6)


class Faint(sot.Barrier):
    slope, depth = 0.0, 0.05

    def clearance(self):
        return np.array([-self.depth + self.slope * self.robot.q[0]])

    def jacobian(self):
        return self.slope * np.eye(1, 7)


@pytest.mark.parametrize("slope", [1e-12, 1e-7, 1e-3])
def test_a_barrier_of_your_own_gives_way_and_says_so(slope):
    robot = sot.load_robot("lwr4")
    barrier = Faint(robot, name="faint")
    barrier.slope = slope
    for result in run(robot, sot.Posture(robot) << barrier, 5):
        assert np.abs(result.x).max() < 0.2 and result.relaxed == ("faint[0]",)
        assert result.verify()


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_with_a_firm_hold_it_comes_back_at_the_recovery_speed_in_any_unit(unit):
    robot = sot.load_robot("lwr4")
    barrier = Faint(robot, recovery_speed=0.25 * unit)
    barrier.slope, barrier.depth = 0.5 * unit, 0.05 * unit
    [result] = run(robot, sot.Posture(robot) << barrier, 1)
    assert result.x[0] == pytest.approx(0.25 / 0.5, abs=1e-12) and not result.relaxed


def test_a_frame_on_its_joints_axis_does_not_turn_it():
    robot = sot.load_robot("lwr4")
    robot.q = [0.3, 0.7, 0.2, 0, 0, 0, 0]
    hand = sot.Position(robot, "tool", [1, 1, 1])
    hand.joints = ["joint3"]
    assert max(np.abs(result.x).max() for result in run(robot, hand)) < 1e-6
