import csv
import io
import json
import math
import tracemalloc

import numpy as np
import pytest

import sot
from hierarchies import random_hierarchies, solve_in_turn, stack_of
from sot.compare.history import Durations, Series


class Half:
    def solve(self, level):
        return np.linalg.lstsq(level.A, level.b)[0] / 2


class Broken:
    def solve(self, level):
        raise RuntimeError("no")


class Wild:
    def solve(self, level):
        return np.full(level.A.shape[1], 5.0)


def corner(name="hand"):
    return sot.LinearTask(np.eye(2), [4, 1], name=name) << sot.Bounds(-1, 1, name="box")


def test_the_figures_of_one_tick_are_those_worked_out_by_hand():
    comparison = sot.compare(corner(), ["active-set", "sns"])
    qp, sns = comparison[0, "active-set"], comparison["hand", "sns"]
    assert (qp.residual, qp.scale, qp.rank, qp.active, qp.distance) == pytest.approx((3, 1, 2, 2, 0))
    assert qp.direction_error == pytest.approx(math.atan2(1, 1) - math.atan2(1, 4))
    assert (sns.residual, sns.scale, sns.distance) == pytest.approx((0.75 * math.sqrt(17), 0.25, 0.75))
    assert sns.direction_error < 1e-12 and sns.active_constraints == ("box[0]",)
    assert comparison.commands["sns"] == pytest.approx([1, 0.25]) and 0 < sns.time_median <= sns.time_worst
    assert comparison.verdicts[0].startswith("sns keeps the direction; active-set bends the direction.")
    assert "from exact" in str(comparison) and comparison.verdicts[0] in str(comparison)


@pytest.mark.parametrize("kind", ["tight", "vertex", "inequality"])
def test_the_figures_agree_with_the_solver_s_own(kind):
    for problem in random_hierarchies(kind, 6):
        comparison = sot.compare(stack_of(problem), ["active-set", "dls"])
        for row in comparison.rows:
            level = sot.Solver(stack_of(problem), row.setup).solve().levels[row.level]
            assert row.residual == pytest.approx(level.residual, abs=1e-8)
            assert (row.rank, set(row.active_constraints)) == (level.rank, set(level.active_constraints))
            assert row.overshoot <= 1e-9 and row.disturbance <= 1e-9


def test_disturbance_and_overshoot_are_measured_and_not_assumed():
    from sot.compare.measure import FIGURES, Sample, measure
    from sot.solving.result import arrays_of

    result = sot.Solver((sot.LinearTask([2, 0], 1) / sot.LinearTask([0, 1], 1)) << sot.Bounds(-1, 1)).solve()
    sample = Sample.of(0, 0.0, arrays_of(result)[0], [result, result], result.x, None)
    sample.points[1] = (sample.points[1][0], np.array([0.6, 1.3]), result.x)
    figures = dict(zip(FIGURES, measure([sample], np.zeros(2)).figures[0].T, strict=True))
    assert figures["disturbance"] == pytest.approx([0, 0.2]) and figures["overshoot"] == pytest.approx([0, 0.3])


def test_isolation_removes_what_is_inherited():
    stack = sot.LinearTask([1, 0], 1) / sot.LinearTask(np.eye(2), [1, 1])
    setups = {"mixed": [Half, "active-set"], "half": Half}
    chained, isolated = sot.compare(stack, setups), sot.compare(stack, setups, isolated=True)
    assert chained[0, "mixed"].residual == isolated[0, "mixed"].residual == pytest.approx(0.5)
    assert (chained[1, "mixed"].residual, isolated[1, "mixed"].residual) == pytest.approx((0.5, 0))
    assert (chained[1, "half"].residual, isolated[1, "half"].residual) == pytest.approx((math.sqrt(0.5), 0.5))


def test_one_name_skips_the_levels_that_it_cannot_solve():
    stack = sot.LinearConstraint([1, 0], 1, None) / sot.LinearTask([0, 1], 1)
    for isolated in (False, True):
        assert [row.backend for row in sot.compare(stack, "sns", isolated=isolated).rows] == ["active-set", "sns"]


