"""Needs a Program. Gives the shape, in the spots, of what it compares and pays, where that is simple.

This is what control variates, the leading direction and conditioning are derived from. A form
that is missed costs speed, never accuracy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.program.operations import Operations
from payoffdsl.program.program import Instruction, Program, Step

MOST_DATES = 3000
_MOST_ITEMS = 200
_NUMPY = Operations()

Terms: TypeAlias = dict[tuple[int, int], float]
"""A weight for each date and asset."""


class Form(NamedTuple):
    """`offset`, plus: `sum` Σ w S; `log` Σ w log S; `power` scale · exp Σ w log S; `worst` and
    `best` the least and greatest w S. A `curve` is some other function of Σ w log S alone."""

    kind: Literal["sum", "log", "power", "worst", "best", "curve"]
    terms: Terms
    offset: float = 0.0
    scale: float = 1.0

    @property
    def is_gaussian(self) -> bool:
        """Whether it is a function of one weighted sum of log spots."""
        return self.kind in ("log", "power", "curve") or len(self.terms) == 1


Item: TypeAlias = float | Form | None
Items: TypeAlias = list[Item]


class Margin(NamedTuple):
    """What changes sign at a jump, or else at a kink."""

    date: int
    form: Form | None
    is_jump: bool
    absorbs: bool
    """It ends the contract or sets a flag, as a barrier does."""
    ends_above: bool | None = None
    """If it plainly ends the contract: whether it does so when above 0."""


class Forms(NamedTuple):
    margins: list[Margin]
    actions: list[tuple[int, int, Item, Item]]
    """Each action's date, place, condition and amount."""
    is_complete: bool = True


def find_forms(program: Program, struck: Floats, with_actions: bool = False) -> Forms:
    if len(program.times) > MOST_DATES or program.structure.assets > _MOST_ITEMS:
        return Forms([], [], False)
    found = Forms([], [])
    state: list[Items] = []
    latest: list[Margin] = []
    events, rows = program.event_of_date, program.numbers.rows
    repeats = np.append(
        False, (events[1:] == events[:-1]) & (rows[1:] == rows[:-1]).all(axis=1)
    ).tolist()
    is_blank = False
    for date in range(len(program.times)):
        if repeats[date] and is_blank and not with_actions:
            latest = [_redated(margin, date) for margin in latest]
        else:
            step = program.step_on(date)
            values = _run(program, step, date, state, struck)
            latest = _margins(step, values, date)
            new_state = [values[index] for index in step.carries]
            is_blank = all(item is None for items in (*state, *new_state) for item in items)
            state = new_state
            for place, action in enumerate(step.actions if with_actions else ()):
                parts = [
                    values[i][0] if i is not None else neutral
                    for i, neutral in ((action.condition, 1.0), (action.amount, 0.0))
                ]
                found.actions.append((date, place, parts[0], parts[1]))
        found.margins.extend(latest)
    return found


def common_direction(forms: Sequence[Form]) -> Terms | None:
    """The weighted sum of log spots of which they all are functions, if there is one."""
    first = forms[0].terms
    key, weight = next(iter(first.items()))
    for form in forms:
        if not form.is_gaussian or form.terms.keys() != first.keys():
            return None
        ratio = form.terms[key] / weight
        if any(
            not math.isclose(form.terms[each], ratio * value, rel_tol=1e-12)
            for each, value in first.items()
        ):
            return None
    return first


def _redated(margin: Margin, date: int) -> Margin:
    form = margin.form and margin.form._replace(
        terms={(date, a): w for (_, a), w in margin.form.terms.items()}
    )
    return Margin(date, form, *margin[2:])


@functools.lru_cache(maxsize=256)
def _absorbing(step: Step) -> frozenset[int]:
    roots = [a.condition for a in step.actions if a.kind == "end"]
    return frozenset(
        step.cone([*roots, *[index for index in step.carries if step.code[index].is_flag]])
    )


