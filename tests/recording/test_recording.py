import io
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import sot
from hierarchies import KINDS, random_hierarchies, solve_in_turn

DATA = Path(__file__).parent / "data"

LOOP = """
import os, signal, sys, sot
task = sot.LinearTask([[1.0, 2.0]], 0)
solver = sot.Solver(task << sot.Bounds(-1, 1))
recorder = sot.Recorder(sys.argv[1], {options})
for tick in range(500):
    task.b = tick / 100
    recorder.add(solver.solve(0.01))
{ending}
"""


def results(count=300):
    return list(sot.load_scene("lwr4").run(ticks=count))


def record(path, ticks, **options):
    with sot.Recorder(path, **options) as recorder:
        for tick in ticks:
            recorder.add(tick)
    return path


def assert_same(first, second):
    assert (first.size, first.dt, first.prismatic) == (second.size, second.dt, second.prismatic)
    assert first.options == second.options
    pairs = [(first.constraints, second.constraints)]
    for a, b in zip(first.levels, second.levels, strict=True):
        for name, value in vars(a).items():
            if hasattr(value, "matrix"):
                pairs.append((value, getattr(b, name)))
            else:
                assert np.array_equal(value, getattr(b, name)), name
    for a, b in pairs:
        for name, value in vars(a).items():
            assert np.array_equal(value, getattr(b, name)), name


def test_every_number_and_name_comes_back(tmp_path):
    ticks = results() + [result for kind in KINDS for result in solve_in_turn(random_hierarchies(kind, 5))]
    recording = sot.load_recording(record(tmp_path / "run.npz", ticks))
    assert len(recording) == len(ticks) and recording.finished
    for result, problem, x in zip(ticks, recording, recording.commands(), strict=True):
        assert_same(result.problem, problem)
        assert np.array_equal(x, result.x)
    assert_same(recording[-1], ticks[-1].problem)
    with pytest.raises(IndexError):
        recording[len(ticks)]
    for part in (slice(-3, None), slice(2, 11, 4), slice(9, 2, -3), slice(5, 5), slice(2, 9, -1)):
        for result, problem in zip(ticks[part], recording[part], strict=True):
            assert_same(result.problem, problem)


@pytest.mark.parametrize("last", [None, 10])
def test_numpy_opens_it_without_pickle(tmp_path, last):
    with np.load(record(tmp_path / "run.npz", results(50), last=last), allow_pickle=False) as arrays:
        assert (arrays["format"], arrays["version"], arrays["finished"]) == ("sot-recording", 4, True)
        assert all(arrays[name].dtype.kind in "biuU" for name in arrays)
        np.savez_compressed(tmp_path / "again.npz", **arrays)
    assert len(sot.load_recording(tmp_path / "again.npz")) == (last or 50)


@pytest.mark.parametrize("kind", KINDS)
def test_a_problem_solves_to_the_same_command(kind):
    for result in solve_in_turn(random_hierarchies(kind, 15)):
        again = result.problem.solve()
        assert again.x == pytest.approx(result.x, abs=1e-8)
        assert [level.name for level in again.levels] == [level.name for level in result.levels]


@pytest.mark.parametrize("levels", [1, 2])
def test_one_tick_brings_the_damping_that_its_run_had_built_up(levels):
    robot = sot.load_robot("lwr4")
    stack = sot.Stack([sot.Position(robot, "tool", [1.5, 0.2, 0.5]), sot.Posture(robot)][:levels])
    ticks = list(sot.Scene(robot, stack << sot.JointLimits(robot), dt=0.01).run(ticks=400))
    assert levels == 1 or any(len(result.problem.levels[-1].calming) for result in ticks)
    for result in ticks[::7]:
        assert result.problem.solve().x == pytest.approx(result.x, abs=1e-7)


