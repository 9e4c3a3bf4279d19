"""Finding back ends: through entry points, through families, and by registration in this process."""

import subprocess
import sys

import numpy as np
import pytest

import sot
from sot.solving import registry

LEAST_SQUARES = """
import numpy as np

class Solver:
    def __init__(self, gain=1.0):
        self.gain = gain

    def solve(self, level):
        return self.gain * np.linalg.lstsq(*level.least_squares())[0]

def family():
    return {"cousin": Solver}
"""


class Still:
    def solve(self, level):
        return np.zeros(level.A.shape[1])


@pytest.fixture(autouse=True)
def _own_registrations(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a one-module distribution on the path, as pip would."""
    modules = []

    def add(module, source, entry, group="sot.backends", metadata=""):
        (tmp_path / f"{module}.py").write_text(source)
        info = tmp_path / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n{metadata}")
        (info / "entry_points.txt").write_text(f"[{group}]\n{entry}\n")
        modules.append(module)

    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        yield add
    for module in modules:
        sys.modules.pop(module, None)
    sot.available_backends()  # looks again, and forgets them


def solve(backend):
    return sot.Solver(sot.LinearTask(np.eye(2), [1, 2]), backend, fallback=False).solve()


def test_the_built_in_back_ends_are_listed_with_the_default_first():
    names = sot.available_backends()
    assert names[0] == "active-set"
    assert {"osqp", "proxqp", "quadprog"} <= set(names)


def test_no_solver_is_imported_until_it_is_named():
    script = """
import sys, sot
solvers = {"osqp", "proxsuite", "quadprog", "qpsolvers", "daqp", "pinocchio", "matplotlib"}
sot.Solver(sot.LinearTask([[1.0]], [1.0])).solve()
assert "sot_qp" not in sys.modules
sot.available_backends()
assert not solvers & set(sys.modules), solvers & set(sys.modules)
sot.backend("osqp")
assert solvers & set(sys.modules) == {"osqp"}, solvers & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("package", "listed"), [("numpy", True), ("no-such-package", False)])
def test_a_back_end_that_needs_an_extra_is_listed_once_that_is_installed(install, package, listed):
    install(
        "extra", LEAST_SQUARES, "big = extra:Solver [big]", metadata=f'Requires-Dist: {package}>=1; extra == "big"\n'
    )
    assert ("big" in sot.available_backends()) == listed


def test_a_strangers_plugin_is_listed_without_import_and_loaded_by_name(install):
    install("stranger", LEAST_SQUARES, "theirs = stranger:Solver")
    assert "theirs" in sot.available_backends()
    assert "stranger" not in sys.modules
    result = solve("theirs")
    assert result.levels[0].backend == "theirs"
    np.testing.assert_allclose(result.x, [1, 2])
    np.testing.assert_allclose(solve(sot.backend("theirs", gain=0.5)).x, [0.5, 1])


def test_an_unknown_option_lists_the_known_ones(install):
    install("stranger", LEAST_SQUARES, "theirs = stranger:Solver")
    with pytest.raises(sot.BackendError, match=r"gian.*Its options: gain"):
        sot.backend("theirs", gian=2)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import a_package_that_is_missing", "a_package_that_is_missing"),
        ("def oops(:", "SyntaxError"),
        ("raise SystemExit(1)", "SystemExit"),
        ("", "AttributeError"),
        ("Solver = 3", "must be a class"),
        ("class Solver: pass", "no method solve"),
        ("class Solver:\n def __init__(self): raise OSError('no licence')\n def solve(self, level): ...", "no licence"),
    ],
)
def test_a_broken_plugin_is_reported_and_harms_no_other(install, source, reason):
    install("cracked", source, "broken = cracked:Solver")
    install("stranger", LEAST_SQUARES, "theirs = stranger:Solver")
    with pytest.raises(sot.BackendError, match=f"'broken'.*{reason}"):
        solve("broken")
    errors = {listing.name: listing.error for listing in registry.survey()}
    assert reason in errors["broken"]
    for name in ("active-set", "quadprog", "theirs"):
        assert errors[name] is None
        np.testing.assert_allclose(solve(name).x, [1, 2])


def test_a_stranger_cannot_take_the_name_of_a_built_in(install):
    install("stranger", LEAST_SQUARES, "active-set = stranger:Solver")
    hidden = [listing for listing in registry.survey() if listing.source == "stranger"]
    assert [listing.name for listing in hidden] == ["active-set"] and "hidden" in hidden[0].error
    assert type(sot.backend("active-set")).__module__ == "sot_active_set"


def test_a_family_is_asked_only_for_names_found_nowhere_else(install):
    install("stranger", LEAST_SQUARES, "theirs = stranger:family", "sot.backend_families")
    solve("active-set")
    assert "stranger" not in sys.modules
    np.testing.assert_allclose(solve("cousin").x, [1, 2])
    assert "cousin" in sot.available_backends()


def test_a_broken_family_is_reported_and_harms_no_other(install):
    install("cracked", "def family(): raise OSError('no licence')", "broken = cracked:family", "sot.backend_families")
    install("stranger", LEAST_SQUARES, "theirs = stranger:family", "sot.backend_families")
    assert "no licence" in {listing.name: listing.error for listing in registry.survey()}["broken"]
    assert "broken" not in sot.available_backends()
    np.testing.assert_allclose(solve("cousin").x, [1, 2])


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(sot.BackendError, match=r"'qaudprog'.*quadprog"):
        solve("qaudprog")


def test_registration_in_this_process_can_be_repeated():
    sot.register_backend("mine", Still)
    assert "mine" in sot.available_backends()
    np.testing.assert_array_equal(solve("mine").x, [0, 0])

    @sot.register_backend("mine")
    class Direct:
        def solve(self, level):
            return np.linalg.solve(level.A, level.b)

    assert isinstance(sot.backend("mine"), Direct)
    np.testing.assert_allclose(solve("mine").x, [1, 2])


@pytest.mark.parametrize(
    ("name", "candidate", "reason"),
    [
        ("osqp", Still, "belongs to an installed back end"),
        ("mine", Still(), "must be a class"),
        ("mine", dict, "no method solve"),
        ("", Still, "name first"),
        (Still, None, "name first"),
    ],
)
def test_a_bad_registration_is_refused_and_changes_nothing(name, candidate, reason):
    before = sot.available_backends()
    with pytest.raises(sot.SotError, match=reason):
        sot.register_backend(name, candidate)
    assert sot.available_backends() == before


def test_each_level_gets_an_instance_of_its_own():
    stack = sot.LinearTask([[1, 0]], [1]) / sot.LinearTask([[0, 1]], [1])
    sot.register_backend("mine", Still)
    for choice in ("mine", Still, Still()):
        first, second = (level.backend for level in sot.Solver(stack, choice).levels)
        assert isinstance(first, Still) and isinstance(second, Still) and first is not second


def test_a_misspelt_option_gets_the_nearest_spelling():
    with pytest.raises(sot.BackendError, match="Did you mean 'max_iterations'"):
        sot.backend("active-set", max_iteration=3)