def test_setups_take_options_and_a_solver_brings_its_own():
    task = sot.LinearTask([1], 1)
    comparison = sot.compare(task, {"plain": None, "damped": {"regularization": 1}})
    assert [x[0] for x in comparison.commands.values()] == pytest.approx([1, 0.5])
    assert comparison[0, "damped"].distance == pytest.approx(0.5)
    assert sot.compare(sot.Solver(task, regularization=3), ["osqp"]).commands["osqp"] == pytest.approx([0.25])
    labels = sot.compare(task, [sot.backend("active-set", max_iterations=9), ["pinv"], Half]).setups
    assert labels == ("active-set(max_iterations=9)", "pinv", "Half")


def test_failures_are_counted_and_the_others_go_on():
    setups = {"lenient": Broken, "strict": {"backends": Broken, "fallback": False}, "wild": Wild}
    with pytest.warns(sot.SotWarning, match="RuntimeError: no"):
        comparison = sot.compare([sot.Solver(corner()).solve()] * 5, setups)
    assert (comparison[0, "lenient"].fallbacks, comparison[0, "wild"].corrections) == (5, 5)
    assert (comparison.totals["strict"].failures, comparison.commands["strict"]) == (5, None)
    assert "strict failed on 5 of 5 ticks, first at tick 0" in str(comparison)
    assert json.loads(comparison.to_json())["rows"][1]["residual"] is None
    assert "strict failed" in comparison.to_html()
    driven = sot.compare("lwr4", {"strict": setups["strict"], "default": None}, ticks=5)
    assert [total.ticks for total in driven.totals.values()] == [0, 5] and "strict stopped" in driven.to_html()


def test_the_stack_and_the_robot_are_left_as_they_were():
    class Clocked(sot.Position):
        ticks = 0

        def before_solve(self, dt):
            self.ticks += 1

    robot, calls = sot.load_robot("lwr4"), []
    hand, posture = Clocked(robot, "tool", [0.3, 0.2, 0.6]), sot.Posture(robot)
    stack, q = (hand / posture) << sot.JointLimits(robot), robot.q.copy()
    assert sot.compare(sot.Scene(robot, stack), ["dls"], ticks=20).totals["dls"].ticks == 20
    posture.before_solve = calls.append
    comparison = sot.compare(stack, ["active-set", "sns"], dt=0.001)
    assert (hand.ticks, calls) == (0, []) and np.array_equal(robot.q, q) and not robot.v.any()
    assert comparison.commands["active-set"] == pytest.approx(sot.Solver(stack).solve(0.001).x)


def test_a_closed_loop_is_each_setup_s_own_run():
    comparison = sot.compare("lwr4", ["active-set", "transpose"], ticks=1500)
    for name in comparison.setups:
        scene = sot.load_scene("lwr4")
        results = list(scene.run(sot.Solver(scene.stack, name), 1500))
        residuals = [result.levels[0].residual for result in results]
        row = comparison[0, name]
        assert (row.residual, row.residual_max) == pytest.approx((np.mean(residuals), max(residuals)), rel=1e-6)
        assert np.array_equal(comparison.commands[name], results[-1].x)


def test_a_recording_a_scene_and_results_replay_alike(tmp_path):
    results = list(sot.load_scene("hexagon").run(ticks=300))
    with sot.Recorder(tmp_path / "run.npz") as recorder:
        for result in results:
            recorder.add(result)
    comparisons = [
        sot.compare(source, ["active-set", "sns"], mode="replay", ticks=300)
        for source in ("hexagon", tmp_path / "run.npz", iter(results))
    ]
    for comparison in comparisons:
        assert comparison[0, "sns"].scale == comparisons[0][0, "sns"].scale < 0.9
        assert comparison.commands["active-set"] == pytest.approx(results[-1].x, abs=1e-9)
        assert comparison.totals["sns"].duration == pytest.approx(0.3)


