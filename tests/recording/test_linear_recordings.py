"""Levels in the 1-norm and linear costs, through a file and through pickle."""

import contextlib
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest

import sot
from sot.solving import frames
from sot.solving.result import arrays_of


def through_a_file(folder, ticks):
    with sot.Recorder(folder / "run.npz", overwrite=True) as recorder:
        for tick in ticks:
            recorder.add(tick)
    return sot.load_recording(folder / "run.npz")


def mixed_stack(rng):
    """Small integers, so that optimal faces are wide."""

    def task(rows):
        return sot.LinearTask(rng.integers(-1, 2, (rows, 6)), rng.integers(-3, 4, rows))

    def wall():
        return sot.LinearConstraint(rng.integers(-1, 2, (2, 6)), rng.integers(0, 3, 2), None)

    levels = [
        sot.L1(rng.integers(1, 4, 3) * task(3) + 1.5 * wall()),
        2 * sot.LinearCost(rng.integers(-1, 2, 6)) + sot.L1(task(1)),
        task(2),
        sot.L1(task(6)) << wall(),
    ]
    first, second, third, fourth = (levels[k] for k in [*rng.permutation(3), 3])
    return (first / second / third / fourth) << sot.Bounds(-2, 2)


@pytest.mark.parametrize("regularization", [None, 0.1])
def test_mixed_stacks_come_back_from_a_file_and_from_pickle(tmp_path, regularization):
    rng, ticks = np.random.default_rng(0), []
    for _ in range(15):
        solver = sot.Solver(mixed_stack(rng), regularization=regularization)
        ticks.append(solver.solve())
        solver.levels[rng.integers(4)].active = False
        ticks.append(solver.solve())
    for result, stored in zip(ticks, through_a_file(tmp_path, ticks), strict=True):
        for problem in (stored, pickle.loads(pickle.dumps(result)).problem):
            again = problem.solve()
            assert again.x == pytest.approx(result.x, abs=1e-9)
            assert [k.residual for k in again.levels] == pytest.approx([k.residual for k in result.levels], abs=1e-9)
            for first, second in zip(result.problem.levels, problem.levels, strict=True):
                assert np.array_equal(first.slopes, second.slopes) and first.active == second.active


@pytest.mark.parametrize("jerk", [False, True])
def test_a_closed_loop_replays_with_the_choices_that_it_kept(tmp_path, jerk):
    robot = sot.load_robot("lwr4")
    hand = sot.Position(robot, "tool", [1.2, 0.3, 0.5])
    stack = (sot.L1(hand) / sot.L1(sot.Posture(robot) % [0, 2, 4]) / sot.L1(sot.Damping(robot))) << sot.JointLimits(
        robot
    )
    if jerk:
        stack = stack << sot.AccelerationLimits(robot, 10) << sot.JerkLimits(robot, 500)
    solver, ticks = sot.Solver(stack), []
    for tick, result in enumerate(sot.Scene(robot, stack, dt=0.01).run(solver, 150)):
        ticks.append(result)
        solver.levels[0].active, solver.levels[1].active = not 60 < tick < 70, not 65 < tick < 80
    recording = through_a_file(tmp_path, ticks)
    assert any((level.slopes > 1).any() for problem in recording for level in problem.levels)
    for problem, result in zip(recording[::3], ticks[::3], strict=True):
        assert problem.solve().x == pytest.approx(result.x, abs=1e-9)
    assert sot.compare(recording, [None]).commands["active-set"] == pytest.approx(ticks[-1].x, abs=1e-9)


def test_an_unbounded_cost_is_kept_and_fails_again(tmp_path):
    solver = sot.Solver(sot.LinearTask([[1, 0]], 1) / sot.LinearCost([0, 1], name="price"))
    with pytest.raises(sot.InputError, match="unbounded") as caught, sot.Recorder(tmp_path / "run.npz"):
        solver.solve()
    (stored,) = sot.load_recording(tmp_path / "run.npz")
    for problem in (stored, pickle.loads(pickle.dumps(caught.value)).problem):
        with pytest.raises(sot.InputError) as again:
            problem.solve()
        assert str(again.value) == str(caught.value)
        assert problem.solve(regularization=[0, 0.25]).x == pytest.approx([1, -2])


@pytest.mark.parametrize(
    ("slopes", "linear", "cause"),
    [
        ([np.nan, 1, 0], (True, False), r"'wall\[0\]' cannot have the slope nan"),
        ([1, -1, 0], (True, False), "slope -1"),
        ([1, np.inf, 0], (True, False), "slope inf"),
        ([0, 1, 0], (True, False), "slope 0"),  # an inequality is no cost
        ([1, 1, 1], (True, False), "slope 1"),  # on a sum of squares
        ([1, 1, 0], (False, False), "length of a tick"),
        (None, (True, False), "slope 0"),
        ([1, 1, 0], (True,), "contradicts itself"),
    ],
)
def test_slopes_that_no_solver_wrote_are_refused(tmp_path, slopes, linear, cause):
    wall = sot.LinearConstraint(np.eye(2), 1, None, name="wall")
    arrays, _ = arrays_of(sot.Solver(sot.L1(wall) / sot.LinearTask([[1, 1]], 3)).solve())
    arrays = arrays._replace(slopes=slopes, layout=dataclasses.replace(arrays.layout, linear=linear))
    frames.save(tmp_path / "bad.npz", [frames.Encoder().encode(None, arrays, None)], False)
    with pytest.raises(sot.InputError, match=f"bad.npz is damaged: .*{cause}"):
        sot.load_recording(tmp_path / "bad.npz")[0]


def test_version_4_opens():
    """Three ticks of an arm whose second level is ``L1(Damping) + LinearCost``."""
    recording = sot.load_recording(Path(__file__).parent / "data" / "recording-v4.npz")
    assert len(recording) == 3 and [level.linear for level in recording[0].levels] == [False, True, False]
    level = recording[-1].levels[1]
    assert level.signed.tolist() == [False] * 7 + [True] and set(level.slopes) == {0, 1, 1.1}
    for problem, x in zip(recording, recording.commands(), strict=True):
        assert np.abs(x).max() > 0.1 and problem.solve().x == pytest.approx(x, abs=1e-9)


def test_a_damaged_copy_of_version_4_is_refused_or_unchanged(tmp_path):
    sample, path = Path(__file__).parent / "data" / "recording-v4.npz", tmp_path / "copy.npz"
    content, slopes = sample.read_bytes(), [list(problem.levels[1].slopes) for problem in sot.load_recording(sample)]
    for place in range(0, len(content), 23):
        path.write_bytes(content[:place])
        with pytest.raises(sot.InputError, match=r"truncated|not a sot recording"):
            sot.load_recording(path)
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        with contextlib.suppress(sot.InputError):
            assert [list(problem.levels[1].slopes) for problem in sot.load_recording(path)] == slopes


@pytest.mark.parametrize("version", [1, 2, 3])
def test_earlier_versions_have_no_linear_level(version):
    for problem in sot.load_recording(Path(__file__).parent / "data" / f"recording-v{version}.npz"):
        assert not any(level.linear or level.signed.any() for level in problem.levels)
