"""Messages for text that makes no token: foreign signs, stray characters, misspelt numbers."""

from __future__ import annotations

import re
import unicodedata

from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax.characters import PlainText
from payoffdsl.syntax.words import KEYWORDS

NO_REMAINDER = (
    "`%` only follows a number, as in `70%`. For a remainder, write `x - y * floor(x / y)`."
)

_FOREIGN_SIGNS = {
    sign: remedy
    for signs, remedy in {
        "&& &": "Write `and`.",
        "||": "Write `or`.",
        "|": "Write `or`, or `abs(x)` for an absolute value.",
        "! ~": "Write `not`, or `!=` for unequal.",
        "<> !== ~=": "Write `!=`.",
        "===": "Write `==`.",
        "=<": "Write `<=`.",
        "=>": "Write `>=`.",
        ":=": "Define a name with `=`.",
        "+= -= *= /=": "Nothing is reassigned. For a running total, write "
        "`state x = 0 then prev(x) + 1 on obs`.",
        "?": "Write a choice as `a if condition else b`.",
        "//": "A comment starts with `#`. To divide and round down, write `floor(a / b)`.",
        "/*": "A comment starts with `#`, and runs to the end of the line.",
        "... …": "Write a window with two dots, `0 .. T`, or a schedule as `every 3M to 1Y`.",
        "%": NO_REMAINDER,
        "\\": "Remove it: a statement goes on by itself after an operator or a comma.",
        "@": "Write `on` before a date, or `S[1Y]` for a value on a date.",
        "²": "Write `^2`.",
        "³": "Write `^3`.",
        "√": "Write `sqrt(x)`.",
        "—": "Write `-` for minus, or `#` before a comment.",
    }.items()
    for sign in signs.split()
}
FOREIGN_SIGN = "(?!!=(?!=))(?:{})".format(
    "|".join(map(re.escape, sorted(_FOREIGN_SIGNS, key=len, reverse=True)))
)
"""A pattern for the signs of other languages, which leaves `!=` alone."""

_DAY = "(?:0?[1-9]|[12][0-9]|3[01])"
_MONTH = "(?:0?[1-9]|1[0-2])"
_YEAR = "(?:19|2[01])[0-9]{2}"
_MONTH_NAME = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_FOREIGN_DATE = re.compile(
    rf"""(?: {_YEAR} ([-/.]) {_DAY} \1 {_DAY}
           | {_DAY} ([-/.]) {_DAY} \2 {_YEAR}
           | (?: {_DAY}/{_MONTH} | {_MONTH}/{_DAY} ) /[0-9]{{2}}
           | {_DAY} ([-/\ ]?) {_MONTH_NAME} [a-z]{{0,6}} \3 {_YEAR}
           | {_DAY} - {_MONTH_NAME} - [0-9]{{2}}
           | {_YEAR} -0[1-9]
         ) (?! [\w%] | [-.][0-9] )""",
    re.VERBOSE | re.IGNORECASE,
)
_WORD = re.compile(r"\w+")
_MULTIPLES = {"k": 3, "mm": 6, "mn": 6, "mio": 6, "million": 6, "bn": 9, "billion": 9}
_TENOR_WORD = re.compile("(?:bd|d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?)")


def foreign_sign(sign: str, span: Span) -> ScriptError:
    return ScriptError(f"`{sign}` has no meaning here", span, _FOREIGN_SIGNS[sign])


def stray_character(plain: PlainText, position: int) -> ScriptError:
    character, span = plain.text[position], plain.span(position, position + 1)
    if character in "\"'“”„‘’":
        return ScriptError("this quote is never closed", span, "Close it on the same line.")
    if character == "." and (word := _WORD.match(plain.text, position + 1)):
        span = plain.span(position, word.end())
        return ScriptError(
            f"a script has no attributes or modules, so `{span.brief()}` has no meaning",
            span,
            'Call a function as in `mean(S[obs])`. Quote a ticker: `underlying B = "BRK.B"`.',
        )
    if unicodedata.category(character) == "Sc":
        return ScriptError(
            "an amount has no currency sign", span, f"Remove `{character}`: write the number alone."
        )
    shown = f"`{character}`" if character.isprintable() else f"the character U+{ord(character):04X}"
    return ScriptError(
        f"{shown} has no meaning here", span, "Remove it, or start a comment with `#`."
    )


def check_number(plain: PlainText, kind: str, start: int, end: int) -> None:
    """Refuse a date that would be read as arithmetic, and a number that runs into a word."""
    if kind != "DATE" and (date := _FOREIGN_DATE.match(plain.text, start)):
        span = plain.span(start, date.end())
        raise ScriptError(
            f"`{span.brief()}` looks like a date in another format",
            span,
            "Write a date as year-month-day, `2027-03-15`. For arithmetic, space the signs.",
        )
    if word := _WORD.match(plain.text, end):
        if not word[0][0].isascii() and not word[0][0].isidentifier():
            return
        span = plain.span(start, word.end())
        if kind == "DATE":
            raise ScriptError(
                f"`{span.brief()}` is not a date", span, "Write a date as `2027-03-15`."
            )
        number = plain.span(start, end).brief()
        suffix = plain.span(end, word.end()).brief()
        if kind == "TENOR":
            remedy = "A tenor has one unit: write `18M`, or `1Y + 6M`."
        else:
            remedy = suffix_remedy(number, suffix)
        raise ScriptError(f"`{span.brief()}` is not a number or a tenor", span, remedy)


def suffix_remedy(number: str, word: str) -> str:
    """What to write for a number with a word straight after it."""
    lower = word.lower()
    product = f"To multiply, write `{number} * {word}`."
    if lower in KEYWORDS:
        return f"Put a space before `{word}`."
    if lower in _MULTIPLES:
        if not number.isdecimal():
            return f"Write the number in full, or `{number}e{_MULTIPLES[lower]}`. {product}"
        return f"Write the number in full: `{number}{'_000' * (_MULTIPLES[lower] // 3)}`. {product}"
    if lower == "b" or _TENOR_WORD.fullmatch(lower):
        return f"Write a tenor as `{number}{word[0].upper()}`. {product}"
    if not word[0].isalpha():
        return "Write a number as `1_000_000`, `0.25`, `1e-4`, `70%` or `25bp`."
    return product
