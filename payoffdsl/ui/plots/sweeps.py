"""The values along a chart's first axis."""

from __future__ import annotations

from typing import Any

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import tenor_years
from payoffdsl.errors import MethodError, ScriptError
from payoffdsl.market.faults import Fault
from payoffdsl.market.values import plain, read_number
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse_expression
from payoffdsl.ui.plots.chart import Request

_MOST_VALUES = 10_000


def sweep(request: Request, default: tuple[float, float] | None, points: int) -> Floats:
    """The `values` asked for, or else so many points `between` the ends."""
    if request.values is not None and request.between is not None:
        raise MethodError("give `between` or `values`, not both.")
    if request.values is not None:
        values = np.unique(_numbers("values", request.values))
        if not 2 <= len(values) <= _MOST_VALUES:
            raise MethodError(f"`values` must hold from 2 to {_MOST_VALUES:,} different numbers.")
        return values
    ends = default if request.between is None else _numbers("between", request.between)
    if ends is None:
        raise MethodError(
            f"`{request.over}` has no single number to start from. Give `between` or `values`."
        )
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise MethodError("`between` must be a low end and a higher one, such as (50, 150).")
    return np.linspace(ends[0], ends[1], points)


def number_of(value: Any) -> float | None:
    """A tenor counts years."""
    try:
        return read_number(value, ())
    except Fault:
        pass
    try:
        node = parse_expression(Source(value)) if isinstance(value, str) else None
    except ScriptError:
        return None
    return tenor_years(node.count, node.unit) if isinstance(node, ast.Tenor) else None


def _numbers(name: str, given: Any) -> list[float]:
    items = plain(given)
    found = [number_of(each) for each in items] if isinstance(items, list | tuple | range) else []
    if not found or None in found:
        raise MethodError(f'`{name}` must be a list of numbers or tenors, such as [0.1, "20%"].')
    return [each for each in found if each is not None]