@functools.lru_cache(maxsize=256)
def _ending_sides(step: Step) -> dict[int, bool]:
    pending = [
        (a.condition, True) for a in step.actions if a.kind == "end" and a.condition is not None
    ]
    sides: dict[int, bool] = {}
    while pending:
        index, side = pending.pop()
        each = step.code[index]
        if index in sides or not each.is_flag:
            continue
        sides[index] = side
        if each.op == "subtract":
            pending.append((each.args[1], not side))
        elif each.op == "select":
            then, otherwise = (
                step.code[arg].attr if step.code[arg].op == "literal" else None
                for arg in each.args[1:]
            )
            pending += [
                (each.args[0], side == (then != 0 and otherwise != 1)),
                *[(arg, side) for arg in each.args[1:]],
            ]
        elif each.op != "at_least":
            pending += [(arg, side) for arg in each.args]
    return sides


def _margins(step: Step, values: Sequence[Items], date: int) -> list[Margin]:
    margins = []
    for index, each in enumerate(step.code):
        is_jump = each.op in ("at_least", "floor", "chance")
        if each.random and (is_jump or (each.op in ("maximum", "minimum") and not each.is_flag)):
            sides = [values[arg] for arg in each.args]
            gaps = (
                _elementwise("subtract", sides, None)
                if each.op not in ("floor", "chance")
                else [None]
            )
            for gap in gaps:
                form = gap if isinstance(gap, Form) and gap.kind != "curve" else None
                margins += [
                    Margin(
                        date,
                        form,
                        is_jump,
                        index in _absorbing(step),
                        _ending_sides(step).get(index),
                    )
                ] * (not isinstance(gap, float))
    return margins


def _run(
    program: Program, step: Step, date: int, state: Sequence[Items], struck: Floats
) -> list[Items]:
    values: list[Items] = []
    for each in step.code:
        size = math.prod(each.shape)
        if len(each.shape) > 1 or size > _MOST_ITEMS:
            values.append([None])
        elif each.args:
            result = _apply(each, [values[arg] for arg in each.args], step)
            values.append(result if len(result) == size else result[:1] * size)
        else:
            values.append(_leaf(program, each, date, state, struck))
    return values


def _leaf(program: Program, each: Any, date: int, state: Sequence[Items], struck: Floats) -> Items:
    size = math.prod(each.shape)
    if each.op in ("shared", "dated"):
        source = program.numbers.shared if each.op == "shared" else program.numbers.rows[date]
        return list(source[each.attr : each.attr + size].tolist())
    if each.op == "literal":
        return [each.attr]
    if each.op == "carried":
        return state[int(each.attr)]
    if each.op not in ("spots", "log_spots"):
        return [None] * size
    if each.attr == "struck" or date == 0:
        return list((struck if each.op == "spots" else np.log(struck)).tolist())
    return [
        Form("sum" if each.op == "spots" else "log", {(date, asset): 1.0}) for asset in range(size)
    ]


def _apply(each: Instruction, args: list[Items], step: Step) -> Items:
    op = each.op
    if any(
        len(step.code[arg].shape) > 1 or math.prod(step.code[arg].shape) > _MOST_ITEMS
        for arg in each.args
    ):
        return [None]
    if op in ("remembered", "widen", "reshape"):
        return args[0]
    if op == "stack":
        return [arg[0] for arg in args]
    if op in ("item", "row", "take"):
        place = each.attr if op == "item" else args[1][0]
        return [
            args[0][int(place)]
            if isinstance(place, int | float) and 0 <= place < len(args[0])
            else None
        ]
    pairwise = {
        "total": "add",
        "product": "multiply",
        "largest": "maximum",
        "smallest": "minimum",
    }.get(op)
    if pairwise:
        return [functools.reduce(lambda a, b: _combine(pairwise, [a, b], None), args[0])]
    return (
        _elementwise(op, args, each.attr)
        if hasattr(_NUMPY, op) and op not in ("sort", "rank")
        else [None]
    )


def _elementwise(op: str, args: list[Items], attr: Any) -> Items:
    return [
        _combine(op, [arg[k % len(arg)] for arg in args], attr) for k in range(max(map(len, args)))
    ]


