import numpy as np
import pytest
from scipy.special import ndtr

import payoffdsl as pf
from payoffdsl.runtime import run_kernel
from payoffdsl.valuation.modelling import maker_of
from tests.engines.support import CALL, MARKET, assert_near, black, call, heston, merton, plain

thorough = pytest.mark.thorough
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "xi": 0.5, "rho": -0.7}
JUMPS = {"intensity": 0.5, "mean": -0.1, "vol": 0.2}
STRIKES, EXPIRIES = np.array([60, 70, 80, 90, 100, 110, 120, 135, 150]), np.array([0.25, 0.5, 1, 2])
SKEW = np.log(STRIKES / 100) / (0.5 + EXPIRIES[:, None]) ** 0.5
SURFACE = {"expiries": EXPIRIES, "strikes": STRIKES, "vols": 0.2 - 0.1 * SKEW + 0.08 * SKEW**2}
GBM = {"model": "sde", "drift": "(r - q) * S", "diffusion": "v * S", "params": {"v": 0.2}}
VASICEK = {"model": "vasicek", "r0": 0.03, "a": 0.3, "b": 0.06, "sigma": 0.02}
CIR = {**VASICEK, "model": "cir", "sigma": 0.15}
HULL_WHITE = {"model": "hull_white", "curve": {"1Y": 0.02, "5Y": 0.04}, "a": 0.1, "sigma": 0.015}


def test_every_model_is_a_martingale_beside_the_others():
    assets = {
        "heston": {"model": "heston", **HESTON, "xi": 1.2},
        "bates": {"model": "heston", **HESTON, "jumps": JUMPS},
        "merton": {"vol": 0.2, "jumps": {**JUMPS, "intensity": {"1Y": 2, "2Y": 0.1}}},
        "local": {"vol": SURFACE},
        "own": GBM,
        "curves": {"vol": {"1Y": 0.3, "2Y": 0.25}, "proportional_dividends": {"6M": 0.05}},
    }
    market = pf.Market(
        rate={"1Y": 0.02, "2Y": 0.03},
        correlation=0.3,
        assets={name: {"spot": 100, "dividend": 0.01, **keys} for name, keys in assets.items()},
    )
    ends = pf.simulate(market, [2], paths=2**16)[:, 0] * np.exp(0.02 - 0.06)
    gaps = ends.mean(axis=0) - [100, 100, 100, 100, 100, 95]
    assert np.all(np.abs(gaps) < 4 * ends.std(axis=0) / 2**8)


@pytest.mark.parametrize("rate", [VASICEK, HULL_WHITE, CIR, {**CIR, "sigma": 0.5}])
def test_assets_and_bonds_are_martingales_under_a_short_rate(rate):
    market = pf.Market(spot=100, vol=0.2, rate=rate, correlation={"S/rate": 0.5})
    legs = "pay S on 3Y as share; pay bond(5Y) on 3Y as later; pay bond(5Y) on 0 as today"
    today, share, later = pf.price(pf.Contract(legs), market, plain(paths=2**15)).cashflows
    assert_near(share.present_value, 100, widest=2e-3)
    assert_near(later.present_value, today.present_value.value, widest=2e-3)
    if rate is HULL_WHITE:
        assert today.present_value.value == pytest.approx(np.exp(-0.2))


@pytest.mark.parametrize("changes", [{}, {"xi": 1.0, "kappa": 0.5, "rho": -0.9}, {"xi": 0.0}])
def test_heston(changes):
    keys = HESTON | changes
    result = pf.price(CALL, pf.Market(spot=100, model="heston", **keys))
    assert_near(result, heston(**keys) if keys["xi"] else call(rate=0), slack=1e-5, widest=4e-3)
    assert abs(result.step_bias.value) <= result.error


def test_the_step_bias_is_counted():
    market = pf.Market(spot=100, rate=0.05, **GBM | {"params": {"v": 0.6}})
    result = pf.price(CALL, market, plain(paths=2**18, steps=16))
    assert result.step_bias.value == pytest.approx(result.value - call(vol=0.6), rel=0.4)
    assert result.error >= abs(result.step_bias.value) > 0.1


def test_merton():
    assert_near(pf.price(CALL, MARKET.replace(jumps=JUMPS)), merton(0.5), widest=1e-3)


@pytest.mark.parametrize("method", [pf.Lattice(), pytest.param(pf.MonteCarlo(), marks=thorough)])
def test_local_vol_reprices_its_surface(method):
    market = MARKET.replace(vol=SURFACE)
    for row, column in [(0, 3), (0, 6), (1, 2), (2, 4), (3, 1), (3, 8)]:
        terms = {"strike": STRIKES[column], "years": EXPIRIES[row]}
        result = pf.price(CALL.replace(K=terms["strike"], T=terms["years"]), market, method)
        low, high = (call(vol=SURFACE["vols"][row, column] + x, **terms) for x in (-1e-3, 1e-3))
        assert low < result.value < high


