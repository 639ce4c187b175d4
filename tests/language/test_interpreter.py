"""The interpreter itself, on a path simple enough to check by eye."""

import pytest

from tests.reference.interpreter import interpret
from tests.reference.path import Path
from tests.reference.values import UndefinedError
from tests.syntax.support import script

PRICES = [100.0, 60.0, 80.0, 120.0, 90.0]
PATH = Path(lambda _, years: PRICES[round(years)], rate=0.0, dividends={"X": 0.0})


def test_an_autocall_with_memory():
    text = """
        dates obs = every 1Y to 4Y
        state missed = 0 then 0 if S >= 70 else prev(missed) + 1 on obs
        pay 5 * (1 + prev(missed)) on obs when S >= 70 as coupon
        end on obs when S >= S[0] paying 100 settle after 6M as autocall
        pay S on T
        report low = min(S[obs])
    """
    outcome = interpret(script(text), PATH)
    assert outcome.cashflows == [(2, "coupon", 10), (3, "coupon", 5), (3.5, "autocall", 100)]
    assert outcome.endings == [(3, "autocall")]
    assert outcome.reports == {"low": 60}


@pytest.mark.parametrize(
    ("amount", "expected"),
    [
        ("mean(S[0:m])", 90),
        ("sum(S[2:m] - S[1:m-1])", -10 + 40),
        ("max(max(S[1:m])[1:m] - S[1:m])", 30),
        ("kth(S[1:m], -2)", 90),
        ("sum(tail(S[1:m], 2))", 210),
        ("sum((period * (S > prev(S)))[2:])", 5),
        ("item(rank([S, 90, 1]), 2)", 3),
        ("sum(max(S[1:m] * [1, -1], over=time))", 60),
    ],
)
def test_looks_at_the_past(amount, expected):
    assert interpret(script(amount), PATH, m=4, T=4).cashflows == [(4, "pay", expected)]


@pytest.mark.parametrize("text", ["pay S[2Y] on 1Y", "pay 1 on 1Y when log(-S) > 0"])
def test_a_value_that_does_not_exist_decides_nothing(text):
    with pytest.raises(UndefinedError):
        interpret(script(text), PATH)
