import copy
import datetime
import json
import pickle
import re
import subprocess
import sys
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from payoffdsl import limits
from payoffdsl.errors import MarketError, PayoffWarning
from payoffdsl.market.asset import Asset
from payoffdsl.market.keys import ASSET_KEYS, MARKET_KEYS
from payoffdsl.market.market import Market

ONE = {"spot": 100, "vol": 0.2}
TWO = {"A": ONE, "BRK.B": {"spot": 50, "vol": 0.3, "dividend": 0.01}}


def test_defaults():
    market = Market(**ONE)
    assert (market.date, market.rate) == (None, 0.0)
    assert market.assets == {"S": Asset(100.0, 0.2, 0.0, None)}
    assert market == Market(assets={"S": ONE})
    assert repr(market) == "Market(spot=100.0, vol=0.2, rate=0.0)"
    assert Market(rate=0.02).assets == {}


def test_zero_vol_and_negative_rates():
    market = Market(spot=1, vol=0, rate=-0.01, dividend="-50bp")
    assert (market.rate, market.assets["S"]) == (-0.01, Asset(1, 0, -0.005))


@pytest.mark.parametrize(
    ("value", "number"),
    [
        ("70%", 0.7),
        ("1.1%", 0.011),
        (" 7\xa0% ", 0.07),
        ("25bp", 0.0025),
        ("25 BPS", 0.0025),
        ("−0.5%", -0.005),
        ("1e-2", 0.01),
        ("1_000%", 10.0),
        (".25", 0.25),
        (np.float32(0.25), 0.25),
        (np.int64(0), 0.0),
        (np.array(0.1), 0.1),
        (Decimal("0.1"), 0.1),
        (Fraction(1, 4), 0.25),
    ],
)
def test_numbers(value, number):
    rate = Market(rate=value).rate
    assert (rate, type(rate)) == (number, float)


def test_jax_scalars_work_and_tracers_are_refused():
    import jax

    assert Market(rate=jax.numpy.array(0.25)).rate == 0.25
    with pytest.raises(MarketError, match="`rate` must be a number"):
        jax.grad(lambda rate: Market(rate=rate).rate)(0.25)


@pytest.mark.parametrize(
    "value",
    [
        *(True, np.True_, None, 1j, np.nan, np.inf, Decimal("sNaN"), np.ma.masked, [1], np.ones(1)),
        *("", "nan", "inf", "1e999", "1,000", "0,2", "1 000", "10M", "5%%", "2²"),
        pytest.param(10**5000, id="huge"),
    ],
)
def test_what_is_no_number(value):
    with pytest.raises(MarketError, match=r"`assets\.A\.spot`"):
        Market(assets={"A": {"spot": value, "vol": 0.2}})


@pytest.mark.parametrize(
    "date",
    [
        datetime.date(2026, 12, 18),
        datetime.datetime(2026, 12, 18, 17, 30),
        "2026-12-18",
        "2026-12-18T23:00:00-05:00",
        np.datetime64("2026-12-18", "ns"),
    ],
)
def test_dates(date):
    assert Market(date=date).date == datetime.date(2026, 12, 18)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spot": 0, "vol": 0.2}, "`spot` is 0. Give a positive"),
        ({"spot": 1, "vol": -0.2}, "`vol` is -0.2"),
        ({"spot": 1}, "`vol` is missing"),
        ({"dividend": 0.01}, "`spot` is missing"),
        ({"assets": {"A": {}}}, "`assets.A.spot` is missing"),
        ({"date": "03/04/2026"}, "year, month and day"),
        ({"date": 46000}, "must be a date"),
        ({"volatility": 1}, "Did you mean `vol`?"),
        ({"sigma": 1}, "Did you mean `vol`?"),
        ({"r": 1}, "Did you mean `rate`?"),
        ({"S0": 1}, "Did you mean `spot`?"),
        ({"q": 1}, "Did you mean `dividend`?"),
        ({"Spot": 1}, "Did you mean `spot`?"),
        ({"dividends": 1}, "Did you mean `dividend`?"),
        ({"K": 1}, "term of the contract"),
        ({"self": 1}, "not a key"),
        ({"assets": {"A": {**ONE, "rate": 0.01}}}, "move it to the top"),
        ({"assets": TWO, "vol": 0.2}, "`assets.A.vol`"),
        ({"assets": {"A": ONE}, "dividend": 0.01}, "`assets.A.dividend`"),
        ({"assets": ["A"]}, "must be a table"),
        ({"assets": ONE}, "`assets.spot` must be a table"),
        ({"assets": {7203: ONE}}, "as strings"),
        ({"assets": {"A": ONE, "A ": ONE}}, "twice"),
        ({"assets": {"A": ONE}, "assets.A.vol": 0.3}, "twice"),
        ({"assets": dict.fromkeys(range(limits.ASSETS + 1))}, "limit is 1,000"),
    ],
)
def test_errors(keys, message):
    with pytest.raises(MarketError, match=re.escape(message)):
        Market(**keys)


