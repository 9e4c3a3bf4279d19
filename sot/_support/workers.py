"""Running functions on a `concurrent.futures` executor, with results in a fixed order."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager
from multiprocessing.reduction import ForkingPickler
from pickle import PicklingError
from typing import Any, TypeVar

from sot._support.checks import as_count
from sot.errors import InputError, SotError, SotWarning

T = TypeVar("T")
RESTARTS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_inside = threading.local()


class Workers(AbstractContextManager["Workers"]):
    """The user's executor, or else `count` local processes, started when first needed (one for each core)."""

    def __init__(self, executor: Executor | None, count: int | None) -> None:
        if executor is not None and not isinstance(executor, Executor):
            hint = "; for a Dask client, pass client.get_executor()" if hasattr(executor, "get_executor") else ""
            raise InputError(f"the executor must be a concurrent.futures.Executor, not {type(executor).__name__}{hint}")
        if executor is not None and count is not None:
            raise InputError("give either an executor or a number of workers, not both")
        self.given = executor is not None
        self._executor: Any = executor
        self._count = None if count is None else as_count(count, None, "workers")

    def __exit__(self, *_: object) -> None:
        """Stop the local processes. More work would start new ones."""
        if not self.given and self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None

    def map(self, function: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
        """The results in order. A local process that dies is replaced; a cluster sees to its own."""
        done, restarts = 0, 0
        if isinstance(self._executor, ProcessPoolExecutor):
            _check_picklable(function)
        while done < len(items):
            if (executor := self.executor()) is None:
                yield from map(function, items[done:])
                return
            futures = []
            try:
                futures += [executor.submit(_run, function, item) for item in items[done:]]
                for future in futures:
                    yield future.result()
                    done += 1
            except BrokenExecutor as error:
                if self.given or (restarts := restarts + 1) > RESTARTS:
                    raise SotError(f"the workers stopped and the work cannot go on: {error}") from error
                warnings.warn("a worker process died; its work is being done again", SotWarning, stacklevel=2)
                self.__exit__()
            except PicklingError as error:
                if self.given:
                    raise InputError(f"the functions cannot be sent to this executor: {error}") from error
                warnings.warn("the functions cannot be pickled, so they run in this process", SotWarning, stacklevel=2)
                self.__exit__()
                self._count = 1
            finally:
                if self.given:
                    for future in futures:
                        future.cancel()

    def executor(self) -> Executor | None:
        """Where the work goes. None is this process."""
        if self._executor is None:
            # loky takes lambdas and closures, and does not run the user's script again in each process.
            import loky

            # Work that was itself handed to a worker already has its share of the machine.
            count = self._count or (1 if getattr(_inside, "worker", False) else loky.cpu_count())
            if count > 1:
                self._executor = loky.ProcessPoolExecutor(
                    count, initializer=_follow_parent, initargs=(os.getpid(),), env=ONE_THREAD
                )
        return self._executor


def _check_picklable(function: Callable[[Any], Any]) -> None:
    """The standard pool reports a closure as an AttributeError, which would pass for a bug in the function."""
    try:
        ForkingPickler.dumps(function)
    except (PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the functions cannot be sent to this executor: {error}. The default local processes take lambdas"
        ) from error


def _run(function: Callable[[Any], T], item: Any) -> T:
    before, _inside.worker = getattr(_inside, "worker", False), True
    try:
        return function(item)
    finally:
        _inside.worker = before


def _follow_parent(parent: int) -> None:
    """End this worker when its parent is killed: it would go on writing to a checkpoint that is to be resumed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
