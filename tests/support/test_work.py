"""Long work: the executors that it goes to, and its progress bar."""

import io
import sys
from concurrent.futures import BrokenExecutor, Executor, Future

import pytest

import sot
from sot import learning
from sot._support.progress import progress_bar
from sot._support.workers import Workers


class Stalled(Executor):
    """Its first job fails, and the others never start."""

    def __init__(self, error):
        self.error, self.futures = error, []

    def submit(self, *_):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_exception(self.error)
        return self.futures[-1]


def batch(count=24, **options):
    hand = sot.Position(sot.load_robot("lwr4"), "tool")
    return sot.solve_ik_batch(hand, {hand: [hand.current()] * count}, **options)


def repeat(**options):
    return learning.repeat(dict, 3, **options)


@pytest.mark.parametrize("run", [batch, repeat])
@pytest.mark.parametrize(("error", "raised"), [(BrokenExecutor, sot.SotError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_failure_cancels_the_work_that_waits(run, error, raised):
    executor = Stalled(error())
    with pytest.raises(raised):
        run(executor=executor)
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


def test_one_worker_is_this_process():
    with Workers(None, 1) as workers:
        assert workers.executor() is None
        assert list(workers.map(abs, [-2, 1])) == [2, 1]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "kept"), [(io.StringIO, True), (Terminal, False)])
def test_a_log_keeps_the_last_line_and_a_terminal_is_cleared(stream, kept, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    batch(3)
    assert not sys.stderr.getvalue()
    batch(3, progress=True)
    assert "0/3" in sys.stderr.getvalue()
    assert ("3/3" in sys.stderr.getvalue().split("\r")[-1]) == kept


def test_no_bar_without_standard_error(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert list(progress_bar(True, 2, "tick", iterable="ab")) == ["a", "b"]
