"""The built-in names and functions, and how each is called."""

from __future__ import annotations

import math
from typing import NamedTuple

from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast

BUILT_IN_NAMES = frozenset({"now", "period", "assets", "short_rate"})
REDUCTIONS = (
    *("sum", "mean", "geomean", "prod", "count", "any", "all"),
    *("var", "stdev", "first", "last", "max", "min"),
)
UNARY = ("abs", "exp", "log", "sqrt", "floor", "ceil", "sign", "normcdf")


class Signature(NamedTuple):
    usage: str
    fewest: int
    most: float
    takes_over: bool = False


SIGNATURES = {
    **{name: Signature(f"{name}(S[obs])` or `{name}([a, b])", 1, 1, True) for name in REDUCTIONS},
    **{name: Signature(f"{name}(x)", 1, 1) for name in UNARY},
    "max": Signature("max(a, b)` or `max(S[obs])", 1, math.inf, True),
    "min": Signature("min(a, b)` or `min(S[obs])", 1, math.inf, True),
    "sort": Signature("sort(x)", 1, 1, True),
    "rank": Signature("rank(v)", 1, 1, True),
    "kth": Signature("kth(x, k)", 2, 2, True),
    "item": Signature("item(v, i)", 2, 2, True),
    "tail": Signature("tail(series, n)", 2, 2),
    "round": Signature("round(x)` or `round(x, digits)", 1, 2),
    "clip": Signature("clip(x, lo, hi)", 3, 3),
    "black": Signature("black(forward, strike, variance)", 3, 3),
    "prev": Signature("prev(x)", 1, 1),
    "years": Signature("years(t)` or `years(a, b)", 1, 2),
    "accrual": Signature('accrual("ACT/360")` or `accrual("ACT/360", schedule)', 0, 2),
    "bond": Signature("bond(t)", 1, 1),
    "forward": Signature("forward(S, t)", 2, 2),
    "union": Signature("union(a, b)", 1, math.inf),
    "uses": Signature("uses(label)", 0, 1),
}


def check_built_in_call(call: ast.Call) -> tuple[ast.Expr, ...]:
    """The arguments that are expressions, once the call's form is found right."""
    name = call.function.lower()
    signature = SIGNATURES[name]
    usage = f"Write `{signature.usage}`."
    if not signature.fewest <= len(call.arguments) <= signature.most:
        raise ScriptError(
            f"`{name}` cannot take {len(call.arguments)} argument(s)", call.span, usage
        )
    takes_over = signature.takes_over and (signature.most < math.inf or len(call.arguments) == 1)
    for place, keyword in enumerate(call.keywords):
        word = keyword.name.lower()
        is_known = takes_over and (word == "over" or (word == "reset" and name in REDUCTIONS))
        if not is_known or word in [each.name.lower() for each in call.keywords[:place]]:
            raise ScriptError(f"`{name}` takes no `{keyword.name}=` here", keyword.span, usage)
    over(call)
    reset = keyword_of(call, "reset")
    return () if name == "uses" else (*call.arguments, *([reset] if reset else []))


def keyword_of(call: ast.Call, name: str) -> ast.Expr | None:
    return next((each.value for each in call.keywords if each.name.lower() == name), None)


def over(call: ast.Call) -> str | None:
    """`time` or `items`, if the call says which."""
    value = keyword_of(call, "over")
    if value is None:
        return None
    word = word_of(value).lower()
    if word not in ("time", "items"):
        span = next(each.span for each in call.keywords if each.value is value)
        raise ScriptError("`over` is `time` or `items`", span, "Write `over=time` or `over=items`.")
    return word


def word_of(node: ast.Expr) -> str:
    """A label, written bare or in quotes."""
    if isinstance(node, ast.Name):
        return node.name
    return node.value if isinstance(node, ast.Text) else ""
