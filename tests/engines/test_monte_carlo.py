import pickle
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from scipy import stats

import payoffdsl as pf
from payoffdsl.estimate import Estimate
from tests.engines.support import (
    ASIAN,
    ASIAN_MARKET,
    ASIAN_PRICE,
    CALL,
    MARKET,
    alike,
    assert_near,
    black,
    call,
    digital,
    no_compiling,
    plain,
)


def test_the_asian_of_the_readme():
    result = pf.price(ASIAN, ASIAN_MARKET)
    assert_near(result, ASIAN_PRICE, slack=3e-5, widest=2e-5)
    assert "geometric twin" in result.techniques[-1]
    assert result.variance_reduction > 1e4
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_seed_gives_one_result_on_any_number_of_threads():
    def priced(threads, seed):
        with ThreadPoolExecutor(threads) as pool:
            return pf.price(
                ASIAN, ASIAN_MARKET, pf.MonteCarlo(2**16, seed=seed), executor=pool
            ).value

    assert priced(1, 0) == priced(5, 0) != priced(5, 1)


def test_new_numbers_do_not_recompile():
    pf.price(ASIAN, ASIAN_MARKET)
    with no_compiling():
        pf.price(ASIAN.replace(K=105, T=2), ASIAN_MARKET.replace(spot=90, vol=0.25, rate=-0.01))


def test_zero_vol_and_zero_time_are_exact():
    result = pf.price(CALL, MARKET.replace(vol=0))
    assert (result.value, result.error) == (pytest.approx(100 - 100 * np.exp(-0.05)), 0)
    assert pf.price(CALL.replace(K=90, T=0), MARKET).value == 10


@pytest.mark.parametrize("rho", [-1, 0.3, 1])
def test_margrabe_at_any_correlation(rho):
    market = alike(2, rho).replace(**{"assets.B.vol": 0.3})
    result = pf.price(pf.Contract("underlying A, B; max(A - B, 0)", T=1), market)
    assert_near(result, black(100, 100, 0.13 - 0.12 * rho), widest=1e-3)


def test_cash_flows_endings_and_life():
    note = pf.Contract("end on 6M when S >= 100 paying 7 as early\npay 3 on 1Y as late")
    result, chance = pf.price(note, MARKET), digital(years=0.5) * np.exp(0.025)
    assert [(flow.time, flow.label) for flow in result.cashflows] == [(0.5, "early"), (1, "late")]
    assert_near(result.cashflows[0].amount, 7 * chance, slack=1e-4)
    assert_near(result.endings[1].probability, 1 - chance, slack=1e-5)
    assert_near(result.expected_life, 1 - chance / 2, slack=1e-5)


def test_a_payment_that_is_not_a_number_names_its_clause():
    with pytest.raises(pf.ScriptError, match=r"NaN.* on 1Y"):
        pf.price(pf.Contract("log(S - 100)", T=1), MARKET, plain(paths=1024))


def test_the_payoff_function_on_simulated_paths():
    f = pf.payoff_function(CALL, MARKET)
    paths = pf.simulate(MARKET, f.times, paths=20_000)
    values = np.exp(-0.05) * np.maximum(paths[:, -1, 0] - 100, 0)
    np.testing.assert_allclose(f(paths), values, atol=1e-12)
    assert abs(values.mean() - call()) < 4 * values.std() / len(values) ** 0.5
    slopes = jax.jit(jax.grad(lambda prices: f(prices).sum()))(paths[:50])
    np.testing.assert_allclose(slopes[:, -1, 0], np.exp(-0.05) * (values[:50] > 0), rtol=1e-5)
    assert not jax.config.jax_enable_x64


def test_a_right_is_refused():
    with pytest.raises(pf.MethodError, match="LSM"):
        pf.price(pf.Contract("exercise on 1Y for S"), MARKET, pf.MonteCarlo())


@pytest.mark.parametrize("freedom", [1, 2, 3, 15, 998])
def test_intervals_are_students(freedom):
    assert Estimate(0, 1, freedom).interval(0.99)[1] == pytest.approx(stats.t.ppf(0.995, freedom))
