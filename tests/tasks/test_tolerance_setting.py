"""The setting `tolerance`, and what the rest of the library makes of a task that has one."""

import copy
import pickle

import numpy as np
import pytest

import sot
import sot.dynamics

DT = 0.005


@pytest.fixture
def robot():
    return sot.load_robot("lwr4")


def pulled(robot, tolerance=0.01):
    """A task, and a stack in which the level below pulls it to the edge."""
    loose, other = sot.Position(robot, "tool", tolerance=tolerance), sot.Position(robot, "tool")
    other.target = other.target + np.array([0, 0.2, 0])
    return loose, (loose / other) << sot.JointLimits(robot)


def is_loose(task):
    rows = task.rows(DT)
    return bool((rows.lower < rows.upper).any())


class Height(sot.RobotTask):
    def error(self):
        return 0.5 - self.robot.pose("tool").translation[2]

    def jacobian(self):
        return self.robot.jacobian("tool")[2]


@pytest.mark.parametrize(
    "make",
    [
        lambda robot, **options: sot.Orientation(robot, "tool", **options),
        lambda robot, **options: sot.AxisAlignment(robot, "tool", **options),
        lambda robot, **options: sot.Distance(robot, "tool", "elbow", **options),
        lambda robot, **options: sot.LoopClosure(robot, "tool", "elbow", **options),
        lambda robot, **options: sot.JointCoupling(robot, {robot.variable_names[0]: 1}, **options),
        lambda robot, **options: sot.RollingWheel(robot, "tool", 0.1, axis="y", **options),
        lambda robot, **options: sot.CartesianAdmittance(robot, "tool", **options),
        sot.JointAdmittance,
        sot.CenterOfMass,
        Height,
    ],
)
def test_every_task_with_a_target_takes_one(robot, make):
    exact, task = make(robot), make(robot, tolerance=0.01)
    assert is_loose(task)
    for nothing in (0, None):
        task.tolerance = nothing
        assert all(map(np.array_equal, task.rows(DT), exact.rows(DT)))


@pytest.mark.parametrize("bad", [-1, np.nan, [1, 2], [[1, 2, 3]], "wide"])
def test_a_bad_value_is_refused(robot, bad):
    task = sot.Position(robot, "tool", tolerance=0.1)
    with pytest.raises(sot.InputError, match="tolerance"):
        task.tolerance = bad
    assert task.tolerance == 0.1


def test_a_wrong_length_is_found_at_the_solve_if_not_before(robot):
    with pytest.raises(sot.InputError, match="tolerance has shape"):
        sot.Solver(Height(robot, tolerance=[1, 2])).solve(DT)


def test_a_subclass_keeps_its_own_tolerance(robot):
    class Assigned(Height):
        def __init__(self, robot, **options):
            super().__init__(robot, **options)
            self.tolerance = self._tolerance = 0.25

    class Declared(Height):
        tolerance = 0.25

    for task in (Assigned(robot), Declared(robot)):
        assert task.tolerance == 0.25
        task.tolerance = "anything"
        assert task.tolerance == "anything"
        assert not is_loose(task)
    assert is_loose(Assigned(robot, tolerance=0))


def test_an_override_of_compute_keeps_the_interval(robot):
    class Halved(Height):
        def compute(self, dt):
            rows = super().compute(dt)
            return rows._replace(lower=rows.lower / 2, upper=rows.upper / 2)

    halved, whole = (kind(robot, tolerance=0.1).rows(DT) for kind in (Halved, Height))
    assert np.r_[halved.lower, halved.upper] == pytest.approx(np.r_[whole.lower, whole.upper] / 2)


def test_tasks_that_take_none_say_so(robot):
    for task in (sot.Damping(robot), sot.dynamics.Position(sot.dynamics.WholeBody(robot), "tool")):
        with pytest.warns(sot.SotWarning, match="kinematic task"):
            task.tolerance = 0.1


