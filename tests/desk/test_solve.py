import json
import math
import pickle
import re
import statistics

import pytest

import payoffdsl as pf
from tests.desk.formulas import CALL, MARKET, N, call, near

OPTION = pf.Contract(CALL, K=100, T=1)


def plain(seed=0, **settings):
    settings = {"paths": 2**13, **settings}
    return pf.MonteCarlo(seed=seed, sampler="pseudo", controls=None, importance=None, **settings)


@pytest.mark.parametrize(
    ("name", "answer", "target"),
    [
        ("K", 112.5, call(strike=112.5)),
        ("T", 2.25, call(years=2.25)),
        ("vol", 0.37, call(vol=0.37)),
        ("assets.S.vol", 0.05, call(vol=0.05)),
        ("spot", 93.0, call(spot=93)),
        ("rate", -0.01, call(rate=-0.01)),
        ("dividend", 0.04, call(dividend=0.04)),
    ],
)
def test_black_scholes_is_inverted(name, answer, target):
    found = pf.solve(OPTION, MARKET, name, target)
    assert near(found, answer)
    assert found.error < 1e-4 * abs(answer)
    assert near(found.price, target)


@pytest.mark.parametrize(
    "script", [CALL, f"param K\n{CALL}", f"param K = 0\n{CALL}", f"param K = 40 * 2\n{CALL}"]
)
def test_a_parameter_needs_no_value(script):
    assert near(pf.solve(pf.Contract(script, T=1), MARKET, "K", call(strike=104)), 104)


def test_the_error_is_that_of_the_answer():
    target = call(strike=105)
    found = [pf.solve(OPTION, MARKET, "K", target, plain(seed)) for seed in range(30)]
    scores = [(each.value - 105) / each.error for each in found]
    assert 0.65 < statistics.stdev(scores) < 1.4  # holds 99.5% of the time for 30 normals
    assert abs(statistics.mean(scores)) < 3 / math.sqrt(30)
    exact_slope = (call(strike=105.01) - call(strike=104.99)) / 0.02
    assert found[0].slope == pytest.approx(exact_slope, rel=0.1)


def test_every_trial_is_on_the_same_paths():
    target = pf.price(OPTION.replace(K=91), MARKET, plain())
    found = pf.solve(OPTION, MARKET, "K", target, plain())
    assert abs(found.value - 91) < 0.05 * found.error


def test_a_tolerance_holds_at_the_solution():
    method = plain(paths=None, tolerance=0.05)
    found = pf.solve(OPTION.replace(K=150), MARKET, "K", call(strike=90), method)
    assert found.price.error <= 0.05
    assert near(found, 90)


def test_the_first_fixing_stays_struck_as_the_spot_moves():
    found = pf.solve(pf.Contract("max(S - S[0], 0)", T=1), MARKET, "spot", call(spot=108))
    assert near(found, 108)


def test_a_range_has_two_solutions_and_a_bracket_picks_one():
    def above(level):
        return math.exp(-0.03) * N((math.log(100 / level) + 0.01) / 0.2)

    band = pf.Contract("param centre = 90\ncentre - 5 < S < centre + 5", T=1)
    target = above(75) - above(85)
    with pytest.warns(pf.PayoffWarning, match="another solution"):
        assert near(pf.solve(band, MARKET, "centre", target, plain()), 80)
    other = pf.solve(band, MARKET, "centre", target, plain(), bracket=(100, 150))
    assert other.value > 100
    assert abs(above(other.value - 5) - above(other.value + 5) - target) < 4 * other.price.error


def test_an_implied_correlation_is_margrabes():
    assets = {"A": {"spot": 100, "vol": 0.2}, "B": {"spot": 100, "vol": 0.3}}
    market = pf.Market(assets=assets, correlation=0)
    target = call(vol=math.sqrt(0.04 + 0.09 - 2 * 0.6 * 0.06), rate=0)
    swap = pf.Contract("underlying A, B\nmax(A - B, 0)", T=1)
    assert near(pf.solve(swap, market, "correlation.A/B", target, plain()), 0.6)


def test_an_american_puts_implied_vol():
    put = pf.Contract("exercise on 0 .. 1Y for max(40 - S, 0)")
    market, method = pf.Market(spot=36, vol=0.3, rate=0.06), pf.Lattice(steps=200)
    found = pf.solve(put, market, "vol", pf.price(put, market.replace(vol=0.2), method), method)
    assert abs(found.value - 0.2) < 0.05 * found.error  # the same tree made the target


def test_a_bonds_par_coupon_is_exact_and_shown_as_a_share():
    bond = pf.Contract("param rate = 1%\npay 100 * (1 + rate) on 1Y")
    found = pf.solve(bond, pf.Market(rate=0.03), "rate", 100)
    assert found.value == pytest.approx(math.expm1(0.03), rel=1e-10)
    assert "or 3.04545" in found.to_text()
    implied = pf.solve(bond, pf.Market(rate=0.03), "market.rate", 100)
    assert implied.value == pytest.approx(math.log(1.01), rel=1e-8)


def test_a_negative_term_draws_a_warning():
    with pytest.warns(pf.PayoffWarning, match="negative `K`"):
        assert near(pf.solve(OPTION, MARKET, "K", 110), -10 * math.exp(0.03))


def test_a_requirement_bounds_the_search_and_the_range_is_shown():
    guarded = pf.Contract(f'require K >= 90, "too low"\n{CALL}', K=100, T=1)
    with pytest.raises(pf.MethodError, match=r"`K` from 90\.0") as caught:
        pf.solve(guarded, MARKET, "K", 20)
    highest = re.search(r"to (\S+) \(at 90\.0", str(caught.value))[1]
    assert float(highest) == pytest.approx(call(strike=90), abs=0.01)


def test_a_price_under_intrinsic_value_has_no_implied_vol():
    with pytest.raises(pf.MethodError, match=r"runs from 2\.955"):
        pf.solve(OPTION, MARKET, "vol", 1)


@pytest.mark.parametrize(
    ("script", "name", "settings", "words"),
    [
        (CALL, "k", {}, "Did you mean `K`"),
        (CALL, "volatility", {}, "no number"),
        (CALL, 3, {}, "Give a name"),
        (CALL, "K", {"target": "much"}, "`target` must be a number"),
        (CALL, "K", {"target": math.nan}, "finite"),
        (CALL, "K", {"bracket": (1, 1)}, "two different numbers"),
        (CALL, "K", {"bracket": "19"}, "two different numbers"),
        ("cap = 5\nmin(S - K, cap)", "cap", {}, "param cap"),
        ("param w = [1, 2]\nsum(w) * K", "w", {}, "not one number"),
        ("param w = [1, 2] / 3\nsum(w * [1, K])", "w", {}, "not one number"),
        ("mean(S[1:m]) - K", "m", {}, "sets dates or a count"),
        ("S - K - other", "K", {}, "`other` has no value"),
        ("start 2026-01-15\nS - K", "T", {}, "whole days"),
    ],
)
def test_bad_input(script, name, settings, words):
    with pytest.raises(pf.PayoffError, match=words):
        pf.solve(pf.Contract(script, K=100, T="1Y"), MARKET, name, **{"target": 5, **settings})


def test_a_solution_is_plain_data():
    found = pf.solve(OPTION, MARKET, "K", target=5.0)
    assert pickle.loads(pickle.dumps(found)) == found
    data = json.loads(json.dumps(found.to_dict()))
    assert (data["value"], data["error"], data["name"]) == (found.value, found.error, "K")
    assert found.to_frame().loc[0, "error"] == found.error
