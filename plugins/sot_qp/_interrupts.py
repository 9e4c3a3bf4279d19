"""Ctrl-C while a solver runs.

OSQP, SCS and ECOS put in a SIGINT handler of their own for the length of a solve, and keep the one that they found in
a single variable. So two solves at once restore the wrong handler, and a Ctrl-C goes to whichever thread is solving.
"""

import ctypes
import functools
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

_TURN = threading.RLock()  # a signal handler may solve too
# A child must inherit neither a solver's handler nor a lock that no thread will release.
os.register_at_fork(before=_TURN.acquire, after_in_parent=_TURN.release, after_in_child=_TURN.release)


def in_turn(solve: Callable[[], Result], interrupted: Callable[[Result], bool]) -> Result:
    """Call `solve` while no other thread does. If it took a Ctrl-C, tell the main thread and call it again."""
    while True:
        with _TURN:
            result = solve()
            if not interrupted(result):
                return result
            # The program's own handler is back. If this is the main thread, it runs now, and usually raises.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


@functools.cache
def flag(module: str, function: str) -> Callable[[], int]:
    """The C function of an imported solver that tells whether its last solve took a Ctrl-C, or one that says no.

    A solver's status is not enough: it misses a Ctrl-C that comes after the last iteration has begun.
    """
    try:
        return getattr(ctypes.PyDLL(sys.modules[module].__file__), function)
    except (KeyError, OSError, AttributeError):
        return lambda: 0
