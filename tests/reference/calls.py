"""Calls of the built-in functions."""

import operator

from tests.reference import reductions, scalars, schedules
from tests.reference.values import START, UNKNOWN, Schedule, elementwise, years_of


def built_in(evaluator, call, scope, now):
    name, path = call.function.lower(), evaluator.path
    if name == "prev":
        has_previous = now.parent is not None or now.is_on(START)
        return evaluator.value(*call.arguments, scope, now.previous()) if has_previous else UNKNOWN
    values = [evaluator.value(argument, scope, now) for argument in call.arguments]
    if name in reductions.FUNCTIONS and not (name in ("max", "min") and len(values) > 1):
        axis = {keyword.name.lower(): keyword.value.name.lower() for keyword in call.keywords}
        return reductions.reduce(name, *values, **axis)
    match name, *values:
        case "tail", series, length:
            return reductions.tail(series, length)
        case "union", *parts:
            return schedules.union(*parts)
        case "accrual", *arguments:
            return accrual(now, *arguments)
        case "years", time:
            return elementwise(years_of, _times(time))
        case "years", start, end:
            return elementwise(lambda a, b: years_of(b) - years_of(a), start, end)
        case "bond", time:
            return elementwise(lambda t: path.discount(years_of(t) - now.years), _times(time))
        case "forward", spot, time:
            asset = evaluator.ticker(call.arguments[0], scope)
            ahead = elementwise(lambda t: years_of(t) - now.years, _times(time))
            return elementwise(operator.mul, spot, elementwise(path.growth, asset, ahead))
    return elementwise(scalars.FUNCTIONS[name], *values)


def accrual(now, day_count="ACT/365F", schedule=None):
    if schedule is not None:
        coupons = schedules.as_schedule(schedule)
        since = [coupons.dates[0].previous(), *schedules.dates_by(coupons, now)][-1]
    elif now.parent is not None:
        since = now.previous()
    else:
        return UNKNOWN
    years = 0.0 if since.is_on(now) else now.years - since.years
    return years * 365 / 360 if day_count.upper() == "ACT/360" else years


def _times(value):
    return value.dates if isinstance(value, Schedule) else value
