"""JAX hangs in a forked process, so a forked worker hands its tasks to a fresh interpreter."""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor

_START = "import sys; sys.path[:] = sys.argv[1:]; from payoffdsl.tasks.relay import main; main()"
_has_stale_jax = False


def is_needed() -> bool:
    return _has_stale_jax


def call(function: Callable[..., bytes], *arguments: object) -> bytes:
    child = _interpreter(os.getpid())
    assert child.stdin and child.stdout
    try:
        pickle.dump((function, arguments), child.stdin)
        child.stdin.flush()
        answer: bytes | Exception = pickle.load(child.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _interpreter.cache_clear()
        raise BrokenExecutor("a worker's interpreter died") from None
    if isinstance(answer, Exception):
        raise answer
    return answer


def main() -> None:
    """Answers calls until the worker ends, which closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a task prints must not pass for an answer
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                answer = function(*arguments)
            except Exception as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()


@functools.cache
def _interpreter(_process: int) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", _START, *sys.path]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _after_fork() -> None:
    global _has_stale_jax
    _has_stale_jax = "jax" in sys.modules


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
