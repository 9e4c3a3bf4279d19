"""The same seed gives the same result wherever the work runs."""

import functools
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from sot.errors import InfeasibleError, InputError, SotWarning
from sot.learning import learn, load_scene, minimize, repeat


def functions(marker=None):
    """A closure, so that it travels by value. The first worker to call it is killed if there is a `marker`."""
    home = os.getpid()

    def f(x):
        if marker and os.getpid() != home:
            try:
                marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        time.sleep(0.003)
        return np.sum(x**4), 1 - x[0]

    return functools.partial(minimize, f, [3, 2], True, method="adaptive-penalty", budget=25)


def assert_same(a, b):
    np.testing.assert_array_equal(a.history.x, b.history.x)
    np.testing.assert_array_equal(a.history.value, b.history.value)


def test_a_slow_population_goes_to_local_processes_and_survives_a_death(tmp_path):
    with pytest.warns(SotWarning, match="worker process died"):
        spread = functions(tmp_path / "killed")(workers=2)
    assert (tmp_path / "killed").exists()
    assert_same(spread, functions()(workers=1))


def test_repetitions_of_a_scene_in_processes_in_threads_and_here():
    scene = load_scene("rb2")
    run = lambda seed: (os.getpid(), learn(scene, budget=4, seed=seed).search)  # noqa: E731
    here, away = repeat(run, [5, 1], workers=1), repeat(run, [5, 1], workers=2)
    with ThreadPoolExecutor(2) as executor:
        threads = repeat(run, [5, 1], executor=executor)
    assert [search.seed for _, search in away] == [5, 1]
    assert os.getpid() not in [pid for pid, _ in away]
    for (_, a), (_, b), (_, c) in zip(here, away, threads, strict=True):
        assert_same(a, b)
        assert_same(a, c)


def test_a_function_that_cannot_be_pickled_runs_here():
    lock = threading.Lock()
    with pytest.warns(SotWarning, match="cannot be pickled"):
        assert repeat(lambda seed: (seed, lock.locked()), 2, workers=2) == [(0, False), (1, False)]


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    quiet = {
        "silence_logs": 50,
        "local_directory": tmp_path,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with distributed.LocalCluster(**options, **quiet) as cluster, distributed.Client(cluster) as client:
        executor = client.get_executor()
        spread = functions(tmp_path / "killed")(executor=executor)
        repeated = repeat(functions(), 2, executor=executor)
        with pytest.raises(InfeasibleError) as caught:
            repeat(functools.partial(minimize, np.sum, [1], np.abs, repair=False), 1, executor=executor)
    assert (tmp_path / "killed").exists()
    assert caught.value.rows == ("g[0]",)
    assert_same(spread, functions()(workers=1))
    for seed, found in enumerate(repeated):
        assert_same(found, functions()(seed=seed, workers=1))


def test_a_closure_on_the_standard_pool_is_explained():
    with ProcessPoolExecutor(1) as executor, pytest.raises(InputError, match="cannot be sent"):
        repeat(lambda seed: seed, 2, executor=executor)