@pytest.mark.parametrize(
    ("key", "value"),
    [("vol", 20), ("vol", "20"), ("rate", 5), ("rate", -0.5), ("dividend", 5)],
)
def test_per_cent_is_doubted_once(key, value):
    with pytest.warns(PayoffWarning, match=f'`{key}` is {value}.*"{value}%"') as caught:
        market = Market(**ONE | {key: value})
    assert [warning.filename for warning in caught] == [__file__]
    assert pickle.loads(pickle.dumps(market.replace(spot=1))).assets["S"].spot == 1


def test_a_doubtful_number_is_used_as_given():
    with pytest.warns(PayoffWarning, match="`assets.A.vol`.*`assets.B.vol`") as caught:
        market = Market(assets={name: {"spot": 1, "vol": 20} for name in "AB"})
    assert (len(caught), market.assets["B"].vol) == (1, 20)


def test_a_unit_leaves_no_doubt():
    assert Market(spot=1, vol="2000%", rate="6000bp").rate == 0.6


def test_replace_changes_the_only_asset():
    market = Market(rate=0.01, assets={"X": ONE | {"expected_return": 0.08}})
    assert market.replace(vol=0.25).assets == {"X": Asset(100, 0.25, 0, 0.08)}
    assert market.replace(expected_return=None) == Market(rate=0.01, assets={"X": ONE})
    assert market.assets["X"].vol == 0.2
    assert Market().replace(**ONE) == Market(**ONE)


@pytest.mark.parametrize(
    "keys",
    [
        {"assets": {"BRK.B": {"vol": 0.4}}},
        {"assets.BRK.B.vol": 0.4},
        {"assets.BRK.B": {"vol": 0.4}},
    ],
)
def test_replace_merges(keys):
    market = Market(assets=TWO).replace(**keys)
    assert list(market.assets.items()) == [("A", Asset(100, 0.2)), ("BRK.B", Asset(50, 0.4, 0.01))]


def test_replace_errors():
    with pytest.raises(MarketError, match=re.escape('replace(assets={"A": {"vol": ...}})')):
        Market(assets=TWO).replace(vol=0.25)
    with pytest.raises(MarketError, match=r"Did you mean `BRK\.B`"):
        Market(assets=TWO).replace(assets={"BRKB": {"vol": 0.25}})


@pytest.mark.parametrize("correlation", [None, {}, 0, [[1, 0.5], [0.5, 1]], {("BRK.B", "A"): 0.5}])
def test_round_trips(correlation):
    market = Market(date="2026-12-18", rate="3%", assets=TWO, correlation=correlation)
    through_json = Market(**json.loads(json.dumps(market.to_dict())))
    for twin in (through_json, pickle.loads(pickle.dumps(market)), copy.deepcopy(market)):
        assert twin == market
        assert hash(twin) == hash(market)


def test_every_input_counts_for_equality():
    market = Market(assets=TWO, correlation=0)
    changes = [{"rate": 0.01}, {"date": "2026-01-01"}, {"correlation": None}, {"assets.A.vol": 0}]
    assert all(market.replace(**keys) != market for keys in changes)
    assert Market(assets=dict(reversed(TWO.items())), correlation=0) != market


def test_immutable():
    assets, matrix = {"A": dict(ONE), "B": dict(ONE)}, np.eye(2)
    market = Market(assets=assets, correlation=matrix)
    before = copy.deepcopy(market)
    assets["A"]["spot"] = matrix[0, 1] = market.to_dict()["assets"]["A"]["spot"] = 0.5
    assert market == before
    with pytest.raises(AttributeError, match="replace"):
        market.rate = 1
    with pytest.raises(AttributeError):
        market.assets["A"].spot = 1
    with pytest.raises(TypeError):
        market.assets["C"] = market.assets["A"]


def test_jax_is_not_imported():
    code = "import sys, payoffdsl.market.market; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


WORDS = st.sampled_from([*MARKET_KEYS, *ASSET_KEYS, "A", "A/B", "assets.A", "assets.", "", "1%"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-1, 2) | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=5,
)


@settings(derandomize=True, deadline=None, database=None)
@given(st.dictionaries(WORDS, VALUES, max_size=2))
def test_any_keys_give_a_market_or_a_market_error(keys):
    with warnings.catch_warnings(action="ignore"):
        try:
            market = Market(assets={"A": ONE, "B": ONE}).replace(**keys)
        except MarketError:
            return
        assert Market(**market.to_dict()) == market
