"""Peers that cannot share our environment: each gets a virtual environment and a process of its own.

A worker script ends with ``serve(factory)``. `Worker` starts it, and calls the methods of what the factory makes.
Only the standard library is used here, and only plain data crosses over.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

FOLDER = Path(os.environ.get("SOT_PEERS", Path(__file__).parents[1] / ".venv-peers"))


def interpreter(package: str, *companions: str) -> str:
    """The Python of an environment that holds this package from PyPI. It is made on first use."""
    home = FOLDER / package
    python, ready = home / "bin" / "python", home / "ready"
    if not ready.exists():
        print(f"installing {package} in {home}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", package, *companions], check=True, stdout=sys.stderr)
        ready.touch()
    return str(python)


class Worker:
    """``factory(*arguments)`` in another process. While one worker is called, the others sleep."""

    def __init__(self, python: str, script: Path, *arguments: Any) -> None:
        environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pipe = subprocess.PIPE
        self._process = subprocess.Popen([python, script], stdin=pipe, stdout=pipe, env=environment)
        if hasattr(os, "sched_setaffinity"):  # one core for all: the cores of a virtual machine differ in speed
            os.sched_setaffinity(self._process.pid, {max(os.sched_getaffinity(0))})
        self.call("", *arguments)

    def call(self, method: str, *arguments: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        pickle.dump((method, arguments), self._process.stdin)
        self._process.stdin.flush()
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise RuntimeError(f"the worker {self._process.args} stopped; its error is above") from None

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()


def serve(factory: Callable[..., Any]) -> None:
    """Answer a `Worker` until it closes. Whatever the peer prints is dropped."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    served = None
    while sys.stdin.buffer.peek(1):
        method, arguments = pickle.load(sys.stdin.buffer)
        if not method:
            served = factory(*arguments)
        pickle.dump(getattr(served, method)(*arguments) if method else None, replies)
        replies.flush()
