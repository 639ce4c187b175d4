"""Text to a tree: scan, settle keywords and line ends, then build. Faults are `ScriptError`."""

from __future__ import annotations

from typing import Any, cast

import lark

from payoffdsl.source import Source, Span
from payoffdsl.syntax import ast
from payoffdsl.syntax.commas import comma_doubts
from payoffdsl.syntax.grammar import LONE_VALUE, SCRIPT, lark_parser
from payoffdsl.syntax.layout import arrange
from payoffdsl.syntax.scanner import scan
from payoffdsl.syntax.tokens import Token


def parse(source: Source) -> ast.Script:
    tokens = arrange(scan(source), SCRIPT)
    span = Span(source, 0, len(source.text))
    return ast.Script(_build(tokens, SCRIPT), comma_doubts(tokens), span=span)


def parse_expression(source: Source) -> ast.Expr:
    """One expression or schedule, such as a parameter's value. Line ends count as spaces."""
    expression: ast.Expr = _build(arrange(scan(source), LONE_VALUE), LONE_VALUE)
    return expression


def _build(tokens: list[Token], start: str) -> Any:
    parser = lark_parser().parse_interactive("", start)
    for token in tokens:
        # Lark reads only a token's `type`, and hands the token itself on to the builder.
        built = parser.feed_token(cast(lark.Token, token))
    return built
