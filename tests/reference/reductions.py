"""Functions of a whole vector or series."""

import math

from tests.reference import scalars
from tests.reference.values import UNKNOWN, Series, UndefinedError, is_unknown


def mean(items):
    return sum(items) / len(items) if items else UNKNOWN


def variance(items):
    if len(items) < 2:
        return UNKNOWN
    centre = mean(items)
    return sum((item - centre) ** 2 for item in items) / (len(items) - 1)


def geomean(items):
    return scalars.FUNCTIONS["exp"](mean([scalars.FUNCTIONS["log"](item) for item in items]))


def count(items):
    return sum(map(scalars.truth, items), 0.0)


def item(items, position):
    if is_unknown(position) or not 1 <= abs(round(position)) <= len(items):
        return UNKNOWN
    return items[round(position) - (position > 0)]


def ascending(items):
    return [UNKNOWN] * len(items) if any(map(is_unknown, items)) else sorted(items)


def ranks(items):
    if any(map(is_unknown, items)):
        return [UNKNOWN] * len(items)
    order = sorted(range(len(items)), key=items.__getitem__)
    return [order.index(position) + 1.0 for position in range(len(items))]


FUNCTIONS = {
    "sum": lambda items: sum(items, 0.0),
    "prod": lambda items: math.prod(items, start=1.0),
    "mean": mean,
    "geomean": geomean,
    "var": variance,
    "stdev": lambda items: math.sqrt(variance(items)),
    "count": count,
    "any": lambda items: scalars.compare(">", count(items), 0.0),
    "all": lambda items: scalars.compare("==", count(items), len(items)),
    "max": lambda items: scalars.largest(*items) if items else UNKNOWN,
    "min": lambda items: scalars.smallest(*items) if items else UNKNOWN,
    "first": lambda items: item(items, 1),
    "last": lambda items: item(items, -1),
    "item": item,
    "kth": lambda items, position: item(ascending(items), position),
    "sort": ascending,
    "rank": ranks,
}
KEEP_EVERY_ITEM = {"sort", "rank"}


def reduce(name, value, *arguments, over=None):
    def apply(items):
        result = FUNCTIONS[name](items, *arguments)
        return tuple(result) if name in KEEP_EVERY_ITEM else result

    if is_unknown(value):
        return UNKNOWN
    if isinstance(value, tuple):
        return apply(value)
    if not isinstance(value, Series):
        raise UndefinedError(f"`{name}` of one number")
    if over == "items":
        items = tuple(reduce(name, vector, *arguments) for vector in value.items)
        return Series(items, value.blank if name in KEEP_EVERY_ITEM else UNKNOWN)
    if isinstance(value.blank, tuple):
        columns = tuple(apply([row[n] for row in value.items]) for n in range(len(value.blank)))
        result = tuple(zip(*columns, strict=True)) if name in KEEP_EVERY_ITEM else columns
    else:
        result = apply(value.items)
    return Series(result, value.blank) if name in KEEP_EVERY_ITEM else result


def tail(series, length):
    return Series(series.items[-round(length) :], series.blank)
