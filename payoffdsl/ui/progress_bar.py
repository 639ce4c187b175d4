"""A bar on stderr for a long run at a terminal, where Ctrl-C gives the estimate so far."""

from __future__ import annotations

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from payoffdsl import progress

_QUIET_SECONDS = 0.6
"""A run that ends sooner shows nothing."""
_REDRAW_SECONDS = 0.1
_WIDTH = 24
_ERASE = "\r\x1b[K"

_drawing = threading.Lock()
_is_drawn = False


@contextmanager
def progress_bar(*, stoppable: bool = True, unit: str = "paths") -> Iterator[None]:
    """Print the result after the block. Without a terminal it does nothing.

    Work that is worthless unless whole is not `stoppable`: Ctrl-C interrupts it.
    """
    if not sys.stderr.isatty():
        yield
        return
    bar = _Bar(sys.stderr, unit, ". Ctrl-C stops here" * stoppable)
    watcher = progress.Watcher(bar.advance, can_stop=stoppable)
    bar.start()
    try:
        with progress.watching(watcher):
            yield
    finally:
        bar.finished.set()
        bar.join()
        with bar_erased():
            pass
    if watcher.stopped:
        print("stopped early: this is the estimate so far", file=sys.stderr)


@contextmanager
def bar_erased() -> Iterator[None]:
    """Keeps the bar off the line while something else is printed."""
    global _is_drawn
    with _drawing:
        if _is_drawn:
            print(_ERASE, end="", file=sys.stderr, flush=True)
            _is_drawn = False
        yield


class _Bar(threading.Thread):
    """A thread of its own keeps the clock going while XLA compiles."""

    def __init__(self, stream: TextIO, unit: str, hint: str) -> None:
        super().__init__(daemon=True)
        self.finished = threading.Event()
        self._stream, self._unit, self._hint = stream, unit, hint
        self._began, self._paths = time.monotonic(), (0, 0)

    def advance(self, done: int, planned: int) -> None:
        self._paths = done, planned

    def run(self) -> None:
        global _is_drawn
        pause = _QUIET_SECONDS
        while not self.finished.wait(pause):
            line = self._line()[: shutil.get_terminal_size().columns - 1]
            with _drawing:
                print(_ERASE + line, end="", file=self._stream, flush=True)
                _is_drawn = True
            pause = _REDRAW_SECONDS

    def _line(self) -> str:
        (done, planned), clock = self._paths, f"{time.monotonic() - self._began:.0f} s"
        if not 0 < done < planned:
            return f"working, {clock}"
        full = _WIDTH * done // planned
        bar = "#" * full + "-" * (_WIDTH - full)
        return f"[{bar}] {done:,} of {planned:,} {self._unit}, {clock}{self._hint}"
