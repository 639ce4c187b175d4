"""The values of numbers, tenors, dates and strings."""

from __future__ import annotations

import datetime
import math
from typing import cast

from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast
from payoffdsl.syntax.tokens import Token

_DECIMAL_PLACES = {"%": 2, "bp": 4, "bps": 4}


def literal(token: Token) -> ast.Expr:
    if token.type == "STRING":
        return ast.Text(token.text, span=token.span)
    if token.type == "DATE":
        return ast.Date(_date(token), span=token.span)
    text = token.text.lower().replace("_", "")
    if token.type == "TENOR":
        unit = cast(ast.TenorUnit, text[-1].upper())
        return ast.Tenor(_number(text[:-1], 0, token), unit, span=token.span)
    digits = text.rstrip(" %bps")
    places = _DECIMAL_PLACES.get(text[len(digits) :].strip(), 0)
    return ast.Number(_number(digits, places, token), span=token.span)


def _number(digits: str, places: int, token: Token) -> float:
    mantissa, _, exponent = digits.partition("e")
    if places:
        # Moving the point in the text rounds once, so `70%` is exactly the float 0.7.
        whole, _, fraction = mantissa.partition(".")
        whole = whole.zfill(places)
        mantissa = f"{whole[:-places]}.{whole[-places:]}{fraction}"
    value = float(f"{mantissa}e{exponent or 0}")
    if math.isinf(value):
        raise ScriptError(
            f"`{token.span.brief()}` is too large", token.span, "Keep numbers below 1e308."
        )
    if value == 0 and mantissa.strip("0."):
        raise ScriptError(
            f"`{token.span.brief()}` is too small", token.span, "Write 0, or a number above 1e-308."
        )
    return value


def _date(token: Token) -> datetime.date:
    try:
        return datetime.date.fromisoformat(token.text)
    except ValueError:
        raise ScriptError(
            f"there is no date `{token.text}`",
            token.span,
            "Write a date as year-month-day, `2027-03-15`. For arithmetic, space the signs.",
        ) from None
