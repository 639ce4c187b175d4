"""One market with every kind of input: changed by dotted keys, saved, and read again."""

import json
import pickle
import re
import tomllib

import pytest

from payoffdsl import Market, MarketError, PayoffWarning
from payoffdsl.market.market import input_value, resolve
from payoffdsl.market.shifts import inputs_in

TOML = """\
date = 2026-12-18
rate = {"1Y" = 0.02, "2031-12-18" = "3%"}
funding_spread = "10bp"
correlation = {"A/BRK.B" = 0.5, "EUR/USD / A" = -0.2}

[fixings.A]
2026-03-02 = 90.0

[assets.A]
spot = 100
vol = {expiries = ["0.5Y", "1Y"], strikes = [90.5, 110], vols = [[0.25, 0.2], [0.24, 0.21]]}
quanto = "EUR/USD"
jumps = {intensity = 0.1, mean = -0.1, vol = 0.2}

[assets."BRK.B"]
spot = 480
dividend = {"1Y" = 0.01}
cash_dividends = {"6M" = 5.0}
proportional_dividends = {"2027-09-01" = 0.02}
expected_return = 0.08

[assets."BRK.B".vol]
"0.5Y" = 0.2
"2Y" = 0.25

[assets."EUR/USD"]
spot = 1.1
vol = 0.1

[assets.BRK]
spot = 10
model = "heston"
v0 = 0.04
kappa = 1.5
theta = 0.05
xi = 0.4
rho = -0.7
jumps = {intensity = {"1.5Y" = 0.2}, mean = 0, vol = 0.1}

[assets.vol]
spot = 1
model = "sde"
drift = "r * S"
diffusion = "s * S^beta"
params = {s = 0.2, beta = 0.5}
absorb = 0
"""
MARKET = Market(**tomllib.loads(TOML))
VASICEK = {"model": "vasicek", "r0": 0.03, "a": 0.1, "b": 0.04, "sigma": 0.01}
HULL_WHITE = {"model": "hull_white", "curve": {"0.5Y": 0.02, "2Y": 0.03}, "a": 0.1, "sigma": 0.01}
MARKETS = [
    MARKET,
    *[MARKET.replace(rate=rate, **{"correlation.A/rate": 0.1}) for rate in (VASICEK, HULL_WHITE)],
]


def inputs(market):
    return dict(inputs_in(resolve(market, False)))


def as_toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{json.dumps(k)} = {as_toml(v)}' for k, v in value.items())}}}"
    return json.dumps(value)


def test_the_keys():
    assert inputs(MARKET).items() >= {
        ("rate.1Y", 0.02),
        ("rate.2031-12-18", 0.03),
        ("funding_spread", 0.001),
        ("assets.A.vol.0.5Y.90.5", 0.25),
        ("assets.A.jumps.intensity", 0.1),
        ("assets.BRK.B.vol.0.5Y", 0.2),
        ("assets.BRK.B.cash_dividends.6M", 5),
        ("assets.BRK.jumps.intensity.1.5Y", 0.2),
        ("assets.BRK.rho", -0.7),
        ("assets.vol.params.beta", 0.5),
    }


@pytest.mark.parametrize("market", MARKETS)
def test_each_key_changes_its_number_alone(market):
    before = inputs(market)
    for key, value in before.items():
        assert input_value(market, key) == value
        changed = market.replace(**{key: value + 0.001})
        assert inputs(changed) == before | {key: value + 0.001}
        assert changed != market
        assert changed.replace(**{key: value}) == market


@pytest.mark.parametrize("pair", ["A/BRK.B", "BRK.B/A", "A/EUR/USD", "BRK/vol"])
def test_one_pair_of_the_correlation(pair):
    changed = MARKET.replace(**{f"correlation.{pair}": "10%"})
    assert input_value(changed, f"correlation.{pair}") == 0.1
    before, after = (each.to_dict()["correlation"].items() for each in (MARKET, changed))
    assert len(after - before) == 1


def test_the_correlation_as_one_number_leaves_out_the_rate():
    assets = {name: {"spot": 1, "vol": 0.2} for name in "AB"}
    for correlation in (0.5, {"A/B": 0.5, "A/rate": 0.1}):
        market = Market(assets=assets, rate=VASICEK, correlation=correlation)
        assert input_value(market, "correlation") == 0.5


