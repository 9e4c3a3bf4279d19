"""Contacts that give way: only when nothing else will do, and never at the cost of a motor or a cone."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sot
from dynamics.bodies import BODIES, cone_excess, rnea_gap, shake
from dynamics.test_loops import CONNECT, four_bar, load
from sot import dynamics
from sot_robots import dynamics as scenes
from sot_robots.models import example_data


def standing(name, rule):
    leaning = [dynamics.PointContact("panda_hand_tcp")]
    body = dynamics.WholeBody(sot.load_robot(name), leaning) if name == "panda" else BODIES[name]()
    body.rigid_contacts.on_conflict = rule
    return body, sot.Solver((dynamics.CenterOfMass(body) / dynamics.Posture(body)) << body.constraints)


def contacts_can_hold(problem):
    rows = problem.constraints
    hard = rows.conflict != 2
    matrix, bounds = np.vstack([rows.matrix[hard], -rows.matrix[hard]]), np.r_[rows.upper[hard], -rows.lower[hard]]
    finite = np.isfinite(bounds)
    return linprog(np.zeros(problem.size), matrix[finite], bounds[finite], bounds=(None, None)).status == 0


def slipped(result):
    return any(row.startswith("RigidContacts") for row in result.relaxed)


@pytest.mark.parametrize(("name", "speed"), [("talos", 12), ("go2", 25)])
def test_contacts_give_way_exactly_when_they_cannot_hold(name, speed):
    (body, solver), (strict, raising), rng = standing(name, "yield"), standing(name, "raise"), np.random.default_rng(0)
    home, seen = body.robot.q.copy(), set()
    for share in np.linspace(0, 1, 30):
        body.robot.q = home
        shake(body, rng)
        body.robot.v = share * speed * rng.normal(size=body.robot.nv) * np.repeat([0.1, 1], [6, body.robot.nv - 6])
        strict.robot.q, strict.robot.v = body.robot.q, body.robot.v
        for contact in strict.contacts:
            contact.reset()
        result = sot.Solver(solver.stack).solve(0.002)
        assert slipped(result) != contacts_can_hold(result.problem)
        assert rnea_gap(body, result) < 1e-7 and cone_excess(body, result) < 1e-8
        assert (np.abs(body.torque(result)) <= body.torque_limits.limit + 1e-8).all()
        if slipped(result):
            with pytest.raises(sot.InfeasibleError, match=r'body\.rigid_contacts\.on_conflict = "yield"'):
                raising.solve(0.002)
            again = result.problem.solve()
            assert result.verify() and slipped(again) and again.x == pytest.approx(result.x, rel=1e-5, abs=1e-5)
        else:
            assert np.array_equal(sot.Solver(raising.stack).solve(0.002).x, result.x)
        seen.add("contacts" if slipped(result) else "joints" if result.relaxed else "nothing")
    assert seen == {"contacts", "joints", "nothing"}


def test_a_loop_holds_while_a_contact_gives_way():
    robot = load(four_bar(CONNECT))
    robot.q, robot.v = [0.5, -0.5, 0.5], [-9, 9, -9]
    pulling_away = robot.jacobian("s1")[:3] @ robot.v
    body = dynamics.WholeBody(robot, [dynamics.SlidingContact("s1", 0, normal=pulling_away)])
    body.torque_limits.limit, body.rigid_contacts.on_conflict = {"a": 1, "b": 0, "c": 0}, "yield"
    result = sot.Solver(dynamics.Posture(body) << body.constraints).solve(0.002)
    a, c, b = body.acceleration(result)
    assert slipped(result) and [b, -c] == pytest.approx([a, a]) and body.torque(result) == pytest.approx([1, 0, 0])


def test_a_conflict_that_is_not_the_contacts_still_raises():
    body, solver = standing("go2", "yield")
    impossible = body.contact_wrench("FL_foot", world=True)["fz"].between(upper=-1)
    with pytest.raises(sot.InfeasibleError, match="on_infeasible"):
        sot.Solver(solver.stack << impossible).solve(0.002)


@pytest.mark.parametrize(
    ("name", "link", "push", "ticks", "recovers"),
    [("panda", "panda_link7", [300, 0, 300], 20, True), ("talos", "torso_2_link", [450, 1800, 0], 50, False)],
)
def test_a_push_in_mujoco_through_to_its_end(name, link, push, ticks, recovers):
    pytest.importorskip("mujoco")
    from sot_robots.dynamics_mujoco import Simulation

    body, solver = standing(name, "yield")
    urdf = example_data() / {"panda": "panda_description/urdf/panda.urdf", "talos": scenes.TALOS_URDF}[name]
    world, start, slips = Simulation(body, urdf, 0.002), body.robot.center_of_mass(), []
    for tick in range(700):
        world.push(link, push if tick < ticks else 0)
        result = solver.solve(0.002)
        slips.append(slipped(result))
        assert (np.abs(body.torque(result)) <= body.torque_limits.limit + 1e-7).all()
        assert cone_excess(body, result) < 1e-7
        world.step(result)
    assert any(slips) and not world.data.warning.number.any()
    assert (np.linalg.norm(body.robot.center_of_mass() - start) < 0.01 and not any(slips[-200:])) == recovers
