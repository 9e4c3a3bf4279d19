"""HiGHS on linear levels, judged by the default back end's cost on the same level."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest

import sot
import sot_qp


def cost(level, z):
    M, y = level.least_squares()
    distances = np.maximum(np.maximum(level.b - level.A @ z, level.A @ z - level.b_upper), 0)
    return level.cost @ z + distances.sum() + np.sum((M @ z - y) ** 2)


class Judged(sot_qp.HiGHS):
    level = None

    def solve_linear(self, level):
        self.level, found = level, super().solve_linear(level)
        best = sot.backend("active-set").solve_linear(level).z
        size = abs(cost(level, 0 * best)) + np.linalg.norm(best) + np.linalg.norm(level.origin)
        assert cost(level, found.z) <= cost(level, best) + 1e-8 * size + 1e-15
        return found


def crowded(rows=30, size=20):
    rng = np.random.default_rng(0)
    task = sot.LinearTask(rng.normal(size=(rows, size)), 3 * rng.normal(size=rows))
    return task, sot.L1(task) << sot.Bounds(-np.ones(size), 1)


@pytest.mark.parametrize("offset", [[0.1, 0.1, -0.1], [1.5, 0.5, 0.3]], ids=["in reach", "out of reach"])
@pytest.mark.parametrize("kind", range(3))
def test_a_closed_loop_needs_no_fallback_and_is_silent(kind, offset, capfd):
    robot = sot.load_robot("lwr4")
    hand, posture = sot.Position(robot, "tool", gain=5), sot.Posture(robot)
    hand.target = hand.current() + offset
    start = np.linalg.norm(hand.error())
    stack = (hand / sot.L1(sot.Damping(robot)), sot.L1(hand) / posture, hand / sot.L1(posture))[kind]
    solver = sot.Solver(stack << sot.JointLimits(robot), Judged, fallback=False)
    for _ in range(120):
        result = solver.solve(0.02)
        assert [level.status for level in result.levels] == ["solved"] * 2
        robot.integrate(result.x, 0.02)
    assert any(level.backend.level for level in solver.levels)
    assert np.linalg.norm(hand.error()) < (1e-4 if offset[0] < 1 else start)
    assert capfd.readouterr() == ("", "")


def test_a_humanoid_out_of_reach_has_nearly_dependent_rows():
    scene = sot.load_scene("talos")
    *above, posture = scene.stack.levels
    for term in (term for level in above for term in getattr(level, "terms", [level]) if "hand" in term.name):
        target = term.target.copy()
        target.translation += np.array([1.5, 0, 0.5])
        term.target = target
    solver = sot.Solver(sot.Stack([*above, sot.L1(posture)], scene.stack.constraints), Judged, fallback=False)
    for _ in range(150):
        scene.robot.integrate(solver.solve(0.01).x, 0.01)


@pytest.mark.parametrize("regularization", [0, 1e-14, 1e-7, 0.3, "singular"])
def test_degenerate_stacks_that_mix_both_norms(regularization):
    rng = np.random.default_rng(0)
    for _ in range(25):
        n, size = int(rng.integers(3, 12)), 10.0 ** rng.integers(-6, 4)
        tasks = [sot.LinearTask(rng.integers(-2, 3, (m, n)), size * rng.integers(-4, 5, m)) for m in (2, 1, 3, n)]
        stack = sot.Stack([sot.L1(task) if rng.random() < 0.7 else task for task in tasks])
        penalty = sot.LinearTask(np.ones((1, n)), [size]) if regularization == "singular" else regularization
        solver = sot.Solver(stack << sot.Bounds(-size, size), Judged, regularization=penalty, fallback=False)
        result = solver.solve()
        for term, level in zip(stack.levels, result.levels, strict=True):
            # Refinement cannot always finish what the QP solver returns on a singular level, and says so.
            assert level.status == "solved" or (level.status == "approximate" and not isinstance(term, sot.L1))
        assert result.verify()


@pytest.mark.parametrize("regularization", [0, 1e-3])
def test_a_warm_start_saves_most_iterations(regularization):
    counts = []
    for warm in (True, False):
        task, stack = crowded()
        solver = sot.Solver(stack, sot.backend("highs", warm_start=warm), regularization=regularization)
        solver.solve()
        task.b = 1.001 * task.b
        counts.append(solver.solve().levels[0].iterations)
    assert 3 * counts[0] < counts[1]


@pytest.mark.parametrize("regularization", [0, 0.1])
def test_without_time_it_stops_at_a_feasible_point(regularization):
    solver = sot.Solver(crowded()[1], Judged, regularization=regularization, fallback=False)
    solver.solve()
    level, backend = solver.levels[0].backend.level, sot.backend("highs")
    level.time_left = 0.0
    found = backend.solve_linear(level)
    assert found.status == "budget" and not found.z.any()
    level.time_left = np.inf
    assert backend.solve_linear(level).status == "solved"


def test_a_cost_that_the_regularisation_does_not_bound():
    solver = sot.Solver(sot.LinearCost([1, 1]), "highs", regularization=sot.LinearTask([[1, 0]], [0]), fallback=False)
    with pytest.raises(sot.InputError, match=r"unbounded.*x\[1\] falls"):
        solver.solve()


def test_its_options_reach_the_simplex_method():
    with pytest.raises(sot.BackendError, match="iteration limit"):
        sot.Solver(crowded()[1], sot.backend("highs", simplex_iteration_limit=1), fallback=False).solve()


def test_the_options_that_it_had_through_qpsolvers():
    options = {"rounds": 2, "refine": False, "verbose": False, "initvals": None, "time_limit": 2, "presolve": "on"}
    stack = sot.LinearTask(np.eye(2), [3, 0.5]) << sot.Bounds(-1, 1)
    x = sot.Solver(stack, sot.backend("highs", **options), fallback=False).solve().x
    assert x == pytest.approx([1, 0.5], abs=1e-6)
    with pytest.warns(sot.SotWarning, match="ignores {'time_limit': -1.0}"):
        sot.backend("highs", time_limit=-1.0)


def test_a_used_solver_can_be_copied():
    solver = sot.Solver(crowded()[1], "highs", fallback=False)
    x = solver.solve().x
    for other in (copy.deepcopy(solver), pickle.loads(pickle.dumps(solver))):
        assert other.solve().x == pytest.approx(x, abs=1e-9)


def test_without_highspy():
    script = """
import sys, sot, sot.cli, sot_qp
assert "highspy" not in sys.modules
sys.modules["highspy"] = None
assert sot.cli.main(["backends"]) == 0
try:
    sot.Solver(sot.L1(sot.LinearTask([[1.0]], [1.0])), "highs")
except sot.MissingDependencyError as error:
    print("raised", error)
"""
    output = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    *_, listed, raised = output.splitlines()
    assert listed.startswith("not installed: highs") and raised.startswith("raised") and "broken" not in output
    assert listed.endswith('pip install "sot-hqp[highs]"') and raised.endswith('pip install "sot-hqp[highs]"')