def test_a_lone_asset_needs_no_name():
    market = Market(assets={"BRK.B": {"spot": 100, "vol": {"1Y": 0.2}}})
    assert input_value(market.replace(**{"vol.1y": 0.3}), "vol.1Y") == 0.3
    assert input_value(market, "spot") == 100


def test_adding_and_removing():
    assert MARKET.replace(**{"rate.2y": 0.025, "rate.1Y": None}).rate == {
        "2031-12-18": 0.03,
        "2Y": 0.025,
    }
    assert MARKET.replace(**{"assets.A.cash_dividends.3M": 1}).assets["A"].cash_dividends == {
        "3M": 1
    }
    assert MARKET.replace(**{"assets.A.jumps": None}).assets["A"].jumps is None
    assert MARKET.replace(rate=None).rate == 0


def test_a_misspelt_parameter_is_not_added_in_silence():
    with pytest.warns(PayoffWarning, match="Did you mean `beta`"):
        MARKET.replace(**{"assets.vol.params.betta": 0.6})


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("assets.EUR/USD.vol.1Y", "which is one number"),
        ("assets.A.vol.1Y.100", "no point of the surface"),
        ("assets.BRK.B.vol.2Y", "falls from 0.5Y to 2Y"),
        ("assets.A.jumps.size", "not a key"),
        ("assets.BRK.vol", "no meaning for a `heston` asset"),
        ("assets.C.vol", "a new asset needs"),
        ("rate.12M", "on one date"),
        ("rate.soon", "where a time should stand"),
        ("correlation.A/C", "no asset `C`"),
        ("vol.1Y", "does not say which asset"),
    ],
)
def test_keys_that_replace_refuses(key, message):
    with pytest.raises(MarketError, match=re.escape(message)):
        MARKET.replace(**{key: 0.01})


@pytest.mark.parametrize("key", ["rate", "rate.3Y", "spot", "assets.A.vol", "correlation.A/C"])
def test_keys_that_name_no_number(key):
    with pytest.raises(MarketError, match="the market has no"):
        input_value(MARKET, key)


@pytest.mark.parametrize("market", MARKETS)
def test_round_trips(market, tmp_path):
    keys = market.to_dict()
    (tmp_path / "m.json").write_text(json.dumps(keys))
    (tmp_path / "m.toml").write_text("\n".join(f"{k} = {as_toml(v)}" for k, v in keys.items()))
    loaded = [Market.load(tmp_path / name) for name in ("m.json", "m.toml")]
    for copy in (Market(**keys), pickle.loads(pickle.dumps(market)), *loaded):
        assert (copy, hash(copy), inputs(copy)) == (market, hash(market), inputs(market))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (TOML.replace('"2Y" = 0.25', '"2Y" = 0.05'), 24, "falls from 0.5Y to 2Y"),
        (TOML.replace('"0.5Y" = 0.2', "0.5Y = 0.2"), 23, 'in quotes: "0.5Y"'),
        (TOML.replace('"EUR/USD"\n', '"EURUSD"\n'), 12, "Did you mean `EUR/USD`"),
        (TOML.replace("= 90.0", "= -90.0"), 7, "cannot be negative"),
        (TOML.replace("xi = 0.4", ""), 30, "`assets.BRK.xi` is missing"),
        (TOML.replace("mean = 0,", "mean = 99,"), 38, "mean of a jump's log"),
        (TOML.replace("date = 2026-12-18", ""), 2, "needs its own `date`"),
        (TOML.replace("absorb = 0", "absorb = 2"), 46, "above the spot"),
        ('spot = 1\n[vol]\n"1Y" = 0.3\n"2Y" = 0.1', 4, "falls from 1Y to 2Y"),
        ('spot = 1\nvol = 0.2\nquanto = "FX"', 3, "no asset `FX`"),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_errors_name_file_and_line(tmp_path, text, line, message):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(MarketError, match=rf"m\.toml:{line}: .*{re.escape(message)}"):
        Market.load(tmp_path / "m.toml")
