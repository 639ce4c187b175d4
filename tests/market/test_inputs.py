"""Curves, surfaces, dividends, models and fixings: what they resolve to, and what is refused."""

import datetime
import re

import pandas as pd
import pytest

from payoffdsl import Market, MarketError, PayoffWarning
from payoffdsl.market.correlation import correlation_of
from payoffdsl.market.market import fixings_of, resolve

HESTON = {"model": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.4, "rho": -0.7}
SDE = {"model": "sde", "drift": "r * S", "diffusion": "s * S^beta", "params": {"s": 2, "beta": 0.5}}
VASICEK = {"model": "vasicek", "r0": 0.03, "a": 0.1, "b": 0.04, "sigma": 0.01}
SURFACE = {"expiries": ["1Y", "6M"], "strikes": [110, 90], "vols": [[0.21, 0.24], [0.2, 0.25]]}
JUMPS = {"intensity": 0.1, "mean": -0.1, "vol": 0.2}
PLAIN = {"spot": 100, "vol": 0.2}


def one(**keys):
    return Market(**{"spot": 100, **({} if "model" in keys else {"vol": 0.2}), **keys})


def asset(is_dated=False, **keys):
    return resolve(one(**keys), is_dated).assets["S"]


def test_pillars_in_any_spelling_and_order():
    curve = {"2y": "3%", 0.25: 0.01, " 6 m": "150bp", datetime.date(2027, 12, 18): 0.02, "1Y6M": 0}
    rate = resolve(one(date="2026-12-18", rate=curve), False).rate
    assert rate.times == (0.25, 0.5, 1, 1.5, 2)
    assert dict(rate.inputs) == {
        "rate.0.25Y": 0.01,
        "rate.6M": 0.015,
        "rate.2027-12-18": 0.02,
        "rate.1Y6M": 0,
        "rate.2Y": 0.03,
    }


def test_a_tenor_is_calendar_time_for_a_dated_contract():
    market = one(date="2027-01-31", rate={"1M": 0.01, "2Y": 0.02})
    assert resolve(market, False).rate.times == (1 / 12, 2)
    assert resolve(market, True).rate.times == pytest.approx((28 / 365, 731 / 365))


def test_pillars_that_meet_only_on_the_calendar():
    market = one(date="2027-01-31", rate={"1M": 0.01, "2027-02-28": 0.02})
    with pytest.raises(MarketError, match="on one date"):
        resolve(market, True)


def test_a_curve_from_a_series():
    assert one(rate=pd.Series({"1Y": 0.02, "5Y": 0.03})) == one(rate={"1Y": 0.02, "5Y": 0.03})


def test_total_variance_may_stay_level():
    assert asset(vol={"1Y": 0.4, "4Y": 0.2}).process.times == (1, 4)


def test_the_advice_for_falling_variance_is_enough():
    with pytest.raises(MarketError, match="falls from 1Y to 2Y") as refusal:
        one(vol={"1Y": 0.3, "2Y": 0.2})
    least = float(re.search(r"at least (\S+)", str(refusal.value))[1])
    assert least == pytest.approx(0.3 / 2**0.5, abs=1e-6)
    one(vol={"1Y": 0.3, "2Y": least})


def test_a_surface_is_sorted_with_its_vols():
    surface = asset(vol=SURFACE).process
    assert (surface.expiries, surface.strikes) == ((0.5, 1), (90, 110))
    assert [[each.value for each in row] for row in surface.vols] == [[0.25, 0.2], [0.24, 0.21]]
    assert surface.vols[0][1].key == "assets.S.vol.6M.110"


def test_only_dividends_after_the_markets_date_are_to_come():
    cash = {"2026-06-01": 1, "2026-12-18": 2, "2027-12-18": 4, "6M": 3}
    found = asset(date="2026-12-18", cash_dividends=cash, proportional_dividends={"1Y": "5%"})
    assert found.cash_dividends.times == (0.5, 1)
    assert [each.value for each in found.cash_dividends.inputs] == [3, 4]
    assert found.proportional_dividends.inputs == (("assets.S.proportional_dividends.1Y", 0.05),)


def test_models():
    assert [each.value for each in asset(**HESTON).process] == [0.04, 1.5, 0.05, 0.4, -0.7]
    sde = asset(**SDE, scheme="Milstein", absorb=0).process
    assert (sde.names, sde.scheme, sde.absorb) == (("s", "beta"), "milstein", 0)
    assert asset(**SDE | {"drift": 0}).process.drift == "0.0"
    jumps = asset(**HESTON, jumps=JUMPS | {"intensity": {"1Y": 0.1, "2Y": 0.3}}).jumps
    assert (jumps.intensity.times, jumps.mean.value) == ((1, 2), -0.1)


def test_a_new_model_drops_the_keys_of_the_old():
    assert one().replace(**HESTON) == one(**HESTON)
    assert one(**HESTON).replace(model=None, vol=0.2) == one()


def test_short_rates():
    assert resolve(Market(rate=VASICEK), False).rate.b == ("rate.b", 0.04)
    cir = resolve(Market(rate=VASICEK | {"model": "CIR", "scheme": "euler"}), False).rate
    assert (cir.model, cir.scheme) == ("cir", "euler")
    fitted = {"model": "hull-white", "curve": {"1Y": 0.02}, "a": 0.1, "sigma": "1%"}
    assert resolve(Market(rate=fitted), False).rate.curve.inputs == (("rate.curve.1Y", 0.02),)


