"""Tasks on the threads of this process."""

from __future__ import annotations

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from payoffdsl.errors import MethodError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

IN_FLIGHT = 4
"""Tasks handed out for each thread, so that none idles while an earlier one is awaited."""

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
"""Inside a task, what tells that its result is no longer wanted."""


def on_threads(
    task: Callable[[_Item], _Result], items: Iterable[_Item], pool: ThreadPoolExecutor | None = None
) -> Iterator[_Result]:
    if pool is None and (outer := _abandoned.get()):
        # The other threads have tasks of their own, and waiting for them could deadlock.
        for item in items:
            if outer.is_set():
                raise CancelledError
            yield task(item)
        return
    pool, abandoned = pool or _threads(os.getpid()), threading.Event()
    waiting: deque[Future[_Result]] = deque()
    try:
        for item in items:
            waiting.append(submitted(pool, as_task, task, item, abandoned))
            if len(waiting) > IN_FLIGHT * pool._max_workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        abandoned.set()
        for future in waiting:
            future.cancel()


def submitted(
    executor: Executor, function: Callable[..., _Result], *args: object
) -> Future[_Result]:
    try:
        return executor.submit(function, *args)
    except BrokenExecutor:
        raise
    except RuntimeError as error:
        raise MethodError(
            f"the executor takes no tasks: {error}. Give one that is still open."
        ) from None


def as_task(task: Callable[[_Item], _Result], item: _Item, abandoned: threading.Event) -> _Result:
    """`task(item)`, with any tasks of its own kept on this thread."""
    token = _abandoned.set(abandoned)
    try:
        return task(item)
    finally:
        _abandoned.reset(token)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _threads(_process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="payoffdsl")
