"""Builds statements as the parser reduces them. A method a grammar rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast
from payoffdsl.syntax.expressions import (
    ExpressionBuilder,
    Parts,
    Piece,
    after,
    cover,
    height,
    nest,
    nodes,
)
from payoffdsl.syntax.tokens import Token


@dataclass(slots=True)
class _ClausePart:
    field: str
    value: Any
    word: Token
    span: Span
    height: int


def _node(parts: Parts, kind: type[ast.Node], *fields: Any) -> Piece:
    """A node that does not count as a level of nesting."""
    span = cover(parts)
    return Piece(kind(*fields, span=span), span, height(parts))


def _part(parts: Parts, field: str, value: Any) -> _ClausePart:
    return _ClausePart(field, value, parts[0], cover(parts), height(parts))


def _clause(parts: Parts, kind: type[ast.Clause], **fields: Any) -> Piece:
    word, span = parts[0].text, cover(parts)
    for part in parts:
        if not isinstance(part, _ClausePart):
            continue
        if part.field in fields:
            remedy = {
                "condition": "Join the conditions with `and`.",
                "schedule": "Merge the dates with `union(a, b)`.",
            }.get(part.field, "Remove one.")
            message = f"this `{word}` has a second `{part.word.text}`"
            raise ScriptError(message, part.span, remedy)
        fields[part.field] = part.value
    if kind is not ast.Pay and "schedule" not in fields:
        raise ScriptError(
            f"this `{word}` has no dates",
            parts[0].span,
            f"Say when it applies: `{word} on obs`, or `{word} on 0 .. T` for any time.",
        )
    return Piece(kind(**fields, span=span), span, max(part.height for part in parts[1:]))


def _function_parameter(argument: ast.Node) -> ast.Parameter:
    if isinstance(argument, ast.Name):
        return ast.Parameter(argument.name, span=argument.span)
    if isinstance(argument, ast.Keyword):
        return ast.Parameter(argument.name, argument.value, span=argument.span)
    raise ScriptError(
        f"a function is defined over names, and `{argument.span.brief()}` is not one",
        argument.span,
        "Define it as `f(x, k) = max(x - k, 0)`. To compare, write `==`.",
    )


class TreeBuilder(ExpressionBuilder):
    def script(self, parts: Parts) -> tuple[ast.Statement, ...]:
        return nodes(parts[0])

    def block(self, parts: Parts) -> Parts:
        return parts

    def underlying(self, parts: Parts) -> Piece:
        return _node(parts, ast.Underlying, nodes(parts))

    def asset(self, parts: Parts) -> Piece:
        return _node(parts, ast.Asset, *[token.text for token in parts[::2]])

    def param(self, parts: Parts) -> Piece:
        return _node(parts, ast.Param, nodes(parts))

    def parameter(self, parts: Parts) -> Piece:
        return _node(parts, ast.Parameter, parts[0].text, *nodes(parts))

    def definition(self, parts: Parts) -> Piece:
        return _node(parts, ast.Definition, parts[0].text, *nodes(parts))

    def stepped(self, parts: Parts) -> Piece:
        return _node(parts, ast.Stepped, parts[0].text, *nodes(parts))

    def function(self, parts: Parts) -> Piece:
        head, body = nodes(parts)
        parameters = tuple(map(_function_parameter, head.children()))
        return _node(parts, ast.Function, head.function, parameters, body)

    def dates(self, parts: Parts) -> Piece:
        return _node(parts, ast.Dates, parts[1].text, *nodes(parts))

    def state(self, parts: Parts) -> Piece:
        return _node(parts, ast.State, parts[1].text, *nodes(parts))

    def pay(self, parts: Parts) -> Piece:
        return _clause(parts, ast.Pay, amount=parts[1].node)

    def end(self, parts: Parts) -> Piece:
        return _clause(parts, ast.End)

    def exercise(self, parts: Parts) -> Piece:
        return _clause(parts, ast.Exercise)

    def amount(self, parts: Parts) -> _ClausePart:
        return _part(parts, "amount", parts[1].node)

    def schedule_part(self, parts: Parts) -> _ClausePart:
        return _part(parts, "schedule", parts[1].node)

    def condition(self, parts: Parts) -> _ClausePart:
        return _part(parts, "condition", parts[1].node)

    def settle(self, parts: Parts) -> _ClausePart:
        settle = ast.Settle(parts[1].text.lower(), parts[2].node, span=cover(parts))
        return _part(parts, "settle", settle)

    def label(self, parts: Parts) -> _ClausePart:
        if not parts[1].text.strip():
            raise ScriptError("this label is empty", parts[1].span, "Write one, as in `as coupon`.")
        return _part(parts, "label", parts[1].text)

    def into(self, parts: Parts) -> _ClausePart:
        return _part(parts, "into", parts[1].node)

    def side(self, parts: Parts) -> _ClausePart:
        return _part(parts, "by_issuer", parts[1].type == "ISSUER")

    def uses(self, parts: Parts) -> _ClausePart:
        return _part(parts, "times", parts[2].node)

    def exercised(self, parts: Parts) -> Piece:
        return _node(parts, ast.Exercised, parts[2].node, *[label.value for label in parts[3:]])

    def signature(self, parts: Parts) -> Piece:
        return Piece(nodes(parts), cover(parts), height(parts))

    def contract(self, parts: Parts) -> Piece:
        *head, body, brace = parts
        parameters = after(head, "NAME") or ()
        return nest([*head, *body, brace], ast.SubContract, head[1].text, parameters, nodes(body))

    def hold(self, parts: Parts) -> Piece:
        return _node(parts, ast.Hold, parts[1].node)

    def report(self, parts: Parts) -> Piece:
        return _node(parts, ast.Report, parts[1].text, *nodes(parts))

    def require(self, parts: Parts) -> Piece:
        return _node(parts, ast.Require, parts[1].node, *[message.text for message in parts[3:]])

    def start(self, parts: Parts) -> Piece:
        return _node(parts, ast.Start, parts[1].node)

    def calendar(self, parts: Parts) -> Piece:
        return _node(parts, ast.Calendar, tuple(token.text for token in parts[1::2]))

    def roll(self, parts: Parts) -> Piece:
        return _node(parts, ast.Roll, parts[1].text.lower())

    def bare(self, parts: Parts) -> Piece:
        return _node(parts, ast.Bare, parts[0].node)