@pytest.mark.parametrize("correlation", [0.3, {"rate/S": 0.3}, [[1, 0.3], [0.3, 1]]])
def test_the_rate_in_a_correlation(correlation):
    market = one(rate=VASICEK, correlation=correlation)
    assert correlation_of(market, ["S", "rate"])[0, 1] == 0.3
    assert Market(**market.to_dict()).to_dict() == market.to_dict()
    assert correlation_of(market.replace(rate=0.03), ["S"]).tolist() == [[1]]


@pytest.mark.parametrize("correlation", [0.5, [[1, 0.5], [0.5, 1]]])
def test_the_assets_correlation_says_nothing_of_the_rate(correlation):
    market = Market(assets={"A": PLAIN, "B": PLAIN}, correlation=correlation).replace(rate=VASICEK)
    with pytest.warns(PayoffWarning, match="`A/rate`, `B/rate`"):
        assert correlation_of(market, ["A", "B", "rate"])[0].tolist() == [1, 0.5, 0]


def test_quanto():
    market = Market(assets={"A": PLAIN | {"quanto": "FX"}, "FX": PLAIN})
    assert resolve(market, False).assets["A"].quanto == "FX"


def test_fixings():
    given = {"16 Mar 2026": "91", datetime.date(2026, 3, 2): 90, "2026-03-03": float("nan")}
    expected = [(datetime.date(2026, 3, 2), 90), (datetime.date(2026, 3, 16), 91)]
    for market in (one(fixings=given), one(fixings={"S": given, "rate": {"2026-03-02": "-1%"}})):
        assert list(fixings_of(market)["S"].items()) == expected
    assert not fixings_of(market.replace(fixings=None))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": {}}, "`rate` is empty"),
        ({"rate": {"soon": 0.01}}, "where a time should stand"),
        ({"rate": {"2000Y": 0.01}}, "up to 1,000 years"),
        ({"rate": {"1Y": 0.01, "1y": 0.02}}, "given twice"),
        ({"rate": {"1Y": 0.01, "12M": 0.02}}, "on one date"),
        ({"rate": {"0D": 0.01}}, "not after the market's date"),
        ({"rate": {"2027-01-01": 0.01}}, "needs its own `date`"),
        ({"rate": {f"{day}D": 0.01 for day in range(1, 1002)}}, "the limit is 1,000"),
        ({"rate": VASICEK | {"model": "vasicec"}}, "Did you mean `vasicek`"),
        ({"rate": VASICEK | {"scheme": "euler"}}, "`rate.scheme` is not a key"),
        ({"rate": {"model": "vasicek", "r0": 0}}, "`rate.a` is missing"),
        ({"rate": VASICEK | {"model": "cir", "r0": -0.01}}, "a CIR rate cannot be negative"),
        ({"correlation": {"S/rate": 0.3}}, "the rate is not random"),
        ({"vol": {"1Y": -0.2}}, "`vol.1Y` is -0.2"),
        ({"vol": SURFACE | {"vols": [[0.2, 0.2]]}}, "Give 2 rows"),
        ({"vol": SURFACE | {"strikes": [90, 90]}}, "one strike twice"),
        ({"vol": SURFACE | {"expiries": ["1Y", "1Y"]}}, "on one date"),
        ({"vol": {"expiries": ["1Y"], "vols": [[0.2]]}}, "`vol.strikes` is missing"),
        ({"cash_dividends": 5}, "must be a table by time"),
        ({"cash_dividends": {"6M": -5}}, "cannot be negative"),
        ({"proportional_dividends": {"6M": 5}}, "from 0 to 1"),
        ({"quanto": "EURUSD"}, "no asset `EURUSD`"),
        ({"quanto": "S"}, "a quanto itself"),
        ({"quanto": True}, "must name the FX asset"),
        ({"jumps": JUMPS | {"size": 1}}, "`jumps.size` is not a key"),
        ({"jumps": JUMPS | {"intensity": -1}}, "`jumps.intensity` is -1"),
        (HESTON | {"vol": 0.2}, "no meaning for a `heston` asset"),
        (HESTON | {"xi": None}, "`xi` is missing"),
        (HESTON | {"rho": -2}, "between -1 and 1"),
        ({"rho": 0.5}, "write `correlation` at the top"),
        (SDE | {"params": {"S": 1}}, "cannot be a parameter"),
        (SDE | {"scheme": "rk4"}, "`euler`, `milstein`"),
        (SDE | {"absorb": 200}, "above the spot"),
        ({"fixings": 5}, "`fixings` cannot be 5"),
        ({"fixings": {"X": {"2026-03-02": 1}}}, "no asset `X`"),
        ({"fixings": {"03/04/2026": 1}}, "must be a date"),
        ({"fixings": {"2026-03-02": 1, "2026/03/02": 2}}, "two values for 2026-03-02"),
    ],
)
def test_errors(keys, message):
    with pytest.raises(MarketError, match=re.escape(message)):
        one(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": {"1Y": 2, "2Y": 3}}, "`rate.1Y` is 2.*Check `rate.2Y` too"),
        ({"funding_spread": 1}, "`funding_spread` is 1"),
        (HESTON | {"v0": 4}, "`v0` is 4"),
        ({"vol": SURFACE | {"strikes": [1.1, 0.9]}}, "far from the spot"),
        (SDE | {"params": {"s": 2, "beta": 1, "betta": 0.5}}, "`params.betta`.*mean `beta`"),
    ],
)
def test_doubts_are_voiced_once(keys, message):
    with pytest.warns(PayoffWarning, match=message):
        market = one(**keys)
    market.replace(spot=101)
