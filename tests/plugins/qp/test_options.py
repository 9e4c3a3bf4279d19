"""A misspelt setting is refused when the back end is made, by each solver that is installed."""

import numpy as np
import pytest

import sot

# A valid setting, its value, and a misspelling.
LISTED = [
    ("osqp", "adaptive_rho", True, "adaptive_roh"),
    ("osqp", "solver_type", "direct", "solvertype"),
    ("osqp", "warm_start", False, "warmstart"),
    ("proxqp", "mu_min_in", 1e-8, "mu_minin"),
    ("clarabel", "tol_feas", 1e-9, "tol_fees"),
    ("clarabel", "verbose", False, "verbos"),
    ("cvxopt", "maxiters", 200, "max_iters"),
    ("daqp", "iter_limit", 500, "iter_limt"),
    ("daqp", "rounds", 3, "round"),
    ("highs", "time_limit", 2.0, "timelimit"),
    ("kvxopt", "refinement", 2, "refinment"),
    ("piqp", "eps_abs", 1e-9, "EPS_ABS"),
    ("piqp", "backend", "dense", "back_end"),
    ("pyqpmad", "tolerance", 1e-11, "tolerence"),
    ("qpalm", "max_iter", 500, "maxiter"),
    ("qtqp", "max_iter", 200, "maxiter"),
    ("scs", "rho_x", 1e-5, "rhox"),
    ("sip", "eps_abs", 1e-8, "epsabs"),
]


def works(name, **options):
    if name not in sot.available_backends():
        pytest.skip(f"{name} is not installed")
    stack = sot.LinearTask(np.eye(2), [3, 0.5]) << sot.Bounds(-1, 1)
    return np.allclose(sot.Solver(stack, sot.backend(name, **options), fallback=False).solve().x, [1, 0.5])


@pytest.mark.parametrize(("name", "option", "value", "misspelt"), LISTED)
def test_the_nearest_spelling_is_named(name, option, value, misspelt, capfd):
    assert works(name, **{option: value})
    with pytest.raises(sot.InputError, match=f"no setting '{misspelt}'. Did you mean '{option}'"):
        sot.backend(name, **{misspelt: value})
    assert capfd.readouterr() == ("", "")


def test_a_solver_without_a_list_is_tried(capfd):
    assert works("ecos", max_iters=200, initvals=np.zeros(2))
    sot.backend("ecos", max_iters=1)  # valid, though too few
    with pytest.raises(sot.InputError, match="maxiters"):
        sot.backend("ecos", maxiters=200)
    assert capfd.readouterr() == ("", "")


def test_highs_takes_the_options_that_its_settings_object_hides():
    assert works("highs", mip_allow_restart=False)
