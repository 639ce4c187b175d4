"""A line of help on each word of the language."""

from __future__ import annotations

import textwrap

from payoffdsl.compiler.signatures import SIGNATURES
from payoffdsl.display import Table, as_text

FUNCTIONS = {
    "sum": "the total of a series so far, or of a vector",
    "mean": "the arithmetic average of a series so far, or of a vector",
    "geomean": "the geometric average",
    "prod": "the product",
    "count": "how many items are true",
    "any": "whether some item is true",
    "all": "whether every item is true",
    "var": "the sample variance, which divides by n - 1",
    "stdev": "the root of the sample variance",
    "first": "the first item",
    "last": "the latest item",
    "max": "the largest of several values, or of one series or vector",
    "min": "the smallest of several values, or of one series or vector",
    "sort": "the items from low to high",
    "rank": "each item's place from the lowest, which is 1",
    "kth": "the k-th smallest item; -1 is the largest",
    "item": "the i-th item, counted from 1; -1 is the last",
    "tail": "the latest n items of a series",
    "abs": "the size, without the sign",
    "exp": "e to the power x",
    "log": "the natural logarithm",
    "sqrt": "the square root",
    "floor": "the whole number at or below x",
    "ceil": "the whole number at or above x",
    "round": "x rounded, with halves away from zero",
    "sign": "-1, 0 or 1",
    "clip": "x, held between lo and hi",
    "normcdf": "the standard normal distribution function",
    "black": "Black's value of a call, not discounted",
    "prev": "x on the previous date of the schedule in use",
    "years": "the years since the start, or between two dates",
    "accrual": "the day-count fraction since the previous date",
    "bond": "the value now of 1 paid at t",
    "forward": "an asset's forward price for t",
    "union": "the dates of several schedules",
    "uses": "how often an `up to n times` right has been used",
}

_FORMS = {
    "underlying": ('underlying A, B = "BRK.B"', "Names the assets; `*` takes all of the market's."),
    "param": ("param K = 100, B", "Terms. A name that nothing defines is one too."),
    "dates": ("dates obs = every 3M to 3Y", "Names a schedule."),
    "state then": (
        "state n = 0 then prev(n) + 1 on obs",
        "A value that starts at the first formula, and takes the second on each date.",
    ),
    "pay on when as": (
        "pay AMOUNT [on DATES] [when TEST] [as LABEL]",
        "The holder receives the amount on each date, by default on T.",
    ),
    "end paying": (
        "end on DATES [when TEST] [paying AMOUNT]",
        "The contract stops by itself. Clauses below it no longer act.",
    ),
    "exercise for by issuer holder up times": (
        "exercise [by issuer] [up to N times] on DATES for AMOUNT",
        "A right to stop the contract, or with `up to` a right to be paid N times.",
    ),
    "exercised": ("exercised on 2026-03-02 [as LABEL]", "Records that a right was used."),
    "settle after": ("pay ... settle after 2B", "Pays later: after a lag, or `settle on DATES`."),
    "contract": ("contract call(K) { pay max(S - K, 0) on 1Y }", "A sub-contract."),
    "into": ("exercise on 6M into call(100)", "Goes on as a sub-contract. `end` takes it too."),
    "hold": ("hold 2 * call(100) - call(110)", "A portfolio of sub-contracts."),
    "report": ("report low = min(S[obs]) [on DATE]", "Adds an undiscounted mean to the result."),
    "require": ('require K > 0, "message"', "A check on the parameters."),
    "start": ("start 2026-01-15", "The date from which tenors count, and that of `S[0]`."),
    "calendar": ("calendar XNYS, XECB", "The business days."),
    "roll": ("roll modified_following", "Or following, preceding or unadjusted."),
    "every from to stub": (
        "every 3M [from 1Y] to 3Y [stub]",
        "A schedule. `stub` allows an end between steps. `0 .. T` is every instant.",
    ),
    "steps": ("50 steps [from 1Y] to 2Y", "A schedule of equal steps."),
    "if else and or not": (
        "a if x > 0 and not y else b",
        "A condition counts as 1 or 0, and the side not taken is harmless.",
    ),
    "s brackets": (
        "S, S[0], S[6M], S[obs], S[1:m]",
        "The price now, at the start, on a date, and as a series so far. Both ends count.",
    ),
    "t": ("T", "The maturity. Unless it is given, the date on which the schedules end."),
    "assets": ("assets", "The vector of the assets' prices."),
    "now": ("now", "The date being evaluated."),
    "period": ("period", "The number of the current date in its schedule, from 1."),
    "short_rate": ("short_rate", "The instantaneous interest rate."),
}
_WORDS = {word: form for words, form in _FORMS.items() for word in words.split()}
TOPICS = ("language", "functions", *FUNCTIONS, *_WORDS)


def look_up(word: str) -> str | None:
    if word == "functions":
        return as_text([Table("functions", (), list(FUNCTIONS.items()))])
    if word == "language":
        return "\n".join(form for form, _ in _FORMS.values())
    if word in FUNCTIONS:
        usage, about = SIGNATURES[word].usage.replace("`", ""), FUNCTIONS[word]
        more = (
            " For a series of vectors, add `over=time` or `over=items`."
            * SIGNATURES[word].takes_over
        )
        return _entry(usage, f"Gives {about}.{more}")
    return _entry(*_WORDS[word]) if word in _WORDS else None


def _entry(form: str, about: str) -> str:
    return f"{form}\n{textwrap.fill(about, 80, initial_indent='  ', subsequent_indent='  ')}"
