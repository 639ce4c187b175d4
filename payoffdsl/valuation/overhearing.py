"""Collects one thread's warnings, which `warnings.catch_warnings` cannot do beside other threads."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from payoffdsl.errors import PayoffWarning

_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)
_lock = threading.Lock()
_hooks = ExitStack()
_listeners = 0


@contextmanager
def overheard() -> Iterator[list[str]]:
    """The text of each `PayoffWarning` that this thread gives in the block, which is not shown."""
    global _listeners
    with _lock:
        if not _listeners:
            _hook()
        _listeners += 1
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
        with _lock:
            _listeners -= 1
            if not _listeners:
                _hooks.close()


def _hook() -> None:
    show = warnings.showwarning

    def sort(message: Warning | str, category: type[Warning], *place: Any, **rest: Any) -> None:
        heard = _heard.get()
        if heard is not None and issubclass(category, PayoffWarning):
            heard.append(str(message))
        else:
            show(message, category, *place, **rest)

    _hooks.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", PayoffWarning)
    warnings.showwarning = sort