def test_local_constraints_weights_and_regularisation_tasks_replay():
    rng = np.random.default_rng(1)
    a, b, c, calm = (sot.LinearTask(rng.normal(size=(2, 7)), rng.normal(size=2)) for _ in range(4))
    wall = sot.LinearConstraint(rng.normal(size=(2, 7)), 0.5, None, name="wall")
    solver = sot.Solver((a / ((3 * b) << wall) / c) << sot.Bounds(-1, 1), regularization=[0.1, 0, 0.2 * calm])
    for active in (True, False):
        solver.levels[0].active = active
        result = solver.solve()
        again = result.problem.solve()
        assert again.x == pytest.approx(result.x, abs=1e-10)
        for first, second in zip(result.levels, again.levels, strict=True):
            assert (first.status, first.active_constraints) == (second.status, second.active_constraints)


def test_a_killed_loop_leaves_every_tick(tmp_path):
    script = LOOP.format(options="", ending="os.kill(os.getpid(), signal.SIGKILL)")
    path = tmp_path / "run.npz"
    assert subprocess.run([sys.executable, "-c", script, path], cwd=tmp_path).returncode == -signal.SIGKILL
    with pytest.warns(sot.SotWarning, match="not closed"):
        recording = sot.load_recording(path)
    assert [problem.levels[0].rows.lower[0] for problem in recording] == [tick / 100 for tick in range(500)]

    content, counts = path.read_bytes(), []
    for length in range(700, len(content), 997):  # as if the power had failed in the middle of a write
        path.write_bytes(content[:length])
        counts.append(len(list(sot.Recording(path))))
    assert counts == sorted(counts) and counts[-1] > 490


