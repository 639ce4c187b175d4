"""Builds expressions as the parser reduces them, so with no recursion. A method a grammar rule."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast
from payoffdsl.syntax.literals import literal
from payoffdsl.syntax.tokens import Token, too_deep

Parts = list[Any]
"""The tokens and pieces that a rule matched, in order."""


@dataclass(slots=True)
class Piece:
    """What a rule built. Unlike a node's span, `span` takes in any parentheses around it."""

    node: Any
    span: Span
    height: int = 0


def cover(parts: Parts) -> Span:
    span: Span = parts[0].span.through(parts[-1].span)
    return span


def nodes(parts: Parts) -> tuple[Any, ...]:
    return tuple([part.node for part in parts if isinstance(part, Piece)])


def height(parts: Parts) -> int:
    return max([part.height for part in parts if isinstance(part, Piece)], default=0)


def nest(parts: Parts, kind: type[ast.Node], *fields: Any) -> Piece:
    """A node one level above its parts."""
    span, level = cover(parts), height(parts) + 1
    if level > limits.NESTING:
        raise too_deep(span)
    return Piece(kind(*fields, span=span), span, level)


def after(parts: Parts, kind: str) -> Any:
    """The node that follows the token of this type, if there is one."""
    for part, following in pairwise(parts):
        if isinstance(part, Token) and part.type == kind and isinstance(following, Piece):
            return following.node
    return None


class ExpressionBuilder:
    def lone_value(self, parts: Parts) -> Any:
        return parts[0].node

    def literal(self, parts: Parts) -> Piece:
        return Piece(literal(parts[0]), parts[0].span)

    def name(self, parts: Parts) -> Piece:
        return Piece(ast.Name(parts[0].text, span=parts[0].span), parts[0].span)

    def group(self, parts: Parts) -> Piece:
        return Piece(parts[1].node, cover(parts), parts[1].height)

    def vector(self, parts: Parts) -> Piece:
        return nest(parts, ast.List, nodes(parts))

    def index(self, parts: Parts) -> Piece:
        return nest(parts, ast.Index, *nodes(parts))

    def slice(self, parts: Parts) -> Piece:
        return nest(parts, ast.Slice, parts[0].node, after(parts, "LSQB"), after(parts, "COLON"))

    def keyword(self, parts: Parts) -> Piece:
        return nest(parts, ast.Keyword, parts[0].text, parts[2].node)

    def call(self, parts: Parts) -> Piece:
        arguments: list[ast.Expr] = []
        keywords: dict[str, ast.Keyword] = {}
        for node in nodes(parts):
            if isinstance(node, ast.Keyword):
                if node.name in keywords:
                    raise ScriptError(f"`{node.name}` is given twice", node.span, "Remove one.")
                keywords[node.name] = node
            elif keywords:
                raise ScriptError(
                    f"`{node.span.brief()}` has no name, but follows a named argument",
                    node.span,
                    "Put named arguments last. To compare, write `==`.",
                )
            else:
                arguments.append(node)
        return nest(parts, ast.Call, parts[0].text, tuple(arguments), tuple(keywords.values()))

    def power(self, parts: Parts) -> Piece:
        return nest(parts, ast.Power, *nodes(parts))

    def unary(self, parts: Parts) -> Piece:
        return nest(parts, ast.Unary, parts[0].text.lower(), parts[1].node)

    def sum(self, parts: Parts) -> Piece:
        return nest(parts, ast.Arithmetic, nodes(parts), tuple(sign.text for sign in parts[1::2]))

    product = sum

    def comparison(self, parts: Parts) -> Piece:
        return nest(parts, ast.Comparison, nodes(parts), tuple(sign.text for sign in parts[1::2]))

    def conjunction(self, parts: Parts) -> Piece:
        return nest(parts, ast.Logic, parts[1].text.lower(), nodes(parts))

    disjunction = conjunction

    def conditional(self, parts: Parts) -> Piece:
        return nest(parts, ast.Conditional, *nodes(parts))

    def every(self, parts: Parts) -> Piece:
        stub = isinstance(parts[-1], Token)
        return nest(parts, ast.Every, parts[1].node, after(parts, "FROM"), after(parts, "TO"), stub)

    def steps(self, parts: Parts) -> Piece:
        return nest(parts, ast.Steps, parts[0].node, after(parts, "FROM"), after(parts, "TO"))

    def window(self, parts: Parts) -> Piece:
        return nest(parts, ast.Window, *nodes(parts))
