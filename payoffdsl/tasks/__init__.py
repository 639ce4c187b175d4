"""Runs tasks on this machine's cores or on the user's executor, and keeps their order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

from payoffdsl.tasks.remote import check_executor, on_workers
from payoffdsl.tasks.threads import cores, on_threads

__all__ = ["check_executor", "cores", "in_order"]

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_order(
    task: Callable[[_Item], _Result], items: Iterable[_Item], executor: Executor | None = None
) -> Iterator[_Result]:
    """`task(item)` for each item, in the order given. Only a few results wait at a time.

    For any executor but a pool of threads, the task, items and results must pickle. A task may
    run twice if a worker dies, so it must have no effect but its result.
    """
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return on_threads(task, items, executor)
    return on_workers(task, items, executor)
