"""A script within a limit is made, and one past it is refused with the limit's number."""

import pytest

import payoffdsl as pf
from payoffdsl import limits

pytestmark = pytest.mark.usefixtures("quick_compilation")


def padded(length):
    return "pay 1 on 1Y #".ljust(length, "x")


def nested(depth):
    return f"pay {'(' * depth}S{')' * depth} on 1Y"


def averaged(dates):
    return f"pay mean(S[{dates} steps to 1Y]) on 1Y"


def merged(dates):
    return f"pay 1 on union(2 steps to 1Y, {dates - 3} steps from 2Y to 3Y)"


def maturing(years):
    return f"pay 1 on {years}Y"


def basket(assets, amount="min(assets)"):
    return f"underlying {', '.join(f'A{n}' for n in range(assets))}\npay {amount} on 1Y"


def doubling(levels):
    functions = [f"f{n + 1}(x) = f{n}(x + 1) * f{n}(x + 2)" for n in range(levels)]
    return "\n".join(["f0(x) = x", *functions, f"pay f{levels}(S) on 1Y"])


def chained(length):
    definitions = [f"x{n + 1} = abs(x{n} - 1)" for n in range(length)]
    return "\n".join(["x0 = S", *definitions, f"pay x{length} on 1Y"])


def calls(count):
    return f"pay {' + '.join(f'max(S - {n}, 0)' for n in range(count))} on 1Y"


def stored(dates):
    return basket(limits.ASSETS, f"sum(kth(assets[{dates} steps to 1Y], 50, over=time))")


def exactly(limit):
    return limit, limit + 1, limit


@pytest.mark.parametrize(
    ("script_of", "within", "past", "limit"),
    [
        (padded, *exactly(limits.SCRIPT_CHARACTERS)),
        (nested, *exactly(limits.NESTING)),
        (averaged, *exactly(limits.DATES)),
        (merged, *exactly(limits.DATES)),
        (maturing, *exactly(limits.YEARS)),
        (basket, *exactly(limits.ASSETS)),
        (doubling, 8, 30, limits.EXPANDED_TERMS),
        (chained, 1000, limits.EXPANDED_DEPTH + 1, limits.EXPANDED_DEPTH),
        (calls, 2000, limits.COMPILED_OPERATIONS // 2, limits.COMPILED_OPERATIONS),
        (stored, 100, limits.STATE_NUMBERS // limits.ASSETS + 1, limits.STATE_NUMBERS),
    ],
)
def test_script_limits(script_of, within, past, limit):
    pf.Contract(script_of(within))
    with pytest.raises(pf.ScriptError, match=f"{limit:,}"):
        pf.Contract(script_of(past))


def test_a_time_that_overflows_is_refused():
    with pytest.raises(pf.ScriptError):
        pf.Contract("pay 1 on 1e308 * 2Y")


def test_the_limit_on_paths():
    assert pf.MonteCarlo(paths=limits.PATHS).paths == limits.PATHS
    with pytest.raises(pf.MethodError, match="paths"):
        pf.MonteCarlo(paths=limits.PATHS + 1)


def test_the_limit_on_simulated_prices():
    with pytest.raises(pf.MethodError, match=f"{limits.SIMULATED_NUMBERS:,}"):
        pf.simulate(pf.Market(spot=100, vol=0.2), [1], paths=limits.SIMULATED_NUMBERS + 1)
