"""Starts the REPL, and feeds it from a terminal or from a pipe."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable, Iterator

from payoffdsl.ui.repl import changes, commands
from payoffdsl.ui.repl.reading import is_command, is_unfinished
from payoffdsl.ui.repl.screen import Screen
from payoffdsl.ui.repl.session import Session
from payoffdsl.ui.repl.work import Work

_GREETING = "Type a payoff, such as `max(S - 100, 0)`. `:help` lists the commands; Ctrl-D leaves."


def start(work: Work, version: str) -> bool:
    """False if a piped line failed."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()) or _is_dumb():
        if isinstance(sys.stdin, io.TextIOWrapper):
            sys.stdin.reconfigure(errors="surrogateescape")
        return feed(Session(Screen(), work), sys.stdin or ())
    from payoffdsl.ui.repl.terminal import Terminal, converse

    terminal = Terminal()
    session = Session(terminal, work)

    def opening() -> None:
        terminal.result(f"payoffdsl {version}\n{_GREETING}")
        if work.text:
            changes.show(session, "")
            session.quote()

    converse(session, terminal, opening)
    return True


def feed(session: Session, lines: Iterable[str]) -> bool:
    """A line that fails changes nothing, and the rest still run."""
    is_sound = commands.guarded(session, session.quote)
    for entry in _entries(lines):
        is_sound &= commands.run(session, entry)
        if session.is_over:
            break
    return is_sound


def _entries(lines: Iterable[str]) -> Iterator[str]:
    waiting = ""
    for line in lines:
        line = line.rstrip("\r\n").removeprefix("\ufeff")
        if waiting and is_command(line):
            yield waiting
            waiting = ""
        waiting = f"{waiting}\n{line}" if waiting else line
        if not is_unfinished(waiting):
            yield waiting
            waiting = ""
    yield waiting


def _is_dumb() -> bool:
    return os.environ.get("TERM") == "dumb"
