"""Loads the Lark grammar, on first use."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import lark
from lark.lexer import Lexer

from payoffdsl.syntax.statements import TreeBuilder

SCRIPT = "script"
LONE_VALUE = "lone_value"

sources: list[Callable[[Callable[[], lark.Lark]], lark.Lark]] = []
"""The last, if any, is asked for the parser, and given the way to build it. Building is slow."""


class _NoLexer(Lexer):
    """Tokens are fed to the parser, so Lark is spared building and checking a lexer."""

    def __init__(self, configuration: object) -> None:
        pass

    def lex(self, *arguments: Any) -> Iterator[lark.Token]:
        return iter(())


def grammar_text() -> str:
    """The copy in the wheel, or else that of a checkout."""
    package = Path(__file__).resolve().parent
    path = package / "payoff.lark"
    if not path.is_file():
        path = package.parents[1] / "grammar" / "payoff.lark"
    return path.read_text(encoding="utf-8")


@functools.cache
def lark_parser() -> lark.Lark:
    return sources[-1](_built) if sources else _built()


def _built() -> lark.Lark:
    return lark.Lark(
        grammar_text(),
        start=[SCRIPT, LONE_VALUE],
        parser="lalr",
        lexer=_NoLexer,
        transformer=TreeBuilder(),
        keep_all_tokens=True,
    )
