import os
import shutil
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest

import sot

BUILT_IN = sorted(entry.name for entry in distribution("sot-hqp").entry_points.select(group="sot.backends"))


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_back_ends_conform(name):
    outcome = sot.check_backend(name)
    assert outcome, outcome


class Wrapper:
    def __init__(self, name="active-set"):
        self.inner = sot.backend(name)


class Still:
    def solve(self, level):
        return np.zeros(level.A.shape[1])


class Reckless:
    def solve(self, level):
        return np.linalg.lstsq(level.A, level.b)[0]


class Boastful(Wrapper):
    exact = True

    def solve(self, level):
        return 0.999 * self.inner.solve(level).z


class Bending(Wrapper):
    scales, solves_inequalities = True, False

    def solve(self, level):
        return self.inner.solve(level).z


class Undamped(Wrapper):
    exact = True

    def solve(self, level):
        level.regularization *= 2
        return self.inner.solve(level).z


class Stale(Wrapper):
    z = None

    def solve(self, level):
        if self.z is None or len(self.z) != level.A.shape[1]:
            self.z = self.inner.solve(level).z
        return self.z


class Moody(Wrapper):
    rng = np.random.default_rng(0)

    def solve(self, level):
        return self.rng.uniform(0.8, 1) * self.inner.solve(level).z


class Fragile(Wrapper):
    def solve(self, level):
        np.linalg.cholesky(level.A @ level.A.T)
        return self.inner.solve(level).z


@pytest.mark.parametrize(
    ("backend", "check", "message"),
    [
        (Still, "convergence", "of the way"),
        (Still, "saturation", "no nearer"),
        (Reckless, "bounds", "left the constraints"),
        (Boastful, "bounds", "claims to be exact"),
        (Bending, "saturation", "claims to scale"),
        (Undamped, "regularization", "claims to be exact"),
        (Stale, "warm_start", "left the constraints"),
        (Moody, "repeatable", "differ"),
        (Fragile, "dependent_rows", "LinAlgError"),
    ],
)
def test_each_kind_of_fault_is_caught(backend, check, message):
    tests = sot.BackendTests()
    tests.backend = backend
    with pytest.raises(AssertionError, match=message):
        getattr(tests, f"test_{check}")()


class TestAsForAPlugin(sot.BackendTests):
    backend = "transpose"


def test_the_example_plugin_installs_and_is_found(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(Path(__file__).parents[2] / "examples" / "plugin", source)

    def run(*words):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, "-m", *words], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--target", site, source)
    assert "slide" not in sot.available_backends()
    assert any(line.split()[:2] == ["slide", "sot-slide"] for line in run("sot", "backends").splitlines())
    assert "Every setup meets the task" in run("sot", "compare", "lwr4", "--ticks", "50", "--backends", "slide,dls")
    assert "13 passed" in run("pytest", "-q", source / "test_slide.py")
