import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import payoffdsl as pf
from tests.engines.support import (
    ASIAN,
    ASIAN_MARKET,
    ASIAN_PRICE,
    CALL,
    MARKET,
    alike,
    assert_near,
    call,
    digital,
    plain,
)

DIGITAL = pf.Contract("pay S > K on 1Y", K=100)


@pytest.mark.parametrize(
    ("settings", "gain"),
    [
        ({"sampler": "pseudo", "antithetic": True}, 1.1),
        ({"sampler": "pseudo", "moment_matching": True}, 1.5),
        ({"sampler": "pseudo", "importance": {"shift": 1.0}}, 2),
        (
            {"sampler": "pseudo", "controls": ["geomean(S[1:m])", "max(geomean(S[1:m]) - K, 0)"]},
            200,
        ),
        ({"sampler": "stratified"}, 100),
        ({"sampler": "latin", "antithetic": True, "controls": "auto"}, 500),
    ],
)
def test_each_technique_is_unbiased_and_gains(settings, gain):
    results = [
        pf.price(ASIAN, ASIAN_MARKET, plain(paths=2**15, seed=k, **settings)) for k in range(16)
    ]
    mean, spread = np.mean([(each.value, each.error**2) for each in results], axis=0)
    assert abs(mean - ASIAN_PRICE) < 4 * np.sqrt(spread / 16) + 3e-5
    # One run's own error is too noisy to measure a small gain.
    assert 1 / np.mean([1 / each.variance_reduction for each in results]) > gain


@pytest.mark.parametrize(("contract", "exact"), [(DIGITAL, digital()), (CALL, call())])
@pytest.mark.parametrize("settings", [{}, {"controls": None, "importance": None}])
def test_intervals_hold_the_true_value(contract, exact, settings):
    methods = [pf.MonteCarlo(4096, seed=seed, **settings) for seed in range(200)]
    intervals = [pf.price(contract, MARKET, method).interval() for method in methods]
    assert sum(low <= exact <= high for low, high in intervals) >= 180


def test_a_control_with_the_wrong_mean_is_refused():
    controls = [("geomean(S[1:m])", 110), "max(geomean(S[1:m]) - K, 0)"]
    with pytest.raises(pf.MethodError, match="same discrete dates"):
        pf.price(ASIAN, ASIAN_MARKET, plain(paths=4096, sampler="pseudo", controls=controls))


def test_an_unsound_combination_is_refused():
    with pytest.raises(pf.MethodError, match="likelihood ratio"):
        pf.MonteCarlo(moment_matching=True, importance={"shift": 1})


def test_one_chance_in_ten_billion():
    strike = 100 * np.exp(0.03 - 0.2 * ndtri(1e-10))
    result = pf.price(DIGITAL.replace(K=strike), MARKET)
    assert_near(result, np.exp(-0.05) * 1e-10, widest=0.007)
    assert "importance sampling" in result.techniques


@pytest.mark.parametrize(
    ("condition", "regions"),
    [("max(assets) > high", 3), ("A > high or A < low", 2)],
)
def test_a_rare_event_with_several_regions(condition, regions):
    high, low = 100 * np.exp(0.03 + 0.2 * np.array([6.5, -6.5]))
    script = f"underlying A, B, C\nparam high = {high}, low = {low}\npay {condition} on 1Y"
    result = pf.price(pf.Contract(script), alike(3))
    assert_near(result, np.exp(-0.05) * regions * ndtr(-6.5), widest=0.007)


def test_no_paying_path_is_not_certainty():
    with pytest.warns(pf.PayoffWarning, match="none of the"):
        result = pf.price(DIGITAL.replace(K=1000), MARKET, plain(paths=4096))
    assert result.value == 0 < result.error


def test_a_tolerance_is_reached_or_warned_of():
    assert pf.price(ASIAN, ASIAN_MARKET, pf.MonteCarlo(tolerance=2e-4)).error <= 2e-4
    with pytest.warns(pf.PayoffWarning, match="above the tolerance"):
        pf.price(ASIAN, ASIAN_MARKET, pf.MonteCarlo(paths=8192, tolerance=1e-6))


def test_conditioning_on_survival():
    barrier = pf.Contract("end on 252 steps to T when S >= 130\npay max(S - 100, 0)", T=1)
    result = pf.price(barrier, MARKET, pf.MonteCarlo(2**14))
    assert_near(result, 3.5585, slack=2e-4, widest=3e-3)
    assert "conditioning on survival" in result.techniques


def test_intervals_hold_where_only_the_far_tail_is_left():
    intervals = [pf.price(CALL, MARKET, plain(paths=2**16, seed=k)).interval() for k in range(300)]
    assert sum(low <= call() <= high for low, high in intervals) >= 0.94 * 300
