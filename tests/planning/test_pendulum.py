import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sot
from sot import dynamics
from sot.planning import Gait, PendulumPlan
from sot_robots.dynamics import talos_body

GAITS = {
    "walk": Gait.walk(["L", "R"], 0.5, 0.2, cycles=3),
    "no double support": Gait.walk(["L", "R"], 0.4, 0, cycles=2, stand=0.7),
    "trot": Gait.trot(list("abcd"), 0.2, 0.05, cycles=3),
    "overlapping swings": Gait({"a": 0, "b": 0.25, "c": 0.5, "d": 0.75}, 1, 0.35, cycles=2),
    "long": Gait.walk(["L", "R"], 0.5, 0.2, cycles=200),
}
START = np.array([0.02, -0.01, 0.8])


def planned(gait, climb=0.05):
    rng, count = np.random.default_rng(0), gait.steps()[-1].cycle + 2
    footsteps = {}
    for k, foot in enumerate(gait.feet):
        strides = rng.uniform([0, -0.05, 0], [0.3, 0.05, climb], (count - 1, 3))
        footsteps[foot] = np.cumsum([[0, 0.1 * (-1) ** k, 0], *strides], axis=0)
    return PendulumPlan(gait, footsteps, START), footsteps


@pytest.mark.parametrize("name", GAITS)
def test_from_rest_to_rest_without_a_jump_and_over_the_feet(name):
    plan, footsteps = planned(gait := GAITS[name])
    goal, zero = START + np.mean([points[-1] - points[0] for points in footsteps.values()], axis=0), np.zeros(3)
    assert plan.duration == gait.duration
    np.testing.assert_allclose(plan.sample(0.0)[:3], [START, zero, zero], atol=1e-9)
    np.testing.assert_allclose(plan.sample(plan.duration)[:3], [goal, zero, zero], atol=1e-9)
    orders, joints = 3 if name in ("walk", "trot", "long") else 2, plan.breakpoints[1:-1]
    np.testing.assert_allclose(plan.sample(joints - 1e-11)[:orders], plan.sample(joints)[:orders], atol=1e-8)
    for step in gait.steps()[:12]:
        time = step.lift_off + 0.01
        done = [other.foot for other in gait.steps(time) if other.touch_down < time]
        standing = [footsteps[foot][done.count(foot)] for foot in gait.stance(time)]
        np.testing.assert_allclose(plan.center_of_pressure(time), np.mean(standing, axis=0), atol=1e-9)


def test_a_pendulum_on_the_footsteps_moves_as_planned():
    """Open loop through a swing, a double support and a swing, with the pressure written out here."""
    plan, steps = planned(GAITS["walk"])
    knots, points = [1.0, 1.5, 1.7, 2.2], np.array([steps["R"][0]] * 2 + [steps["L"][1]] * 2)

    def fall(time, state):
        pressure = [np.interp(time, knots, column) for column in points.T]
        return [*state[3:], *(9.81 / 0.8 * (state[:3] - pressure) - [0, 0, 9.81])]

    run = solve_ivp(fall, (1.0, 2.2), np.ravel(plan.sample(1.0)[:2]), rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose(run.y.T, np.hstack(plan.sample(run.t)[:2]), atol=1e-7)
    np.testing.assert_allclose(plan.capture_point(run.t), (run.y[:3] + run.y[3:] * np.sqrt(0.8 / 9.81)).T, atol=1e-7)


def test_tracking_makes_the_divergent_error_decay_at_the_gain():
    body = talos_body()
    balance = dynamics.CenterOfMass(body, stiffness=80)
    feet = {contact.frame: body.robot.pose(contact.frame).translation for contact in body.contacts}
    gait = Gait.walk(list(feet), 0.6, 0.2, cycles=1)
    plan = PendulumPlan(gait, {foot: [at, at] for foot, at in feet.items()}, balance.current() + np.array([0.01, 0, 0]))
    clock, solver = plan.track(balance, gain=4), sot.Solver((balance / dynamics.Posture(body)) << body.constraints)
    for _ in range(500):
        body.integrate(solver.solve(0.001), 0.001)
    error = plan.capture_point(clock.time) - balance.current() - balance.jacobian() @ body.robot.v / plan.frequency
    assert error == pytest.approx([0.01 * np.exp(-4 * 0.5), 0, 0], abs=1e-4)
    assert (balance.stiffness[2], balance.damping[2]) == pytest.approx((80, 2 * np.sqrt(80)))


def test_bad_input_is_named():
    plan, steps = planned(gait := GAITS["walk"])
    for message, call in {
        "number of `cycles`": lambda: PendulumPlan(Gait.walk(["L", "R"], 0.5, 0.2), steps, START),
        "`stand` above 0": lambda: PendulumPlan(Gait.walk(["L", "R"], 0.5, 0.2, cycles=3, stand=0), steps, START),
        "cannot fly": lambda: PendulumPlan(Gait({"L": 0, "R": 0.5}, 1, 0.6, cycles=3), steps, START),
        "must map each": lambda: PendulumPlan(gait, {"L": steps["L"]}, START),
        "'L' needs 4 footsteps": lambda: PendulumPlan(gait, steps | {"L": steps["L"][1:]}, START),
        r"footsteps\['R'\]": lambda: PendulumPlan(gait, steps | {"R": steps["R"][:, :2]}, START),
        "above the feet": lambda: PendulumPlan(gait, steps, [0, 0, -1]),
        "gravity": lambda: PendulumPlan(gait, steps, START, gravity=-9.81),
        "can `follow`": lambda: plan.track(sot.CenterOfMass(sot.load_robot("talos"))),
        "gain": lambda: plan.track(dynamics.CenterOfMass(talos_body()), 0),
    }.items():
        with pytest.raises(sot.InputError, match=message):
            call()
