"""Tasks in other processes. They travel in batches, but each result comes back on its own,
so the order of adding them up does not depend on the workers."""

from __future__ import annotations

import itertools
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

from payoffdsl.errors import MethodError, warn
from payoffdsl.tasks.pools import Cluster, Pool, pool_of
from payoffdsl.tasks.threads import IN_FLIGHT, on_threads
from payoffdsl.tasks.worker import serve, versions

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_SHORTEST_BATCH = 0.1
_SECONDS_A_SLOT = 0.02
"""Batches lengthen with the cluster, so that at most 50 a second pass through this process."""
_LARGEST_BATCH = 1024


def check_executor(executor: object) -> None:
    if executor is None:
        return
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise MethodError(
            f"an executor cannot be of type {type(executor).__name__}. Give a "
            "`concurrent.futures.Executor`, or a `dask.distributed.Client(address)`."
        )
    if isinstance(pool := pool_of(executor), Cluster):
        pool.check_open()


def on_workers(
    task: Callable[[_Item], _Result], items: Iterable[_Item], executor: object
) -> Iterator[_Result]:
    pool, packed, rest, size = pool_of(executor), _pickled(task), iter(items), 1
    batches: deque[list[_Item]] = deque()
    futures: deque[Any] = deque()
    try:
        while True:
            slots = pool.slots()
            while len(futures) < IN_FLIGHT * slots and (new := list(itertools.islice(rest, size))):
                batches.append(new)
                futures.append(pool.submit(pickle.dumps(_Call(packed, _pickled(new)))))
            if not futures:
                return
            results, seconds = _answer(pool, futures[0])
            futures.popleft()
            batches.popleft()
            fitting = (
                len(results) * max(_SHORTEST_BATCH, _SECONDS_A_SLOT * slots) / (seconds + 1e-9)
            )
            size = max(int(min(fitting, 8 * len(results), _LARGEST_BATCH)), 1)
            yield from results
    except BrokenExecutor:
        warn(
            "a worker died and took its pool with it, so the rest runs in this process, "
            "to the same result. Make a new pool, or use a Dask cluster, which outlives a worker."
        )
    finally:
        pool.cancel(list(futures))
    yield from on_threads(task, itertools.chain(*batches, rest))


class _Call:
    """Unpickling it makes the call. So a scheduler passes on mere bytes and needs no payoffdsl,
    and a worker that lacks the package fails in the task, where the cause can be told."""

    def __init__(self, task: bytes, items: bytes) -> None:
        self._arguments = (versions(), task, items)

    def __reduce__(self) -> tuple[Any, ...]:
        return serve, self._arguments


def _answer(pool: Pool, future: Any) -> tuple[list[Any], float]:
    try:
        results, seconds = pickle.loads(pool.result(future))
    except ImportError as error:
        raise MethodError(
            f"a worker cannot run the task: {error}. "
            f"Install payoffdsl {versions()['payoffdsl']} on every worker, and restart them."
        ) from None
    return results, seconds


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise MethodError(
            f"this work cannot be sent to another process: {error}. "
            "Leave out the executor, or give a `ThreadPoolExecutor`."
        ) from error
