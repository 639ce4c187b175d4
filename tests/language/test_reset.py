import numpy as np
import pytest

import payoffdsl as pf

MARKET = pf.Market(spot=100, vol=0.3)
DATES = "dates months = every 1M to 1Y\ndates coupons = every 3M to 1Y\n"
REDUCTIONS = {
    "mean": np.mean,
    "min": np.min,
    "stdev": lambda x: np.std(x, ddof=1),
    "first": lambda x: x[0],
}


def test_a_series_restarts_after_each_date():
    terms = " + ".join(f"{name}(S[months], reset=coupons)" for name in REDUCTIONS)
    f = pf.payoff_function(pf.Contract(f"{DATES}pay {terms} on coupons"), MARKET)
    paths = pf.simulate(MARKET, f.times, paths=4)
    wanted = [
        sum(reduce(quarter) for quarter in path[1:].reshape(4, 3) for reduce in REDUCTIONS.values())
        for path in paths
    ]
    np.testing.assert_allclose(f(paths), wanted)


def test_a_period_that_has_just_opened_is_empty():
    script = "pay sum(S[every 1M to 5M], reset=3M) on [3M, 3.5M, 5M]"
    assert pf.price(pf.Contract(script), MARKET.replace(vol=0)).value == pytest.approx(500)
    with pytest.raises(pf.ScriptError, match="too few dates"):
        pf.Contract(script.replace("sum", "mean"))


@pytest.mark.parametrize(
    "call", ["max(S[0 .. 1Y], reset=coupons)", "sort(S[months], reset=coupons)"]
)
def test_only_a_reduction_on_a_schedule_takes_it(call):
    with pytest.raises(pf.ScriptError, match="reset"):
        pf.Contract(f"{DATES}pay {call} on 1Y")
