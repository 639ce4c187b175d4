"""Needs a checked script and its terms. Gives its calendar, or None if it is undated."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from payoffdsl.compiler.kinds import placing_faults
from payoffdsl.compiler.terms import Checked, missing_parameters
from payoffdsl.dates.axis import Axis
from payoffdsl.dates.calendar import ROLLS, Calendar, checked
from payoffdsl.errors import ScriptError, did_you_mean
from payoffdsl.syntax import ast

_LEAD = 36_500
"""Days before its earliest date at which a script with no `start` has its origin."""
_Line = TypeVar("_Line", ast.Start, ast.Calendar, ast.Roll)


def is_dated(script: Checked, terms: Mapping[str, ast.Expr]) -> bool:
    has_line = any(isinstance(line, ast.Start | ast.Calendar) for line in script.scope.conventions)
    return has_line or bool(_dates(script, terms))


def axis_of(script: Checked, terms: Mapping[str, ast.Expr]) -> Axis | None:
    start, names, roll = (
        _only(script, ast.Start),
        _only(script, ast.Calendar),
        _only(script, ast.Roll),
    )
    if not is_dated(script, terms):
        for line in (*script.scope.conventions, *script.scope.exercised):
            raise ScriptError(
                "this has no meaning in a script without dates",
                line.span,
                "Add a line such as `start 2026-01-15`, or leave it out.",
            )
        return None
    if roll and roll.convention not in ROLLS:
        remedy = f"{did_you_mean(roll.convention, ROLLS)}Write one of {', '.join(ROLLS)}."
        raise ScriptError(f"there is no way to roll called `{roll.convention}`", roll.span, remedy)
    convention = roll.convention if roll else "following" if names else "unadjusted"
    with placing_faults(names.span if names else script.scope.node.span):
        calendar = Calendar.of(names.names if names else ())
    if start is None:
        earliest = min(_dates(script, terms), default=datetime.date(2000, 1, 1))
        return Axis(max(earliest.toordinal() - _LEAD, 400), None, calendar, convention)
    anchor = _start_date(script, terms, start.date).toordinal()
    with placing_faults(start.span):
        return Axis(
            int(calendar.roll(checked(np.array(anchor)), convention)), anchor, calendar, convention
        )


def _dates(script: Checked, terms: Mapping[str, ast.Expr]) -> list[datetime.date]:
    given = [node for term in terms.values() for node in term.walk() if isinstance(node, ast.Date)]
    return [*script.dates, *[node.value for node in given]]


def _only(script: Checked, kind: type[_Line]) -> _Line | None:
    lines = [line for line in script.scope.conventions if isinstance(line, kind)]
    if len(lines) > 1:
        raise ScriptError(
            f"`{kind.__name__.lower()}` is already given on line {lines[0].span.line}",
            lines[1].span,
            "Keep one. Joint calendars go on one line, as in `calendar XNYS, XECB`.",
        )
    return lines[0] if lines else None


def _start_date(script: Checked, terms: Mapping[str, ast.Expr], node: ast.Expr) -> datetime.date:
    found: ast.Expr | None = node
    for _ in range(len(script.scope.names) + 1):
        if isinstance(found, ast.Name):
            name, named = found.name, script.scope.names.get(found.name)
            own = (
                named.value
                if isinstance(named, ast.Definition)
                else getattr(named, "default", None)
            )
            found = terms.get(name, own)
            if found is None and not isinstance(named, ast.Asset | ast.State | ast.Dates):
                raise missing_parameters(script, {name: node.span}, terms)
    if not isinstance(found, ast.Date):
        remedy = "Write `start 2026-01-15`, or name a parameter that holds a date."
        raise ScriptError("the start must be a calendar date", node.span, remedy)
    return found.value
