"""The compiled controller, integrator and distances against NumPy, SciPy and Coal."""

from importlib.resources import files

import coal
import numpy as np
import pinocchio as pin
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import fractional_matrix_power

from sot.errors import InfeasibleError, InputError, SotWarning
from sot.learning import BlendedTorques, Box, Capsule, Hold, RadialWeight, Reach, ReachFitness, Scene, Sphere, learn
from sot.learning.obstacles import least_distance

MODEL = pin.buildModelFromUrdf(str(files("sot_robots") / "lwr4.urdf"))
START = np.radians([-50, -30, 10, 80, 5, -40, 0])
GOAL = [0.5, -0.3, 0.5]


def arm(metric="acceleration", stiffness=30, **options):
    tasks = {"hand": Reach("tool", GOAL, stiffness=stiffness, metric=metric), "rest": Hold(START, damping=20)}
    defaults = {"duration": 0.5, "start": START, "initial": {"hand": 0.1, "rest": 0.9}}
    return Scene(MODEL, BlendedTorques(tasks), ReachFitness({"tool": GOAL}), **defaults | options)


def least_squares_torque(q, v, a, b, power, epsilon):
    """The minimiser of |A q'' − b|² + ε uᵀ M^−power u, as one stacked least-squares problem."""
    data = MODEL.createData()
    bias = pin.rnea(MODEL, data, q, v, 0 * v).copy()
    mass = pin.crba(MODEL, data, q)
    mobility = a @ np.linalg.inv(mass)
    rows = np.vstack([mobility, epsilon**0.5 * fractional_matrix_power(mass, -power / 2)])
    return np.linalg.lstsq(rows, np.append(b + mobility @ bias, np.zeros(7)))[0]


def position_and_jacobian(q, frame):
    data, index = MODEL.createData(), MODEL.getFrameId(frame)
    jacobian = pin.computeFrameJacobian(MODEL, data, q, index, pin.LOCAL_WORLD_ALIGNED)[:3]
    pin.framesForwardKinematics(MODEL, data, q)
    return data.oMf[index].translation.copy(), jacobian


@pytest.mark.parametrize(("metric", "power"), [("torque", 0), ("inertia", 1), ("acceleration", 2)])
@pytest.mark.parametrize("frame", ["tool", "elbow"])
def test_the_blend_is_equation_1_on_regularised_least_squares(metric, power, frame):
    shared = {"regularization": 0.01, "metric": metric}
    reach = Reach(frame, GOAL, stiffness=50, damping=7, **shared)
    controller = BlendedTorques({"a": reach, "b": Hold([0.2, -0.1], ["joint5", "joint2"], stiffness=9, **shared)})
    weights = {"b": RadialWeight([2, -1], 1), "a": RadialWeight([-1, 0, 3], 1)}
    policy = controller.policy(MODEL, weights)
    random = np.random.default_rng(0)
    for q, v, t in [(np.zeros(7), np.ones(7), 0), *((*random.normal(size=(2, 7)), t) for t in (0.3, 0.9))]:
        p, jacobian = position_and_jacobian(q, frame)
        ahead, behind = (position_and_jacobian(q + h * v, frame)[1] for h in (1e-6, -1e-6))
        b = 50 * (GOAL - p) - 7 * jacobian @ v - (ahead - behind) / 2e-6 @ v
        first = least_squares_torque(q, v, jacobian, b, power, 0.01)
        b = 9 * ([0.2, -0.1] - q[[4, 1]]) - 6 * v[[4, 1]]
        second = least_squares_torque(q, v, np.eye(7)[[4, 1]], b, power, 0.01)
        np.testing.assert_allclose(policy(q, v, t), weights["a"](t) * first + weights["b"](t) * second, atol=1e-6)


