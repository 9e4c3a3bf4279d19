"""Last tick's working set is only a guess: it must not change the answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sot


@pytest.mark.parametrize("margin", [1e-2, 1e-4, 1e-7])
def test_a_constraint_just_short_of_a_guessed_one_stops_the_step(margin):
    walls = sot.LinearConstraint([[1, 1], [1, 1]], upper=[1, 2])
    task = sot.LinearTask(np.eye(2), 3) << walls
    floor = sot.LinearConstraint([1, 0], lower=2)
    on_a_level, among_hard_rows = sot.Solver(task), sot.Solver(task << floor)
    on_a_level.solve(), among_hard_rows.solve()

    walls.upper = [1, 1 - margin]
    result = on_a_level.solve()
    assert result.levels[0].status == "solved"
    assert_allclose(result.x, (1 - margin) / 2, rtol=0, atol=1e-12)
    assert_allclose(among_hard_rows.solve().x, [2, -1 - margin], rtol=0, atol=1e-12)


@pytest.mark.parametrize("margin", [1e-9, 2e-9])
def test_a_long_step_along_a_guessed_constraint_respects_its_twin(margin):
    walls = sot.LinearConstraint([[1, 1], [1, 1]], upper=[0, 1])
    task = sot.LinearTask(np.eye(2), [3001, -2999])
    solver = sot.Solver(task << walls)
    solver.solve()
    walls.upper = [margin, 0]
    result = solver.solve()
    assert result.levels[0].status == "solved"
    assert_allclose(result.x, [3000, -3000], rtol=0, atol=1e-9)


def test_a_multiplier_below_the_rank_tolerance_does_not_make_it_wander():
    scene = sot.load_scene("snake", links=50, tasks=10)
    driver, rival = (sot.Solver(scene.stack, name, regularization=0) for name in ("sns", "sns-fast"))
    for tick in range(3):
        scene.update(0.05 * tick)
        assert all(level.iterations < 500 for level in rival.solve(0.05).levels)  # one level is left to active-set
        scene.robot.integrate(driver.solve(0.05).x, 0.05)
