"""What a control loop relies on: no allocation, no growth, threads, copies and a light import."""

import copy
import gc
import os
import pickle
import platform
import subprocess
import sys
import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sot

COMPILED = ["active-set", "sns", "dls", "sdls"]

COUNT = """
import ctypes, sys, numpy as np, sot
count = ctypes.c_long.in_dll(ctypes.CDLL(sys.argv[1]), "allocations")
rng = np.random.default_rng(0)
tasks = [sot.LinearTask(rng.normal(size=(m, 30)), 0) for m in (8, 3, 10, 30)]
wall = sot.LinearConstraint(rng.normal(size=(6, 30)), -1, 1)
stack = (tasks[0] / (tasks[1] + 2 * tasks[2]) / tasks[3]) << sot.Bounds(-1, 1) << wall
targets = [[3 * rng.normal(size=task.row_count) for task in tasks] for _ in range(200)]

def lap(solver):
    before = count.value
    for row in targets:
        for task, b in zip(tasks, row):
            task.b = b
        solver.solve(0.001)
    return count.value - before

for name in sys.argv[2:]:
    solver = sot.Solver(stack, name)
    print(lap(solver), lap(solver), lap(solver))
linear = sot.L1(tasks[0]) / sot.L1(tasks[1] + tasks[2]) / (sot.L1(tasks[3]) + sot.LinearCost(np.ones(30)))
solver = sot.Solver(linear << sot.Bounds(-1, 1) << wall, regularization=[None, 1e-3 * tasks[3], None])
print(lap(solver), lap(solver), lap(solver))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc" or "LD_PRELOAD" in os.environ, reason="replaces glibc's malloc")
def test_a_warm_solve_allocates_nothing(tmp_path):
    counter = tmp_path / "counter.so"
    subprocess.run(
        [os.environ.get("CC", "cc"), "-shared", "-fPIC", "-o", counter, Path(__file__).with_name("count_malloc.c")],
        check=True,
    )
    environment = {**os.environ, "LD_PRELOAD": str(counter), "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, "-c", COUNT, counter, *COMPILED], env=environment, text=True)
    for name, line in zip([*COMPILED, "linear levels"], output.splitlines(), strict=True):
        cold, _, warm = map(int, line.split())
        assert cold > 0 and warm == 0, name


def test_a_long_run_keeps_no_objects():
    results = sot.load_scene("talos").run(ticks=3000)
    tracemalloc.start()
    try:
        sizes = []
        for tick, result in enumerate(results):
            if result.levels and tick % 1000 == 999:
                getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()  # it holds up to 4,096 names
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[2] - sizes[0] < 8000  # the smallest object leaked once per tick would make 32,000


def test_a_dropped_solver_frees_its_tasks():
    scene = sot.load_scene("lwr4")
    solver = sot.Solver(scene.stack, ["sns", "quadprog", "dls"])
    solver.solve(0.001)
    watched = [weakref.ref(thing) for thing in (solver, scene.robot, scene.stack.levels[0])]
    del scene, solver
    gc.collect()
    assert [reference() for reference in watched] == [None] * 3


def dense_run(seed, n, backend="active-set", ticks=4):
    rng = np.random.default_rng(seed)
    tasks = [sot.LinearTask(rng.normal(size=(n // 4, n)), 0) for _ in range(3)]
    solver = sot.Solver(sot.Stack(tasks) << sot.Bounds(-1, 1), backend)
    answers = []
    for _ in range(ticks):
        for task in tasks:
            task.b = 5 * rng.normal(size=n // 4)
        answers.append(solver.solve().x)
    return answers


def test_solvers_in_threads_do_not_interfere():
    jobs = [(seed, n, backend) for seed, n in enumerate((20, 100, 110)) for backend in (*COMPILED, "quadprog")]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda job: dense_run(*job), jobs))
    for job, answers in zip(jobs, together, strict=True):
        assert_array_equal(answers, dense_run(*job))


def test_a_long_solve_releases_the_gil_and_refuses_a_second_caller():
    inside, refused = threading.Event(), []
    task = sot.LinearTask(np.random.default_rng(0).normal(size=(400, 400)), 30)
    task.before_solve = lambda dt: inside.set()
    solver = sot.Solver(task << sot.Bounds(-1, 1))

    def intrude():
        inside.wait()
        with pytest.raises(sot.SotError, match="already solving") as error:
            solver.solve()
        refused.append(error)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so the other thread runs only if the solve lets go
    try:
        thread = threading.Thread(target=intrude)
        thread.start()
        solver.solve()
        during = len(refused)
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert during == 1


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
@pytest.mark.parametrize("backends", ["active-set", ["sns", "osqp", "dls", "quadprog"]])
def test_a_copy_carries_on_alone(duplicate, backends):
    scene = sot.load_scene("talos")
    solver = sot.Solver(scene.stack, backends, regularization=[0, None, 1e-3, None])
    list(scene.run(solver, 50))
    robot, twin = duplicate((scene.robot, solver))
    for _ in range(20):
        for body, each in ((scene.robot, solver), (robot, twin)):
            body.integrate(each.solve(0.001).x, 0.001)
    assert_allclose(robot.q, scene.robot.q, atol=1e-9)

    before = duplicate(twin).solve(0.001).x
    scene.robot.q = sot.load_robot("talos").q
    assert_allclose(twin.solve(0.001).x, before, atol=1e-7)


def test_nothing_heavy_is_imported_until_it_is_used():
    code = """
import sys, sot
heavy = {"pinocchio", "matplotlib", "plotly", "scipy", "osqp", "quadprog", "proxsuite", "qpsolvers", "sot_sns"}
assert not (heavy | {"sot_active_set"}) & set(sys.modules)
sot.Solver(sot.LinearTask([1, 1], 1) << sot.Bounds(0, 1)).solve()
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