def test_x_need_not_be_a_velocity():
    def build():
        robot = sot.load_robot("lwr4")
        task = sot.LinearTask(np.ones((1, 10)), 1)
        return sot.Scene(robot, task << sot.Bounds(-1, 1), advance=lambda result: setattr(task, "b", task.b + 1))

    assert sot.compare(build, ["active-set"], ticks=20)[0, "active-set"].met == 0.5


def test_drift_and_hard_equalities_as_in_a_dynamics_stack():
    task = sot.LinearTask(np.eye(3)[:2], [8.5, 1], drift=[0.5, -1])
    stack = task << sot.LinearTask([1, 0, -2], 0, name="motion") << sot.Bounds([-9, -9, -1], [9, 9, 1], name="torque")
    comparison = sot.compare(stack, ["sns", "active-set"])
    sns, qp = comparison.rows
    assert sns.scale == pytest.approx(1.5 / 8) and sns.direction_error < 1e-12
    assert qp.direction_error == pytest.approx(math.atan2(2, 1.5) - math.atan2(2, 8))
    assert sns.active_constraints == qp.active_constraints == ("torque[2]",)


def test_rows_and_sizes_may_change_from_tick_to_tick():
    problems = [problem for problem in random_hierarchies("inequality", 60) if len(problem.levels) == 2]
    results = list(solve_in_turn(problems))
    row = sot.compare(results, ["active-set"])[1, "active-set"]
    assert row.residual == pytest.approx(np.mean([result.levels[1].residual for result in results]))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", '<script>alert("x")</script>'])
def test_exports_keep_names_as_text(tmp_path, name):
    comparison = sot.compare(corner(name), {name: "sns"})
    comparison.to_csv(tmp_path / "table.csv")
    (row,) = csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text()))
    assert row["task"] == row["setup"] == (name if name[0] == "<" else f"'{name}")
    assert float(row["residual"]) == comparison.rows[0].residual
    assert json.loads(comparison.to_json())["rows"][0]["task"] == name
    assert "<script>" not in comparison._repr_html_()
    with pytest.raises(sot.InputError, match="overwrite=True"):
        comparison.to_json(tmp_path / "table.csv")


def shared_robot(scene=[]):  # noqa: B006
    scene[:] = scene or [sot.load_scene("lwr4")]
    return scene[0]


@pytest.mark.parametrize(
    ("source", "setups", "options", "message"),
    [
        (corner, [], {}, "nothing to compare"),
        (corner, ["sns", "sns"], {}, "two setups"),
        (corner, ["snz"], {}, "Did you mean 'sns'"),
        ("lwr4", ["sns", "snz"], {}, "setup 'snz'"),
        (corner, {"a": ["sns", "dls"]}, {}, "setup 'a'.*2 entries"),
        (corner, {"a": {"regularisation": 1}}, {}, "Did you mean 'regularization'"),
        (corner, ["sns"], {"mode": "closed-loop"}, "needs a robot"),
        (corner, ["sns"], {"mode": "closed"}, "unknown mode"),
        (corner, ["sns"], {"ticks": 0}, "ticks must"),
        ("lwr4", ["sns"], {"mode": "closed-loop", "isolated": True}, "same ticks"),
        ("lwr4", ["sns"], {"dt": 0.01}, "their own"),
        ("hexagn", ["sns"], {}, "Did you mean 'hexagon'"),
        (shared_robot, ["sns", "dls"], {"ticks": 2}, "robot of its own"),
        (None, ["sns"], {}, "not None"),
        ([], ["sns"], {}, "no ticks"),
        ([1], ["sns"], {}, "results or problems"),
    ],
)
def test_mistakes_are_named(source, setups, options, message):
    with pytest.raises(sot.InputError, match=message):
        sot.compare(source, setups, **options)


def test_a_scene_that_cannot_be_copied_is_not_run():
    scene = sot.load_scene("lwr4")
    scene.update = lambda time: pytest.fail("the original was run")
    with pytest.raises(sot.InputError, match="function that builds"):
        sot.compare(scene, ["sns"])


