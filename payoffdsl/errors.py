"""What the package raises, and what it warns of."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from types import FrameType

from payoffdsl.source import Span


class PayoffError(Exception):
    """Bad input. The message names the place and the remedy."""


class ScriptError(PayoffError):
    """A fault in a script or its parameters. `line` and `column` count from 1."""

    def __init__(self, message: str, span: Span | None = None, remedy: str = "") -> None:
        super().__init__(message, span, remedy)
        self.line = span.line if span else 1
        self.column = span.column if span else 1
        self._text = ". ".join(filter(None, (message, remedy)))
        if span:
            self._text = span.annotate(message, remedy)

    def __str__(self) -> str:
        return self._text


class MarketError(PayoffError):
    """A fault in the market data."""


class MethodError(PayoffError):
    """A bad setting, or a method that cannot price this contract."""


class PayoffWarning(UserWarning):
    """Input that is valid but probably not what was meant."""


@dataclass(frozen=True, slots=True)
class Doubt:
    """A warning about a place in a script, kept so that each use of the script can give it."""

    message: str
    span: Span
    remedy: str

    def __str__(self) -> str:
        return self.span.annotate(self.message, self.remedy)


def warn(message: str | Doubt) -> None:
    """Give a `PayoffWarning` that points at the nearest caller outside the package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "payoffdsl":
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), PayoffWarning, stacklevel=level)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The sentence "Did you mean `x`? " for the nearest known name, or nothing."""
    by_lower = {option.lower(): option for option in known if option != name}
    near = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return f"Did you mean `{by_lower[near[0]]}`? " if near else ""
