"""Faults in a script are refused when the contract is made, with the place and a remedy."""

import pytest

import payoffdsl as pf
from tests.language.marked import OBS, assert_points_at, assert_refused, unmarked

TYPOS = [
    ("pay «maen»(S[obs])", "no function `maen`", "Did you mean `mean`?"),
    ("pay S on obs «wen» S > 1", "not a keyword", "Did you mean `when`?"),
    ("contract call(K) { pay S - K }; hold «cal(100)»", "not a sub-contract", "mean `call`?"),
    ("f(x, k = 1) = x - k; pay f(S, «kk = 2»)", "no argument `kk`", "Did you mean `k`?"),
    ('pay accrual(«"ACT/36"») on obs', "not a day count", "Did you mean `ACT/360`?"),
    ("underlying A, B; pay sum(mean(assets[obs], «over=tim»))", "`over` is", "`over=time`"),
]
LOOK_AHEADS = [
    ("pay «S[3]» on obs", "not known yet on 3M", "9M or a later date"),
    ("pay «S[now + 1M]»", "not known yet on 1Y", "13M or a later date"),
    ("pay «S[period + 1]» on obs[1:3]", "not known yet on 3M", "later date"),
    ("pay 1 on obs when «S[T]» > 100", "not known yet on 3M", "1Y or a later date"),
    ("pay sum((S / «S[T]»)[obs])", "not known yet on 3M", "earlier date"),
    ("f(x) = «x[T]»; pay f(S) on 6M", "not known yet on 6M", "1Y or a later date"),
    ("state x = «S[T]» then prev(x) on obs; pay x", "initial value", "earlier date"),
    ("report r = «S[T]» on 6M; pay 1", "when this is reported", "earlier date"),
    ("pay «var(S[obs])» on obs", "only 1 of the 2 dates", "6M or after"),
    ("k = [1, 2, 3, 4] on obs; pay «k» on 1M", "no value yet on 1M", "first is on 3M"),
    ("contract c { pay 1 }; hold «S[1]» * c", "when the quantity is set", "earlier date"),
    ("pay 1 on 1Y settle on «6M»", "settled before", "or later"),
]
CYCLES = [
    ("a = «b»; b = a; pay a", "`a` needs `b` needs `a`", "state"),
    ("f(x) = «f(x)»; pay f(1)", "`f` needs `f`", "no recursion"),
    ("state x = 0 then «x + 1» on obs; pay x", "its own new value", "prev(x)"),
    ("state x = 0 then «y» on obs; state y = 0 then x on obs; pay x", "own new value", "prev(x)"),
    ("state x = 0 then «sum(x[obs])» on obs; pay x", "its own new value", "prev(x)"),
    ("state x = prev(«x») then 1 on obs; pay x", "depends on itself", "state x = 0"),
    ("contract c { end on 1Y into «c» }; hold c", "`c` needs `c`", "no recursion"),
]
WRONG_SHAPES = [
    ("pay «S[obs]»", "a series, where one number", "mean(S[obs])"),
    ("pay 1 when «S[obs] > 100»", "a series, where one condition", "any(S[obs] > 100)"),
    ("report r = «S[obs]»; pay 1", "a series, where one number", "mean(S[obs])"),
    ("underlying A, B; pay «assets»", "a vector of 2", "sum(assets)"),
    ("underlying A, B; pay «mean(assets[obs])»", "series of vectors", "over=time"),
    ("pay «obs»", "a schedule, not an amount", "S[obs]"),
    ("pay «S[obs][2]»", "already a series", "item(S[obs], i)"),
    ("pay sum([1, 2] * «[1, 2, 3]»)", "has 3 items", "same length"),
    ("pay sum(S[1:3] / «S[1:2]»)", "has 2 dates", "equal lengths"),
    ("k = «[1, 2]» on obs; pay k", "for 4 date", "one value for each date"),
]
BAD_INDEXES = [
    ("pay S[«5»]", "out of range", "from 1 to 4"),
    ("pay S[«-5»]", "out of range", "from 1 to 4"),
    ("pay sum(S[2:«5»])", "out of range", "from 1 to 4"),
    ("pay 1 on obs[«5»]", "out of range", "from 1 to 4"),
    ("pay sum(«S[3:2]»)", "no dates", "earlier date first"),
    ("pay «kth(S[obs], 5)»", "only 4 of the 5", "has 4"),
    ("pay item([1, 2], «3»)", "no item 3", "from 1 to 2"),
    ("pay item([1, 2], «0»)", "counts from 1", "1 for the first"),
    ("dates other = [1Y]; pay «S[1]»", "2 schedules", "S[obs["),
]
BAD_SCHEDULES = [
    ("pay 1 on «[2Y, 1Y]»", "1Y stands after 2Y", "in order"),
    ("pay 1 on «every 5M to 1Y»", "not a whole number of steps", "stub"),
    ("«roll following»; pay 1", "script without dates", "start 2026-01-15"),
]


@pytest.mark.parametrize(
    ("marked", "complaint", "remedy"),
    [*TYPOS, *LOOK_AHEADS, *CYCLES, *WRONG_SHAPES, *BAD_INDEXES, *BAD_SCHEDULES],
)
def test_faulty_scripts(marked, complaint, remedy):
    assert_refused(OBS + marked, complaint, remedy)


def test_a_misspelt_name_is_a_missing_parameter_when_priced():
    marked = "param strike = 100; pay S - «strik» on 1Y"
    contract = pf.Contract(unmarked(marked))
    with pytest.raises(pf.ScriptError) as caught:
        pf.price(contract, pf.Market(spot=100, vol=0.2))
    assert_points_at(str(caught.value), marked, "has no value", "Did you mean `strike`?")


@pytest.mark.parametrize(
    ("marked", "params", "complaint", "remedy"),
    [
        ("param «strike = 1»; pay strike on 1Y", {"strik": 3}, "no parameter", "mean `strike`?"),
        ("«x = 1»; pay x on 1Y", {"x": 3}, "defined by the script", "param x"),
        ("pay S - «K» on 1Y", {"K": "1Y"}, "a time, not an amount", "years(K)"),
        ("pay «S - K» on 1Y", {"K": [1, 2]}, "a vector of 2", "Reduce it"),
        ('require «K > 0», "too low"; pay K on 1Y', {"K": -1}, "too low", "the parameters"),
        ("require «S > 0»; pay 1 on 1Y", {}, "reads the market", "`when`"),
    ],
)
def test_parameters_that_do_not_fit_the_script(marked, params, complaint, remedy):
    assert_refused(marked, complaint, remedy, **params)


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        *[({"K": value}, "`K` is not a finite") for value in (float("nan"), 1e999, 10**400)],
        *[({"K": value}, "`K` cannot be") for value in (None, {}, [], [[1, 2]], 1j)],
        ({"K": "1 +"}, "parameter K:1:3: something is missing"),
        ({"K": "1,000"}, "no commas"),
        ({"K": "S"}, "cannot read an asset"),
        ({"S": 100}, "an asset, not a parameter"),
        ({"m": 0}, "1 or more"),
        ({"m": 2.5}, "whole number"),
        ({"T": -1}, "parameter T:1:1: the maturity `T` is -1Y"),
        ({"T": [1, 2]}, "where a time is needed"),
    ],
)
def test_bad_parameter_values(params, complaint):
    with pytest.raises(pf.ScriptError, match=complaint):
        pf.Contract("mean(S[1:m]) - K", **{"K": 100, "m": 4, "T": 1, **params})
