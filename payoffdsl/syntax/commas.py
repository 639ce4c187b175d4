"""Commas that may have been meant to separate thousands, as in `max(S - 4,500, 0)`."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from payoffdsl.errors import Doubt
from payoffdsl.source import Span
from payoffdsl.syntax.tokens import Token

_HEAD = re.compile("[1-9][0-9]{0,2}")
_GROUP = re.compile(r"[0-9]{3}(\.[0-9]*)?")


@dataclass
class _Commas:
    """Those directly inside one pair of brackets."""

    in_list: bool = False
    suspects: list[int] = field(default_factory=list)
    others_spaced: list[bool] = field(default_factory=list)


def is_digit_group(tokens: list[Token], comma: int) -> bool:
    """Whether the token at `comma` is the first comma of something like `4,500`."""
    return _joins_group(tokens, comma) and bool(_HEAD.fullmatch(tokens[comma - 1].text))


def thousands(tokens: list[Token], comma: int) -> tuple[Span, list[Token], str]:
    """The span and the groups of the number whose first comma this is, and its right spelling."""
    groups = [tokens[comma - 1]]
    while "." not in groups[-1].text and _joins_group(tokens, comma):
        groups.append(tokens[comma + 1])
        comma += 2
    span = groups[0].span.through(groups[-1].span)
    return span, groups, span.brief().replace(",", "_")


def comma_doubts(tokens: list[Token]) -> tuple[Doubt, ...]:
    """A warning for each such comma that stands out from those around it."""
    brackets = _commas_by_bracket(tokens)
    script_is_spaced = _all_spaced([gap for pair in brackets for gap in pair.others_spaced])
    doubts = []
    for pair in brackets:
        pair_is_spaced = _all_spaced(pair.others_spaced)
        # A call with no other comma is judged by the script's habit. `[100,200]` is just a list.
        by_habit = script_is_spaced and not pair.others_spaced and not pair.in_list
        for comma in pair.suspects:
            span, groups, joined = thousands(tokens, comma)
            padded = any(group.text.startswith("0") for group in groups)
            if padded or pair_is_spaced or (by_habit and len(groups) == 2):
                count = "two" if len(groups) == 2 else len(groups)
                message = f"`{span.brief()}` is read as {count} numbers"
                remedy = f"Write `{joined}` for one number, or put a space after the comma."
                doubts.append(Doubt(message, span, remedy))
    return tuple(sorted(doubts, key=lambda doubt: doubt.span.start))


def _commas_by_bracket(tokens: list[Token]) -> list[_Commas]:
    enclosing, closed = [_Commas()], []
    number_ends = 0
    for position, token in enumerate(tokens):
        if token.type in ("LPAR", "LSQB"):
            enclosing.append(_Commas(in_list=token.type == "LSQB"))
        elif token.type in ("RPAR", "RSQB"):
            closed.append(enclosing.pop())
        elif token.type == "COMMA" and token.span.start >= number_ends:
            if is_digit_group(tokens, position):
                enclosing[-1].suspects.append(position)
                number_ends = thousands(tokens, position)[0].end
            elif tokens[position + 1].type not in ("RPAR", "RSQB"):
                enclosing[-1].others_spaced.append(not token.touches(tokens[position + 1]))
    return closed + enclosing


def _all_spaced(gaps: list[bool]) -> bool:
    return bool(gaps) and all(gaps)


def _joins_group(tokens: list[Token], comma: int) -> bool:
    if tokens[comma].type != "COMMA":
        return False
    left, sign, right = tokens[comma - 1 : comma + 2]
    return (
        left.type == right.type == "NUMBER"
        and left.touches(sign)
        and sign.touches(right)
        and bool(_GROUP.fullmatch(right.text))
    )