def _combine(op: str, args: Items, attr: Any) -> Item:
    if op == "select" and isinstance(args[0], float):
        return args[1] if args[0] else args[2]
    if None in args:
        return None
    forms = [arg for arg in args if isinstance(arg, Form)]
    if not forms:
        with np.errstate(all="ignore"):
            return float(
                _NUMPY.apply(op, [np.float64(arg) for arg in args if isinstance(arg, float)], attr)
            )
    try:
        simple = _simple(op, args, attr)
    except (ArithmeticError, ValueError):
        return None
    if simple is not None:
        return (
            simple
            if not isinstance(simple, Form) or simple.terms
            else simple.offset + simple.scale * (simple.kind == "power")
        )
    direction = common_direction(forms)
    return Form("curve", direction) if direction else None


def _simple(op: str, args: Items, attr: Any) -> Item:
    a, b = args[0], args[-1]
    if op in ("add", "subtract", "negate"):
        b = _times(b, 1.0 if op == "add" else -1.0)
        return b if op == "negate" else _plus(a, b)
    if op in ("multiply", "divide") and isinstance(b, float):
        return _times(a, b if op == "multiply" else 1 / b)
    if op == "multiply" and isinstance(a, float):
        return _times(b, a)
    if op in ("maximum", "minimum") and isinstance(a, Form) and isinstance(b, Form):
        kind: Literal["best", "worst"] = "best" if op == "maximum" else "worst"
        fits = all(f.kind == kind or (f.kind == "sum" and len(f.terms) == 1) for f in (a, b))
        terms = {**a.terms, **b.terms}
        is_plain = fits and a.offset == b.offset and len(terms) == len(a.terms) + len(b.terms)
        return Form(kind, terms, a.offset) if is_plain and min(terms.values()) > 0 else None
    if op == "exp" and isinstance(a, Form) and a.kind == "log":
        return Form("power", a.terms, 0.0, math.exp(a.offset))
    logs = [_logarithm(arg) for arg in args]
    exponent = {"sqrt": 0.5, "whole_power": attr, "power": b}.get(op)
    if op in ("multiply", "divide"):
        return _simple(
            "exp", [_plus(logs[0], _times(logs[1], 1.0 if op == "multiply" else -1.0))], None
        )
    if isinstance(exponent, int | float):
        return _simple("exp", [_times(logs[0], float(exponent))], None)
    return logs[0] if op == "log" else None


def _logarithm(item: Item) -> Item:
    if not isinstance(item, Form):
        return math.log(item) if item is not None and item > 0 else None
    if item.offset == 0 and item.kind == "power" and item.scale > 0:
        return Form("log", item.terms, math.log(item.scale))
    (key, weight), *others = item.terms.items()
    is_one_spot = item.offset == 0 and item.kind == "sum" and not others and weight > 0
    return Form("log", {key: 1.0}, math.log(weight)) if is_one_spot else None


def _times(item: Item, factor: float) -> Item:
    if not isinstance(item, Form):
        return None if item is None else item * factor
    if factor in (0.0, 1.0) or item.kind == "curve":
        return item if factor else 0.0
    if item.kind == "power":
        return item._replace(offset=item.offset * factor, scale=item.scale * factor)
    kind = (
        item.kind
        if factor > 0
        else "best"
        if item.kind == "worst"
        else "worst"
        if item.kind == "best"
        else item.kind
    )
    return Form(
        kind, {key: weight * factor for key, weight in item.terms.items()}, item.offset * factor
    )


def _plus(a: Item, b: Item) -> Item:
    if a is None or b is None:
        return None
    if not isinstance(b, Form):
        return a._replace(offset=a.offset + b) if isinstance(a, Form) else a + b
    if not isinstance(a, Form):
        return _plus(b, a)
    if a.kind != b.kind or a.kind not in ("sum", "log"):
        return None
    terms = dict(a.terms)
    for key, weight in b.terms.items():
        terms[key] = terms.get(key, 0.0) + weight
        if not terms[key]:
            del terms[key]
    return Form(a.kind, terms, a.offset + b.offset)