def test_summaries_are_those_of_all_the_values():
    rng = np.random.default_rng(0)
    values, series, durations = rng.lognormal(-10, 1, 100_000), Series(), Durations()
    for ticks in np.array_split(np.arange(len(values)), 331):
        series.add(ticks, values[ticks])
        durations.add(values[ticks])
    assert (series.least(), series.most(), durations.worst()) == (values.min(), values.max(), values.max())
    assert series.mean() == pytest.approx(values.mean()) and series.width == 128
    assert series.total[:700] == pytest.approx(values[: 700 * 128].reshape(700, 128).sum(axis=1))
    assert durations.median() == pytest.approx(np.median(values), rel=0.005)


def test_memory_and_the_report_do_not_grow_with_the_run():
    problem, peaks = sot.Solver(corner()).solve(0.001).problem, []
    for count in (10, 1000, 5000):
        tracemalloc.start()
        comparison = sot.compare((problem for _ in range(count)), ["sns"], progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000
    assert comparison._summary.tracks[0].saturation["box[0]"].sum() == 5000 and len(comparison.to_html()) < 6e6


def test_a_stack_with_ticks_drives_copies_of_its_robot():
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", [0.3, 0.2, 0.6])
    stack, before = hand << sot.JointLimits(robot), robot.q.copy()
    comparison = sot.compare(stack, ["sns", "dls"], dt=0.01, ticks=30)
    assert comparison.mode == "closed-loop" and np.array_equal(robot.q, before)
    *_, last = sot.Scene(robot, stack, dt=0.01).run(sot.Solver(stack, "sns"), 30)
    assert comparison.totals["sns"].ticks == 30 and comparison.commands["sns"] == pytest.approx(last.x)
    built = sot.compare(lambda: sot.Posture(sot.load_robot("lwr4")), ["sns", "dls"], dt=0.01, ticks=3)
    assert built.totals["dls"].ticks == 3
    for source, dt in ((stack, None), (sot.Solver(stack), 0.01), (sot.LinearTask([[1]], [1]), 0.01)):
        with pytest.raises(sot.InputError, match=r"dt and ticks|one tick|a robot to drive"):
            sot.compare(source, ["sns"], dt, ticks=30)


def test_a_stack_whose_constraints_conflict_is_judged_by_each_setup():
    stack = sot.LinearTask([[1, 0]], [0]) << sot.Bounds(-1, 1) << sot.LinearConstraint([[1, 1]], 3, 4)
    with pytest.warns(sot.SotWarning, match="cannot all hold"):
        comparison = sot.compare(stack, {"strict": "sns", "lenient": {"on_infeasible": "relax"}})
    assert [total.failures for total in comparison.totals.values()] == [1, 0]
    assert comparison.commands["lenient"] == pytest.approx([1, 1])


def test_a_setup_of_the_wrong_length_is_told_the_levels():
    stack = sot.LinearTask([[1, 1]], [1], name="hand") / sot.LinearTask([[1, 0]], [1], name="elbow")
    with pytest.raises(sot.InputError, match=r"3 entries, but the stack has 2 levels: hand / elbow$"):
        sot.compare(stack, [["sns"] * 3])


def test_a_back_end_gets_no_credit_for_what_the_fallback_did():
    class Broken:
        def solve(self, level):
            return None

    with pytest.warns(sot.SotWarning, match="takes over"):
        comparison = sot.compare(sot.LinearTask([[1, 1]], [1]), [Broken, "sns"])
    assert comparison.verdicts == ("sns meets the task; Broken needs the fallback.",)


@pytest.mark.parametrize(("opposed", "verdict"), [(2, "meets the task on most ticks"), (8, "misses the task")])
def test_a_level_that_is_mostly_met_is_not_called_missed(opposed, verdict):
    first = sot.LinearTask([[1]], [1])
    solver = sot.Solver(first / sot.LinearTask([[1]], [1]))
    results = [solver.solve() for first.b in [-1] * opposed + [1] * (10 - opposed)]
    assert sot.compare(results, ["active-set"]).verdicts[1] == f"active-set {verdict}."