@pytest.mark.parametrize(("options", "count"), [("", 500), ("last=20", 20)])
def test_a_loop_that_raises_without_closing_leaves_a_finished_file(tmp_path, options, count):
    script = LOOP.format(options=options, ending="1 / 0")
    done = subprocess.run([sys.executable, "-c", script, "run.npz"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr.count("Traceback") == 1
    recording = sot.load_recording(tmp_path / "run.npz")
    assert recording.finished and len(recording) == count and recording[-1].levels[0].rows.lower[0] == 4.99


def test_a_ring_keeps_the_last_ticks(tmp_path):
    ticks, recorder = results(40), sot.Recorder(last=7)
    for tick in ticks:
        recorder.add(tick)
    recorder.save(tmp_path / "last.npz")
    assert len(recorder) == 7
    assert np.array_equal(list(sot.load_recording(tmp_path / "last.npz").commands()), [tick.x for tick in ticks[-7:]])


def test_a_failed_solve_is_kept_and_fails_again(tmp_path):
    wall = sot.LinearConstraint([[1, 1]], 0, None, name="wall")
    solver = sot.Solver(sot.LinearTask(np.eye(2), 0) << sot.Bounds(-1, 1) << wall)
    with pytest.raises(sot.InfeasibleError) as caught, sot.Recorder(tmp_path / "run.npz") as recorder:
        for wall.lower in (0, 1, 3):
            recorder.add(solver.solve())
    caught.value.problem.save(tmp_path / "bug.npz")
    run, bug = sot.load_recording(tmp_path / "run.npz"), sot.load_recording(tmp_path / "bug.npz")
    assert (len(run), len(bug)) == (3, 1) and np.isnan(list(run.commands())[-1]).all()
    for problem in (run[-1], bug[0]):
        with pytest.raises(sot.InfeasibleError) as again:
            problem.solve()
        assert again.value.rows == caught.value.rows


def test_the_options_of_the_solver_and_its_back_ends_come_back_and_follow_changes(tmp_path):
    solver = sot.Solver(sot.LinearTask([[1.0, 0]], [1]), sot.backend("dls", damping=np.float32(0.5)), fallback=False)
    ticks = [solver.solve()]
    solver.levels[0].options = {"damping": 1.0}
    ticks.append(solver.solve())
    recording = sot.load_recording(record(tmp_path / "run.npz", ticks))
    assert [problem.levels[0].options for problem in recording] == [{"damping": 0.5}, {"damping": 1.0}]
    assert recording[0].options == {"fallback": False, "on_infeasible": "raise", "least_norm": True}
    assert [problem.solve().x[0] for problem in recording] == pytest.approx([1 / 1.25, 1 / 2])
    assert recording[0].solve("active-set").x[0] == pytest.approx(1)


class Sideways:
    """Meets ``x[0] = 1`` with a step that is not the shortest, or fails."""

    def __init__(self, fails=False):
        self.fails = fails

    def solve(self, level):
        return None if np.any(self.fails) else level.basis.T @ np.ones(2)


@pytest.fixture
def sideways(monkeypatch):
    monkeypatch.setitem(sot.solving.registry._registered, "sideways", Sideways)
    return sot.LinearTask([[1.0, 0]], [1])


def test_a_replay_keeps_least_norm_off(tmp_path, sideways):
    recording = sot.load_recording(
        record(tmp_path / "a.npz", [sot.Solver(sideways, "sideways", least_norm=False).solve()])
    )
    assert recording[0].solve().x == pytest.approx([1, 1])
    assert sot.compare(recording, ["sideways"]).commands["sideways"] == pytest.approx([1, 1])
    assert recording[0].solve(least_norm=True).x == pytest.approx([1, 0])


def test_a_failure_of_a_back_end_is_kept_and_fails_again(tmp_path, sideways):
    failing = {"backends": sot.backend("sideways", fails=True), "fallback": False}
    for attempt in (
        sot.Solver(sideways, **failing).solve,
        lambda: sot.Solver(sideways).solve().problem.solve(**failing),
    ):
        with pytest.raises(sot.BackendError) as caught:
            attempt()
        caught.value.problem.save(tmp_path / "bug.npz", overwrite=True)
        with pytest.raises(sot.BackendError, match="returned None"):
            sot.load_recording(tmp_path / "bug.npz")[0].solve()


def test_options_that_cannot_be_recorded_give_a_warning(tmp_path, sideways):
    backends = [Sideways(False), sot.backend("sideways", fails=np.zeros(2))]
    ticks = [sot.Solver(sideways, backend).solve() for backend in backends]
    for problem in sot.load_recording(record(tmp_path / "run.npz", ticks)):
        with pytest.warns(sot.SotWarning, match="options of 'sideways' on level 0 were not recorded"):
            problem.solve()
    del sot.solving.registry._registered["sideways"]
    with pytest.raises(sot.BackendError, match=r"solve\(backends=.*unknown back end 'sideways'"):
        problem.solve()


def test_a_full_disk_warns_and_lets_the_loop_go_on(tmp_path):
    limit = "import resource; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    limit += "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))\nrecorder ="
    script = LOOP.format(options="", ending="recorder.close(); print(len(recorder))").replace("recorder =", limit)
    done = subprocess.run([sys.executable, "-c", script, "run.npz"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and done.stderr.count("stopped after") == 1 and "Traceback" not in done.stderr
    assert 0 < len(list(sot.Recording(tmp_path / "run.npz"))) == int(done.stdout) < 500


@pytest.mark.parametrize("last", [None, 30])
def test_a_truncated_file_is_refused(tmp_path, last):
    path = record(tmp_path / "run.npz", results(30), last=last)
    content = path.read_bytes()
    for length in [*range(0, 800, 37), *range(800, len(content), 1013), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(sot.InputError, match="truncated" if length > 40 else "not a sot recording"):
            sot.load_recording(path)


@pytest.mark.parametrize("last", [None, 30])
def test_a_changed_byte_is_refused_or_harmless(tmp_path, last):
    ticks = results(30)
    path = record(tmp_path / "run.npz", ticks, last=last)
    content, refused = path.read_bytes(), 0
    for place in [*range(0, 900, 7), *range(900, len(content), 499), *range(len(content) - 400, len(content), 3)]:
        path.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            commands = list(sot.load_recording(path).commands())
        except sot.InputError:
            refused += 1
        else:
            assert np.array_equal(commands, [tick.x for tick in ticks])
    assert refused > 50


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def test_foreign_and_newer_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("arrays.npz", x=np.ones(3))
    np.savez("pickled.npz", format=np.array(Trap(), object), version=1)
    np.save("plain.npy", np.ones(3))
    Path("text.npz").write_text("t,x\n0,1\n")
    for name in ("arrays.npz", "pickled.npz", "plain.npy", "text.npz"):
        with pytest.raises(sot.InputError, match=f"{name} is not a sot recording"):
            sot.load_recording(name)
    assert not Path("sprung").exists()
    for name in ("missing.npz", "."):
        with pytest.raises(sot.InputError, match="cannot read"):
            sot.load_recording(name)
    np.savez("newer.npz", format="sot-recording", version=5)
    with pytest.raises(sot.InputError, match=r"version 5.*upgrade"):
        sot.load_recording("newer.npz")


def test_a_missing_part_is_noticed(tmp_path):
    path = record(tmp_path / "run.npz", results(50))
    content = io.BytesIO(path.read_bytes())
    for dropped in (4, -1):
        with zipfile.ZipFile(content) as whole, zipfile.ZipFile(path, "w") as partial:
            for name in set(whole.namelist()) - {whole.namelist()[dropped]}:
                partial.writestr(name, whole.read(name))
        with pytest.raises(sot.InputError, match="missing"):
            sot.load_recording(path)


def test_misuse_is_refused_and_loses_nothing(tmp_path):
    path = record(tmp_path / "run.npz", results(2))
    for options in ({}, {"last": 3}):
        with pytest.raises(sot.InputError, match="overwrite=True"):
            sot.Recorder(path, **options)
    assert len(sot.load_recording(path)) == 2
    for options in ({}, {"last": 0}, {"last": 1.5}, {"path": tmp_path / "no" / "run.npz"}, {"path": 3}):
        with pytest.raises(sot.InputError):
            sot.Recorder(**options)
    with sot.Recorder(path, overwrite=True) as recorder, pytest.raises(sot.InputError, match="ndarray"):
        recorder.add(np.zeros(3))
    with pytest.raises(sot.SotError, match="closed"):
        recorder.add(results(1)[0])
    assert list(sot.load_recording(path)) == []


@pytest.mark.filterwarnings("ignore:.*not closed")
@pytest.mark.parametrize("name", ["recording-v1.npz", "unfinished-v1.npz"])
def test_version_1_opens(name):
    recording = sot.load_recording(DATA / name)
    assert [level.name for level in recording[0].levels] == ["hand", "elbow % [y]", "posture"]
    assert len(recording) == 3 and recording[0].dt == 0.001
    assert [level.options for level in recording[0].levels] == [{}, {}, {"damping": 0.25}]
    assert recording[0].options == {"fallback": False, "on_infeasible": "raise", "least_norm": True}
    for problem, x in zip(recording, recording.commands(), strict=True):
        assert np.abs(x).max() > 0.1 and problem.solve().x == pytest.approx(x, abs=1e-9)


@pytest.mark.filterwarnings("ignore:hard constraints cannot all hold")
def test_version_2_opens():
    recording = sot.load_recording(DATA / "recording-v2.npz")
    assert [list(x) for x in recording.commands()] == [list(recording[0].solve().x)] == [[1, 0]]


def test_version_3_opens():
    """A Go2 with one foot lifted, and another thrown too fast for its motors to stop."""
    recording = sot.load_recording(DATA / "recording-v3.npz")
    result = recording[0].solve()
    assert result.x == pytest.approx(next(iter(recording.commands())), rel=1e-6, abs=1e-6)
    assert "RigidContacts[FR_foot.z]" in result.relaxed and "is open" not in str(result)