def test_the_motion_converges_to_that_of_an_adaptive_integrator():
    scene = arm()
    weights = scene.initial.with_parameters([-3, -1, 0, 1, 1, 3, 2, 1, 1, 0])
    policy, data = scene.controller.policy(MODEL, weights), MODEL.createData()

    def slope(t, state):
        q, v = np.split(state, 2)
        return np.append(v, pin.aba(MODEL, data, q, v, policy(q, v, t)))

    exact = solve_ivp(slope, (0, 0.5), np.append(START, np.zeros(7)), rtol=1e-8, atol=1e-10).y[:7, -1]
    coarse, fine = (np.abs(scene.rollout(weights, dt=dt).motion.q[-1] - exact).max() for dt in (0.005, 0.0005))
    assert np.abs(exact - START).max() > 0.1
    assert fine < 1e-3 and coarse / fine == pytest.approx(10, rel=0.2)


def test_constraints_are_the_worst_over_the_motion():
    ball = Sphere([0.45, -0.45, 0.3], 0.05)
    scene = arm(
        obstacles={"ball": ball},
        bodies={"tip": Capsule("tool", radius=0.02)},
        constraints={"low wrist": lambda motion: motion.position("link6")[:, 2] - 0.4},
    )
    rollout = scene.rollout()
    motion, rows = rollout.motion, rollout.constraints
    tip, wrist = (np.array([position_and_jacobian(q, frame)[0] for q in motion.q]) for frame in ("tool", "link6"))
    assert tuple(rows) == scene.constraint_names and len(rows) == 44
    assert rows["joint2 lower range"] == pytest.approx(np.radians(-120) - motion.q[:, 1].min())
    assert rows["joint4 upper speed"] == pytest.approx(motion.v[:, 3].max() - np.radians(130))
    assert rows["joint6 lower torque"] == pytest.approx(-38 - motion.torque[:, 5].min())
    assert rows["tip clear of ball"] == pytest.approx(0.1 - np.linalg.norm(tip - ball.center, axis=1).min())
    assert rows["low wrist"] == pytest.approx(wrist[:, 2].max() - 0.4)
    assert rollout.violated == ("tip clear of ball", "low wrist") and "BREAKS tip clear of ball" in str(rollout)
    distances, effort = np.linalg.norm(tip - GOAL, axis=1), np.mean(np.linalg.norm(motion.torque, axis=1) ** 2)
    assert rollout.fitness == pytest.approx(-(distances.mean() + effort / 1e4) / 2)
    ending = 3 * distances[-1] + 0.5 * np.linalg.norm(motion.v[-1])
    assert ReachFitness({"tool": GOAL}, final=3, rest=0.5)(motion) == pytest.approx(rollout.fitness - ending / 2)
    assert rollout.misses == {"tool": pytest.approx(distances[-1])}


def test_distances_agree_with_coal():
    random, apart = np.random.default_rng(0), 0
    for _ in range(25):
        rotation, size = pin.exp3(random.normal(size=3)), random.uniform(0.02, 0.6, 3)
        ends = random.normal(size=(2, 1, 3)) + np.cumsum(random.normal(0, 0.01, (2, 150, 3)), axis=1)
        for ours, theirs in (
            (Box([0, 0, 0], size, rotation), coal.Box(*size)),
            (Sphere([0, 0, 0], 0.3), coal.Sphere(0.3)),
        ):
            expected = np.inf
            for a, b in zip(*ends, strict=True):
                pose = coal.Transform3s(
                    pin.Quaternion.FromTwoVectors(np.array([0, 0, 1.0]), b - a).matrix(), (a + b) / 2
                )
                pair = coal.Capsule(1e-3, np.linalg.norm(b - a)), pose, theirs, coal.Transform3s(rotation, np.zeros(3))
                expected = min(expected, 1e-3 + coal.distance(*pair, coal.DistanceRequest(), coal.DistanceResult()))
            found = least_distance(ours, *ends)
            apart += expected > 0
            assert found == pytest.approx(expected, abs=1e-5) if expected > 0 else found <= 1e-5
    assert 10 < apart < 50