def test_arbitrage_is_named():
    vols = SURFACE["vols"].copy()
    vols[2, 4] += 0.05
    with pytest.raises(pf.MarketError, match="butterfly at strikes 90/100/110 at 1Y"):
        pf.price(CALL, MARKET.replace(vol={**SURFACE, "vols": vols}))


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1.0)])
def test_strong_orders(scheme, order):
    model = maker_of(pf.Market(spot=100, rate=0.0, **GBM, scheme=scheme), ["S"]).model
    increments = np.random.default_rng(0).standard_normal((64, 1, 4000)) / 8
    exact = 100 * np.exp(0.2 * increments.sum(axis=0)[0] - 0.02)

    def miss(steps):
        state = run_kernel(_start, (), model)
        for k, step in enumerate(increments.reshape(steps, -1, 1, 4000).sum(axis=1)):
            state = run_kernel(_advance, (), model, state, k / steps, (k + 1) / steps, step)
        return np.abs(state.spots[0].level - exact).mean()

    assert np.log2(miss(8) / miss(64)) / 3 == pytest.approx(order, abs=0.05)


def _start(model):
    return model.start(4000)


def _advance(model, *step):
    return model.advance(*step)


@pytest.mark.parametrize("method", [pf.MonteCarlo(), pf.Lattice()])
def test_curves_dividends_spread_and_quanto(method):
    share = {
        "spot": 100,
        "vol": {"6M": 0.3, "2Y": 0.25},
        "dividend": {"6M": 0.01, "1Y": 0.02},
        "proportional_dividends": {"3M": 0.04},
        "quanto": "FX",
    }
    market = pf.Market(
        rate={"6M": 0.02, "18M": 0.04},
        funding_spread=0.01,
        correlation=0.4,
        assets={"S": share, "FX": {"spot": 1.1, "vol": 0.1, "dividend": 0.05}},
    )
    later = (2 * 0.25**2 - 0.5 * 0.09) / 1.5
    forward = 96 * np.exp(0.05 - 0.02 - 0.4 * 0.1 * (0.3 + later**0.5) / 2)
    exact = np.exp(-0.035 - 0.01) * black(forward, 100, 0.045 + later / 2)
    assert_near(pf.price(CALL, market, method), exact, slack=1e-5, widest=1e-4)


@pytest.mark.parametrize("method", [pf.MonteCarlo(), pf.Lattice()])
def test_a_cash_dividend(method):
    normals, weights = np.polynomial.hermite_e.hermegauss(40)
    spots = np.maximum(100 * np.exp(0.015 + 0.2 * 0.5**0.5 * normals) - 7, 1e-9)
    exact = np.exp(-0.025) * weights @ call(spots, years=0.5) / weights.sum()
    result = pf.price(CALL, MARKET.replace(cash_dividends={"6M": 7}), method)
    assert_near(result, exact, slack=1e-5, widest=1e-4)


def test_a_running_average_of_the_rate_on_the_lattice():
    cap = pf.Contract("100 * max(mean(short_rate[every 3M to 1Y]) - 3.5%, 0)", T=1)
    market = pf.Market(rate=VASICEK)
    assert_near(pf.price(cap, market, pf.Lattice(400)), pf.price(cap, market), widest=5e-3)


def test_an_engine_refuses_a_model_that_it_cannot_honour():
    with pytest.raises(pf.MethodError, match="MonteCarlo"):
        pf.price(CALL, MARKET.replace(jumps=JUMPS), pf.Lattice())


@thorough
def test_an_american_put_under_heston():
    """Ikonen and Toivanen's figure."""
    market = pf.Market(
        spot=10, rate=0.1, model="heston", v0=0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1
    )
    result = pf.price(pf.Contract("exercise on 0 .. 3M for max(10 - S, 0)"), market)
    assert_near(result, 0.5200, slack=1e-3, widest=3e-3)


def test_cir_on_the_lattice_when_it_often_reaches_zero():
    market = pf.Market(rate={"model": "cir", "r0": 0.01, "a": 0.1, "b": 0.04, "sigma": 0.3})
    gamma = np.sqrt(0.01 + 0.18)
    divisor = (gamma + 0.1) * np.expm1(5 * gamma) + 2 * gamma
    level = (2 * gamma * np.exp(2.5 * (gamma + 0.1)) / divisor) ** (0.008 / 0.09)
    exact = level * np.exp(-0.02 * np.expm1(5 * gamma) / divisor)
    assert_near(pf.price(pf.Contract("pay 1 on 5Y"), market, pf.Lattice()), exact, widest=2e-3)


BACHELIER = pf.Market(spot=10, model="sde", drift=0, diffusion=20)


def test_a_window_on_a_spot_that_goes_negative():
    script = "pay min(S[0 .. 1Y]) on 1Y as low; pay any(S[0 .. 1Y] <= -5) on 1Y as touch"
    low, touch = pf.price(pf.Contract(script), BACHELIER, plain(paths=2**15)).cashflows
    assert_near(low.amount, 10 - 20 * np.sqrt(2 / np.pi))
    assert_near(touch.amount, 2 * ndtr(-0.75))


def test_absorption_between_the_steps():
    def normal_call(gap):
        return gap * ndtr(gap / 20) + 20 * np.exp(-(gap**2) / 800) / np.sqrt(2 * np.pi)

    greeks = pf.greeks(CALL.replace(K=5), BACHELIER.replace(absorb=0), order=1)
    assert_near(greeks.price, normal_call(5) - normal_call(-15), widest=5e-3)
    assert_near(greeks.delta["S"], ndtr(0.25) + ndtr(-0.75))