def test_a_weight_matrix_may_tie_only_exact_rows(robot):
    task, weight = sot.Position(robot, "tool", [0.3, 0.2, 0.6], tolerance=[0, 0, 0.1]), np.diag([2.0, 3, 4])
    weight[0, 1] = weight[1, 0] = 1
    whole, parts = weight * task, weight[:2, :2] * (task % "xy") + 4 * (task % "z")
    for one, other in zip(whole.rows(DT)[:3], parts.rows(DT)[:3], strict=True):
        assert one == pytest.approx(other)
    for tolerance in (0.1, [np.inf, 0, 0]):
        task.tolerance = tolerance
        with pytest.raises(sot.InputError, match="tolerance"):
            sot.Solver(whole).solve(DT)


@pytest.mark.parametrize("name", sot.available_backends())
def test_every_back_end_keeps_a_tolerance_that_comes_later(robot, name):
    loose, stack = pulled(robot, None)
    solver = sot.Solver(stack, name, fallback=False)
    loose.tolerance = 0.01
    for _ in range(100):
        robot.integrate(solver.solve(DT).x, DT)
        assert abs(loose.error()).max() < 0.0102
    assert loose.error()[1] < -0.009
    loose.tolerance = None
    assert solver.solve(DT).levels[0].backend == name


def test_a_level_that_cannot_take_one_refuses_it(robot):
    loose, stack = pulled(robot)
    with pytest.raises(sot.BackendError, match="tolerance"):
        sot.Solver(stack, ["sns", "sns"])
    loose.tolerance, posture = None, sot.Posture(robot)
    solvers = sot.Solver(stack, "sns"), sot.Solver(stack, ["sns", "sns"], regularization=1e-3 * posture)
    for task in (loose, posture):
        with pytest.raises(sot.SotError, match="tolerance"):
            task.tolerance = 0.1
        assert task.tolerance is None
        assert not is_loose(task)
    assert [solver.solve(DT).levels[0].backend for solver in solvers] == ["sns", "sns"]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_follows_the_tolerance_of_its_tasks(robot, duplicate):
    solver = duplicate(sot.Solver(pulled(robot)[1], "sns"))
    assert solver.solve(DT).x == pytest.approx(sot.Solver(pulled(robot)[1], "sns").solve(DT).x)
    for tolerance, backend in ((None, "sns"), (0.1, "active-set")):
        solver = duplicate(solver)
        solver.stack.levels[0].tolerance = tolerance
        assert solver.solve(DT).levels[0].backend == backend


def test_a_tolerance_may_come_and_go_during_a_blend(robot):
    loose, stack = pulled(robot, None)
    solver = sot.BlendingSolver(stack, "sns", fallback=False)
    for tolerance, level in ((0.01, sot.Posture(robot)), (None, sot.Damping(robot))):
        solver.insert(level, 2, duration=0.2)
        loose.tolerance = tolerance
        for _ in range(100):
            robot.integrate(solver.solve(DT).x, DT)
        assert -loose.error()[1] == pytest.approx(tolerance or 0, abs=1e-4)
    assert solver.solve(DT).levels[0].backend == "sns"


def test_results_are_certified_explained_recorded_and_replayed(robot, tmp_path):
    loose, stack = pulled(robot)
    solver, results = sot.Solver(stack), []
    with sot.Recorder(tmp_path / "run.npz") as recorder:
        for tolerance in [None] * 3 + [0.01] * 30 + [None] * 3:
            loose.tolerance = tolerance
            results.append(solver.solve(DT))
            recorder.add(results[-1])
            robot.integrate(results[-1].x, DT)
    assert all(result.verify() for result in results[3:33])
    assert results[30].explain().levels[0].met
    assert "Position(tool)[y], kept by level 0" in repr(results[30].explain())
    assert results[30].problem.levels[0].inequality
    problems = sot.load_recording(tmp_path / "run.npz")
    assert "sns" in repr(sot.compare(problems, ["active-set", "sns"]))
    assert [problem.levels[0].inequality for problem in problems] == [False] * 3 + [True] * 30 + [False] * 3
    for problem, result in zip(problems, results, strict=True):
        assert problem.solve().x == pytest.approx(result.x, abs=1e-9)