def test_a_segment_through_a_thin_wall_is_caught():
    wall = Box([0, 0, 0], [0.02, 1, 1])
    assert least_distance(wall, np.array([[-0.3, 0, 0]]), np.array([[0.4, 0.1, 0]])) == pytest.approx(-0.01, abs=1e-8)


@pytest.mark.filterwarnings("error")
def test_a_rollout_that_diverges_is_infeasible():
    scene = arm(stiffness=1e8, limits=())
    rollout = scene.rollout()
    assert not rollout.feasible and rollout.fitness == -np.inf and "diverged" in rollout.failure
    with pytest.raises(InfeasibleError, match="diverged"):
        learn(scene, budget=3)


def test_an_unsafe_start_is_repaired_or_refused_in_the_users_units():
    reached = arm().rollout().motion.position("tool")[-1, 2]
    scene = arm(constraints={"ceiling": lambda motion: motion.position("tool")[-1, 2] - reached + 0.005})
    with pytest.warns(SotWarning, match=r"BREAKS ceiling \(by 0.005\).*repaired") as caught:
        learned = learn(scene, budget=30)
    assert [warning.filename for warning in caught] == [__file__]
    assert learned.rollout.feasible and learned.search.repaired == ("ceiling",)
    with pytest.raises(InfeasibleError, match="the start breaks ceiling") as refusal:
        learn(scene, repair=False)
    assert refusal.value.rows == ("ceiling",)


PENDULUM = """<robot name="pendulum"><link name="base"/><link name="bob"><inertial><origin xyz="0 0 -1"/>
<mass value="1"/><inertia ixx="0.1" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="pivot" type="continuous"><parent link="base"/><child link="bob"/><axis xyz="0 1 0"/></joint></robot>"""


def test_a_continuous_joint_goes_the_short_way_and_absent_limits_are_said():
    model, controller = pin.buildModelFromXML(PENDULUM), BlendedTorques({"up": Hold([-3.0], stiffness=100)})
    options = {"duration": 2, "start": [np.cos(3), np.sin(3)], "initial": {"up": 0.999}, "limits": ("range", "speed")}
    with pytest.warns(SotWarning, match="no speed limit for pivot"):
        motion = Scene(model, controller, lambda motion: 0, **options).rollout().motion
    np.testing.assert_allclose(motion.q[-1], [np.cos(-3), np.sin(-3)], atol=1e-3)
    assert motion.v.sum() * 0.005 == pytest.approx(2 * np.pi - 6, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: arm(bodies={"a": Capsule("tol")}), "Did you mean 'tool'"),
        (lambda: arm(obstacles={"a": Sphere([0, 0, 0], 1)}), "no bodies"),
        (lambda: arm(obstacles=[Sphere([0, 0, 0], 1)]), "dictionary"),
        (lambda: arm(limits=["jerk"]), "range, speed, torque"),
        (lambda: arm(initial={"hnd": 0.5}), "hand, rest"),
        (lambda: arm(initial={"hand": 1}), "strictly between"),
        (lambda: arm(start=[0, 0]), "7 numbers"),
        (lambda: arm(dt=1), "longer than the duration"),
        (lambda: arm(constraints={"joint1 lower range": len}), "two constraints"),
        (lambda: arm(constraints={"ok": lambda motion: True}).rollout(), "'ok' must return numbers"),
        (lambda: arm().rollout({"hand": RadialWeight([0], 1)}), "the controller has hand, rest"),
        (lambda: Scene(pin.buildSampleModelHumanoid(), arm().controller, len, duration=1), "fixed base"),
        (lambda: Scene(MODEL, BlendedTorques({"a": Hold([0])}), len, duration=1).rollout(), "7 joints"),
        (lambda: arm().controller.policy(MODEL, arm().initial)(START * np.nan, START, 0), "q must be finite"),
        (lambda: Box([0, 0, 0], [1, 1, 1], 2 * np.eye(3)), "orthonormal"),
        (lambda: learn("rb1"), "load_scene"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
