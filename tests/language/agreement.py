"""Prices a script, interprets it on the same paths, and asserts that the two agree."""

import math
import warnings
from collections import defaultdict

import numpy as np
import pytest

import payoffdsl as pf
from payoffdsl.source import Source
from payoffdsl.syntax.parser import parse
from tests.reference.interpreter import interpret
from tests.reference.path import Path

PATHS = 16
RATE = 0.04
ASSETS = {
    "A": {"spot": 1.0, "vol": 0.3, "dividend": 0.01},
    "B": {"spot": 1.1, "vol": 0.2, "dividend": 0.06},
    "C": {"spot": 0.9, "vol": 0.4, "dividend": 0.0},
}
MARKET = pf.Market(rate=RATE, assets=ASSETS, correlation=0.3)
DIVIDENDS = {name: asset["dividend"] for name, asset in ASSETS.items()}


def quiet_contract(text, **params):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pf.PayoffWarning)
        return pf.Contract(text, **params)


def date_key(years):
    return round(float(years), 7)


def path_through(times, assets, prices):
    known = {
        (asset, date_key(time)): float(price)
        for time, row in zip(times, prices, strict=True)
        for asset, price in zip(assets, row, strict=True)
    }

    def price(asset, years):
        # The compiler holds that no other price matters, so an arbitrary one must do.
        return known.get((asset, date_key(years)), 1.5 + math.sin(97 * years + ord(asset[0])))

    return Path(price, RATE, DIVIDENDS)


def table(rows):
    """Sums by time and label. A row of zero says the same as no row."""
    sums = defaultdict(float)
    for time, label, value in rows:
        sums[date_key(time), label] += value
    return sums


def assert_same_tables(compiled, interpreted):
    compiled, interpreted = table(compiled), table(interpreted)
    keys = sorted({*compiled, *interpreted})
    assert {key: compiled[key] for key in keys} == close({key: interpreted[key] for key in keys})


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-9)


def assert_agreement(contract, seed=0):
    function = pf.payoff_function(contract, MARKET)
    prices = pf.simulate(MARKET, function.times, paths=PATHS, seed=seed, assets=function.assets)
    script = parse(Source(contract.text))
    paths = [path_through(function.times, function.assets, row) for row in prices]
    outcomes = [interpret(script, path, **contract.params) for path in paths]
    result = pf.price(
        contract,
        MARKET,
        pf.MonteCarlo(paths=PATHS, seed=seed, sampler="pseudo", controls=None, importance=None),
    )

    flows = [(t, label, amount / PATHS) for each in outcomes for t, label, amount in each.cashflows]
    assert_same_tables([(row.time, row.label, row.amount.value) for row in result.cashflows], flows)
    assert_same_tables(
        [(row.time, row.label, row.present_value.value) for row in result.cashflows],
        [(time, label, amount * math.exp(-RATE * time)) for time, label, amount in flows],
    )
    assert_same_tables(
        [(row.time, row.label, row.probability.value) for row in result.endings],
        [(time, label, 1 / PATHS) for each in outcomes for time, label in each.endings],
    )
    assert result.expected_life.value == close(np.mean([each.life for each in outcomes]))
    assert {name: report.value for name, report in result.reports.items()} == close(
        {name: np.mean([each.reports[name] for each in outcomes]) for name in outcomes[0].reports}
    )
    values = [
        sum(amount * math.exp(-RATE * time) for time, _, amount in each.cashflows)
        for each in outcomes
    ]
    assert result.value == close(np.mean(values))
    assert np.asarray(function(prices)).tolist() == close(values)
