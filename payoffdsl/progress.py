"""Lets a terminal watch a long run, and stop it. With no watcher, nothing here has any effect."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Watcher:
    show: Callable[[int, int], None]
    """Called with the paths done, and the paths planned."""
    stopped: bool = False
    can_stop: bool = True
    """False for work that is worthless unless whole."""


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Watcher) -> Iterator[Watcher]:
    token = _watcher.set(watcher)
    try:
        yield watcher
    finally:
        _watcher.reset(token)


@contextmanager
def stoppable(has_estimate: Callable[[], bool]) -> Iterator[None]:
    """The first Ctrl-C ends the block early, if there is an estimate to give."""
    try:
        yield
    except KeyboardInterrupt:
        watcher = _watcher.get()
        if watcher is None or watcher.stopped or not (watcher.can_stop and has_estimate()):
            raise
        watcher.stopped = True


def report(done: int, planned: int) -> None:
    watcher = _watcher.get()
    if watcher:
        watcher.show(done, planned)


def was_stopped() -> bool:
    watcher = _watcher.get()
    return bool(watcher and watcher.stopped)
