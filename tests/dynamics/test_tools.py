"""Scenes, comparisons, recordings and explanations of torque stacks."""

import threading

import numpy as np
import pytest

import sot
from dynamics.bodies import BODIES, TIPS
from sot import dynamics


def reaching(name):
    body = BODIES[name]()
    tip = dynamics.Position(body, TIPS[name], name="tip")
    tip.target = tip.current() + np.array([0.03, 0, -0.03])
    return body, tip, (tip / dynamics.Posture(body)) << body.constraints


@pytest.mark.parametrize("name", ["panda", "go2", "talos"])
def test_a_scene_integrates_accelerations(name):
    body, tip, stack = reaching(name)
    list(sot.Scene(body.robot, stack, dt=0.005, duration=1.2).run())
    assert np.linalg.norm(tip.error()) < 1e-4


def test_a_scene_keeps_its_own_integration_and_refuses_another_robot():
    body, _, stack = reaching("panda")
    seen = []
    assert list(sot.Scene(body.robot, stack, advance=seen.append).run(ticks=3)) == seen and not body.robot.v.any()
    with pytest.raises(sot.InputError, match="another robot"):
        next(sot.Scene(sot.load_robot("panda"), stack).run())


@pytest.mark.parametrize("name", ["panda", "go2"])
@pytest.mark.parametrize(
    "options", [{}, {"ticks": 30}, {"ticks": 30, "mode": "replay"}, {"ticks": 5, "isolated": True}]
)
def test_a_stack_is_compared_and_left_as_it_was(name, options):
    body, _, stack = reaching(name)
    for contact in body.contacts[:1]:
        contact.release(0.03)
    q = body.robot.q.copy()
    comparison = sot.compare(stack, ["active-set", "quadprog"], dt=0.002, **options)
    assert all(total.failures == 0 for total in comparison.totals.values())
    assert comparison["tip", "quadprog"].distance < 1e-5 and "is open" not in comparison.to_json()
    assert np.array_equal(body.robot.q, q) and all(contact.ramp == 1 for contact in body.contacts)


@pytest.mark.parametrize("mode", ["closed-loop", "replay"])
def test_a_ramp_goes_on_once_a_tick_however_many_back_ends_look_on(mode):
    bodies = []

    def build():
        body, _, stack = reaching("go2")
        body.contacts[0].release(0.1)
        bodies.append(body)
        return sot.Scene(body.robot, stack, dt=0.002)

    sot.compare(build, ["active-set", "quadprog", "sns"], ticks=10, mode=mode)
    assert [body.contacts[0].ramp for body in bodies] == pytest.approx([0.8] * (3 if mode == "closed-loop" else 1))


def test_a_built_in_scene_is_compared_on_copies():
    scene = sot.load_scene("go2-dynamics")
    scene.dt = 0.01
    sot.compare(scene, ["active-set"], ticks=130)
    assert scene.update.contact.ramp == 1 and scene.update.balance.before_solve is None


def test_what_a_copy_would_get_wrong_is_refused():
    body, tip, stack = reaching("go2")
    own = body.variables.affine(lambda: (np.eye(1, body.variables.size), body.robot.v[0]))
    with pytest.raises(sot.InputError, match="function that builds the scene"):
        sot.compare(stack << (2 * own).between(-9, 9), ["active-set"], dt=0.002, ticks=5)
    tip._lock = threading.Lock()
    with pytest.raises(sot.InputError, match="advances with each solve"):
        sot.compare(stack, ["active-set"], dt=0.002)


@pytest.mark.parametrize("name", ["talos", "go2", "panda"])
def test_explanations_lead_with_what_can_be_changed(name, tmp_path):
    body = BODIES[name]()
    for contact in body.contacts[:1]:
        contact.active = False
    tip = dynamics.Position(body, TIPS[name], stiffness=1e4, max_error=None)
    tip.target = tip.current() + np.array([1, 1, 0])
    result = sot.Solver((tip / dynamics.Posture(body)) << body.constraints).solve(0.002)
    result.problem.save(tmp_path / "tick.npz")
    problem = sot.load_recording(tmp_path / "tick.npz")[0]
    for solved in (result, problem.solve(), problem.solve(regularization=1e-6)):
        for level in solved.explain().levels:
            kinds = [cause.kind == "structure" for cause in level.causes]
            assert kinds == sorted(kinds) and not kinds[0]
            assert all(cause.kind == "structure" for cause in level.causes if cause.name.startswith(("body", "Float")))
        assert "is open" not in str(solved)


def test_an_open_contact_is_named_when_it_is_the_only_cause():
    body = BODIES["go2"]()
    body.contact("FL_foot").active = False
    stack = dynamics.ContactForce(body, "FL_foot", [0, 0, 30]) << body.constraints
    result = sot.Solver(stack).solve(0.002)
    (cause,) = result.explain().levels[0].causes
    below = sot.Solver(stack / dynamics.LeastTorque(body)).solve(0.002).explain().levels[1]
    assert "task" not in [cause.kind for cause in below.causes]  # the force task got nothing, so it took nothing
    assert cause.kind == "structure" and "FL_foot is open" in cause.text


def rate_limited():
    body, _, stack = reaching("go2")
    return body, sot.Solver(stack << dynamics.TorqueRateLimits(body, 100))


@pytest.mark.parametrize("onlooker", ["compare", "run", "replay", "distribution"])
def test_looking_on_does_not_move_what_a_rate_limit_continues_from(onlooker):
    (body, solver), (alone, undisturbed) = rate_limited(), rate_limited()
    distribution = dynamics.ForceDistribution(body)
    for _ in range(6):
        result, expected = solver.solve(0.002), undisturbed.solve(0.002)
        assert body.torque(result) == pytest.approx(alone.torque(expected), abs=1e-9)
        body.integrate(result, 0.002)
        alone.integrate(expected, 0.002)
        if onlooker == "distribution":
            distribution.solve(wrench=[10, 0, 200, 0, 0, 0])
        elif onlooker == "replay":
            sot.compare(result, ["sns"])
        else:
            sot.compare(solver.stack, ["sns"], dt=0.002, ticks=3 if onlooker == "run" else None)
