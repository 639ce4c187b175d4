"""Operators and functions of single numbers and times. None raises: a bad result is NaN."""

import math
import operator

from tests.reference.values import UNKNOWN, Schedule, Time, is_unknown, years_of

SAME_NUMBER = 1e-12
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def total(function):
    """The function, with NaN for an unknown argument or one outside its domain."""

    def guarded(*values):
        if any(map(is_unknown, values)):
            return UNKNOWN
        try:
            result = function(*values)
        except ValueError:
            return UNKNOWN
        except OverflowError:
            return math.inf
        return result if isinstance(result, Time) else float(result)

    return guarded


def divide(top, bottom):
    return top / bottom if bottom else top * math.copysign(math.inf, bottom)


def arithmetic(sign, left, right):
    if isinstance(left, Schedule):
        return Schedule(tuple(arithmetic(sign, date, right) for date in left.dates))
    if isinstance(right, Schedule):
        return arithmetic(sign, right, left)
    if is_unknown(left) or is_unknown(right):
        return UNKNOWN
    if isinstance(left, Time) and sign in "+-":
        return left.shifted(years_of(right) if sign == "+" else -years_of(right))
    function = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": divide}[sign]
    result = function(years_of(left), years_of(right))
    return Time(result) if isinstance(left, Time) != isinstance(right, Time) else result


def compare(sign, left, right):
    if is_unknown(left) or is_unknown(right):
        return UNKNOWN
    if isinstance(left, Time) or isinstance(right, Time):
        left, right = years_of(left), years_of(right)
        same = Time(left).is_on(Time(right))
    else:
        same = math.isclose(left, right, rel_tol=SAME_NUMBER)
    return float(COMPARISONS[sign](left, left if same else right))


def choose(condition, then, otherwise):
    if is_unknown(condition):
        return UNKNOWN
    taken = then if condition else otherwise
    if not is_unknown(taken) and (isinstance(then, Time) or isinstance(otherwise, Time)):
        return Time(years_of(taken))
    return taken


def truth(value):
    return choose(value, 1.0, 0.0)


def negation(value):
    return choose(value, 0.0, 1.0)


def both(left, right):
    return choose(left, truth(right), 0.0)


def either(left, right):
    return choose(left, 1.0, truth(right))


def extreme(pick):
    def of(*values):
        result = pick(map(years_of, values))
        return Time(result) if any(isinstance(value, Time) for value in values) else result

    return total(of)


def floor(number):
    nearest = round(number)
    return nearest if math.isclose(number, nearest, rel_tol=SAME_NUMBER) else math.floor(number)


def round_half_away(number, digits=0.0):
    return math.copysign(floor(abs(number) * 10**digits + 0.5), number) / 10**digits


def log(number):
    return math.log(number) if number else -math.inf


def normcdf(number):
    return math.erfc(-number / math.sqrt(2)) / 2


def black(forward, strike, variance):
    deviation = math.sqrt(variance)
    if deviation == 0 or strike <= 0 or forward == 0:
        return max(forward - strike, 0)
    upper = math.log(forward / strike) / deviation + deviation / 2
    return forward * normcdf(upper) - strike * normcdf(upper - deviation)


power = total(math.pow)
largest, smallest = extreme(max), extreme(min)

FUNCTIONS = {
    "max": largest,
    "min": smallest,
    "abs": total(abs),
    "exp": total(math.exp),
    "log": total(log),
    "sqrt": total(math.sqrt),
    "floor": total(floor),
    "ceil": total(lambda number: -floor(-number)),
    "round": total(round_half_away),
    "sign": total(lambda number: (number > 0) - (number < 0)),
    "clip": lambda value, low, high: smallest(largest(value, low), high),
    "normcdf": total(normcdf),
    "black": total(black),
}
