"""Stopping a run and resuming it."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sot.errors import InputError
from sot.learning import METHODS, minimize


def f(x):
    return np.sum(x**4) if x[1] < 2.1 else np.nan


def run(path, function=f, **options):
    return minimize(function, [3, 2], lambda x: 1 - x[0], checkpoint=path, **{"budget": 60, "workers": 1} | options)


def assert_same(a, b):
    for name in ("x", "value", "violation"):
        np.testing.assert_array_equal(getattr(a.history, name), getattr(b.history, name))
    np.testing.assert_array_equal(a.x, b.x)


@pytest.mark.parametrize("method", METHODS)
def test_a_file_cut_anywhere_resumes_to_the_same_result(method, tmp_path):
    path = tmp_path / "run.jsonl"
    whole = run(path, method=method)
    assert_same(whole, run(None, method=method))
    content = path.read_bytes()
    for size in (0, 7, content.index(b"\n"), len(content) // 3, len(content) - 1, len(content)):
        path.write_bytes(content[:size])
        assert_same(run(path, method=method), whole)
        assert path.read_bytes() == content


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_larger_budget_goes_on_without_redoing_the_work(method, tmp_path):
    path, calls = tmp_path / "run.jsonl", []
    run(path, method=method, budget=45)
    longer = run(path, lambda x: calls.append(x) or f(x), method=method)
    assert len(calls) <= 15 + 3  # the first, last and best samples are checked
    assert_same(longer, run(None, method=method))
    assert_same(run(path, method=method, budget=20), run(None, method=method, budget=20))


CHILD = """
import sys, time
import numpy as np
from sot.learning import minimize

calls = 0
def f(x):
    global calls
    calls += 1
    if calls == 25:
        print("waiting", flush=True)
        time.sleep(100)
    return np.sum(x**4) if x[1] < 2.1 else np.nan

minimize(f, [3, 2], lambda x: 1 - x[0], budget=60, checkpoint=sys.argv[1])
"""


def test_a_live_run_holds_its_checkpoint_and_a_killed_one_resumes(tmp_path):
    path = tmp_path / "run.jsonl"
    with subprocess.Popen([sys.executable, "-c", CHILD, path], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "waiting\n"
            with pytest.raises(InputError, match="in use"):
                run(path)
        finally:
            child.kill()
    assert child.returncode == -signal.SIGKILL
    assert 25 <= len(path.read_text().splitlines()) < 60
    assert_same(run(path), run(None))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "its seed is 0, not 1"),
        ({"method": "slsqp"}, "its method"),
        ({"function": lambda x: 2 * f(x)}, "no longer give"),
        ({"seed": None}, "needs a seed"),
    ],
)
def test_the_checkpoint_of_another_run_is_refused_and_kept(change, message, tmp_path):
    path = tmp_path / "run.jsonl"
    run(path, budget=10)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        run(path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: ["my notes"], "not a sot-checkpoint"),
        (lambda lines: [lines[0].replace('"version":1', '"version":2'), *lines[1:]], "version 2.*upgrade"),
        (lambda lines: [*lines[:3], "{}\n", *lines[4:]], "line 4"),
        (lambda lines: [*lines[:3], *lines[4:]], "other points"),
    ],
)
def test_a_file_that_cannot_be_resumed_is_left_as_it_is(edit, message, tmp_path):
    path = tmp_path / "run.jsonl"
    run(path, budget=10)
    path.write_text(text := "".join(edit(path.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match=message):
        run(path)
    assert path.read_text() == text


def test_version_1_still_resumes(tmp_path):
    path, calls = shutil.copy(Path(__file__).parent / "data" / "checkpoint-v1.jsonl", tmp_path), []
    resumed = run(path, lambda x: calls.append(x) or f(x), budget=12)
    assert len(calls) <= 4
    np.testing.assert_allclose(resumed.history.x, run(None, budget=12).history.x)


def test_the_stored_answer_is_checked_against_new_constraints(tmp_path):
    path = tmp_path / "run.jsonl"
    found = run(path)
    assert not np.array_equal(found.x, found.history.x[-1])
    with pytest.raises(InputError, match="no longer give"):
        minimize(f, [3, 2], lambda x: 1.0 if (x == found.x).all() else 1 - x[0], budget=60, checkpoint=path)


def test_another_objective_is_noticed_however_small_its_values(tmp_path):
    path = tmp_path / "run.jsonl"
    run(path, lambda x: 1e-14 * f(x))
    with pytest.raises(InputError, match="no longer give"):
        run(path, lambda x: -1e-14 * f(x))
