"""At the torque level too, the solver uses what a task's `error()` and `jacobian()` return."""

import numpy as np
import pinocchio as pin
import pytest

import sot
from catalogue import GOAL, OFFSET, Shifted, passing_on
from dynamics.bodies import BODIES, TIPS, shake
from sot import dynamics

KINDS = {
    "position": lambda body, tip: dynamics.Position(body, tip),
    "orientation": lambda body, tip: dynamics.Orientation(body, tip),
    "pose": lambda body, tip: dynamics.Pose(body, tip),
    "relative pose": lambda body, tip: dynamics.Pose(body, tip, relative_to=body.robot.model.frames[3].name),
    "centre of mass": lambda body, tip: dynamics.CenterOfMass(body),
    "posture": lambda body, tip: dynamics.Posture(body),
    "momentum": lambda body, tip: dynamics.AngularMomentum(body),
}


def shaken(name, robot):
    body = BODIES[robot]()
    task = KINDS[name](body, TIPS[robot])
    shake(body, np.random.default_rng(0), angle=0.4, speed=1)
    task.velocity = np.linspace(0.1, 0.3, body.robot.nv if name == "posture" else task.row_count)
    return task


@pytest.mark.parametrize("robot", ["talos", "odd joints"])
@pytest.mark.parametrize("method", ["error", "jacobian", "current"])
@pytest.mark.parametrize("name", KINDS)
def test_the_methods_give_the_rows_of_the_kernel(name, method, robot):
    task = shaken(name, robot)
    built_in = task.rows(0.001)
    assert built_in.matrix[:, : task.robot.nv] == pytest.approx(task.jacobian(), abs=1e-12)
    for part, expected in zip(passing_on(task, method).rows(0.001), built_in, strict=True):
        assert part == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("name", KINDS)
def test_an_overridden_jacobian_brings_its_own_drift(name):
    task = shaken(name, "talos")
    task.velocity, q = None, task.robot.q
    before, built_in, error, jacobian = q.copy(), task.rows(0.001), task.error, task.jacobian
    task.error, task.jacobian = lambda: -error(), lambda: -jacobian()
    own = task.rows(0.001)
    for part in ("matrix", "lower", "drift"):
        assert getattr(own, part) == pytest.approx(-getattr(built_in, part), abs=1e-6)
    assert task.robot.q is q and (q == before).all()


class ByMixin(Shifted, dynamics.Position):
    pass


class Tool(dynamics.Position):
    """A point that the frame carries."""

    def current(self):
        return self.robot.pose("tool").act(OFFSET)

    def jacobian(self):
        frame = self.robot.jacobian("tool")
        return frame[:3] - pin.skew(self.robot.pose("tool").rotation @ OFFSET) @ frame[3:]


@pytest.mark.parametrize("kind", [ByMixin, Tool])
def test_an_override_counts(kind):
    body = dynamics.WholeBody(sot.load_robot("lwr4"))
    solver = sot.Solver((kind(body, "tool", GOAL) / dynamics.Posture(body)) << body.constraints)
    for _ in range(1500):
        body.integrate(solver.solve(0.002), 0.002)
    pose = body.robot.pose("tool")
    assert (pose.act(OFFSET) if kind is Tool else pose.translation + OFFSET) == pytest.approx(GOAL, abs=1e-4)
