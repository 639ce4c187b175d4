import math
import warnings

import numpy as np
import pytest

import payoffdsl as pf
from payoffdsl.ui import catalogue
from tests.engines.support import (
    BERMUDAN,
    CALL,
    MARKET,
    PUT_MARKET,
    alike,
    assert_near,
    black,
    call,
    digital,
    down_and_out,
    heston,
    merton,
    slope,
)
from tests.engines.test_models import HESTON, JUMPS

thorough = pytest.mark.thorough
DIGITAL = pf.Contract("pay S > K", K=100, T=1)
BARRIER = pf.Contract("end on 0 .. T when S <= 90\npay max(S - K, 0)", K=100, T=1)


@pytest.mark.parametrize(
    ("contract", "formula", "method"),
    [
        (CALL, call, None),
        (DIGITAL, digital, None),
        (DIGITAL, digital, pf.Lattice()),
        (BARRIER, down_and_out, None),
        pytest.param(BARRIER, down_and_out, pf.Lattice(), marks=thorough),
    ],
)
def test_against_closed_forms(contract, formula, method):
    greeks = pf.greeks(contract, MARKET, method)
    assert greeks.price.value == pf.price(contract, MARKET, method).value
    for found, exact in [
        (greeks.delta["S"], slope(formula, "spot", 100)),
        (greeks.gamma["S", "S"], slope(formula, "spot", 100, order=2)),
        (greeks.vega["S"], slope(formula, "vol", 0.2)),
        (greeks.rho, slope(formula, "rate", 0.05)),
        (greeks.theta, -slope(formula, "years", 1)),
        (greeks.params["K"], slope(formula, "strike", 100)),
    ]:
        # The barrier's gamma is near 0, so its error is judged by a plain call's.
        size = slope(call, "spot", 100, order=2) if found is greeks.gamma["S", "S"] else abs(exact)
        assert_near(found, exact, slack=1e-3 * abs(exact), widest=math.inf)
        assert found.error < 0.05 * (size if formula is down_and_out else abs(exact))


@pytest.mark.parametrize("spot", [0.0065, 40_000])
def test_the_size_of_the_spot_does_not_matter(spot):
    greeks = pf.greeks(DIGITAL.replace(K=spot), MARKET.replace(spot=spot))
    assert_near(greeks.delta["S"], slope(digital, "spot", spot, strike=spot), slack=1e-4 / spot)


def test_a_struck_fixing_does_not_move():
    contract = pf.Contract("100 * max(S / S[0] - 1, 0)", T=1)
    assert_near(pf.greeks(contract, MARKET, order=1).delta["S"], slope(call, "spot", 100), 1e-5)
    (rung,) = pf.ladder(contract, MARKET, "spot", ["10%"])
    assert_near(rung.price, call(spot=110), slack=1e-5)


@pytest.mark.parametrize("rho", [0.0, 0.5, 1.0])
def test_margrabe(rho):
    def exchange(a=100.0, b=100.0, correlation=rho):
        return black(a, b, 0.13 - 0.12 * correlation)

    market = alike(2, rho).replace(**{"assets.B.vol": 0.3})
    greeks = pf.greeks(pf.Contract("underlying A, B; max(A - B, 0)", T=1), market)
    assert_near(greeks.gamma["A", "B"], -slope(exchange, "a", 100, order=2), slack=1e-4)
    exact = (exchange(correlation=rho) - exchange(correlation=rho - 1e-6)) / 1e-6
    assert_near(greeks.inputs["correlation.A/B"], exact, slack=0.01 * abs(exact))


def test_at_zero_vol_and_at_expiry():
    still = pf.greeks(CALL, MARKET.replace(vol=0))
    assert [still.delta["S"].value, still.gamma["S", "S"].value] == pytest.approx([1, 0], abs=1e-5)
    assert all(math.isfinite(each.value) for each in still.inputs.values())
    assert pf.greeks(CALL.replace(K=90, T=0), MARKET).delta["S"].value == pytest.approx(1)
    with pytest.warns(pf.PayoffWarning, match="does not exist"):
        pf.greeks(CALL.replace(T=0), MARKET)


def test_regression_agrees_with_the_lattice():
    market = PUT_MARKET.replace(spot=40)
    fitted, exact = (pf.greeks(BERMUDAN, market, method) for method in (pf.LSM(), pf.Lattice()))
    for (_, found), (_, wanted) in zip(fitted.rows(), exact.rows(), strict=True):
        assert_near(found, wanted, slack=0.01 * abs(wanted.value), widest=0.05)


def test_jump_intensity():
    greeks = pf.greeks(CALL, MARKET.replace(jumps=JUMPS), order=1)
    assert_near(greeks.inputs["jumps.intensity"], slope(merton, "intensity", 0.5), widest=0.05)


@thorough
def test_heston_parameters():
    greeks = pf.greeks(CALL, pf.Market(spot=100, model="heston", **HESTON), order=1)
    for name, value in HESTON.items():
        others = {key: each for key, each in HESTON.items() if key != name}
        exact = slope(heston, name, value, **others)
        assert_near(greeks.inputs[name], exact, slack=0.02 * abs(exact), widest=0.3)


def test_by_pillar():
    market = MARKET.replace(rate={"6M": 0.05, "2Y": 0.05}, vol={"6M": 0.2, "2Y": 0.2})
    inputs = pf.greeks(CALL, market, order=1).inputs
    # One year lies a third of the way from one pillar to the next.
    for key, total in (("rate", slope(call, "rate", 0.05)), ("vol", slope(call, "vol", 0.2))):
        assert_near(inputs[f"{key}.6M"], total / 3, slack=1e-3)
        assert_near(inputs[f"{key}.2Y"], total * 2 / 3, slack=1e-3)


QUICK_EXAMPLES = ("target_redemption_forward",)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=() if n in QUICK_EXAMPLES else thorough) for n in catalogue.examples()],
)
def test_autodiff_agrees_with_bumps(name):
    example = catalogue.find(name)
    contract, market = pf.Contract.load(example.script), pf.Market.load(example.market)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not exist")
        method = None if "exercise" in contract.text else pf.MonteCarlo(2**16, controls=None)
        found = pf.greeks(contract, market, method, order=1)
        bumped = pf.greeks(contract, market, method, order=1, mode="bump")
    kinked = " ".join(note for note in found.notes if "does not exist" in note)
    for (label, a), (_, b) in zip(found.rows(), bumped.rows(), strict=True):
        if not (label.startswith("param") and f"`{label.split()[1]}`" in kinked):
            # A bump has a bias of its own, from its size.
            allowed = (
                4 * np.hypot(a.error, b.error) + 0.02 * abs(b.value) + 1e-7 * abs(found.price.value)
            )
            assert abs(a.value - b.value) <= allowed, f"{label}: {a} by autodiff, {b} by bumps"
