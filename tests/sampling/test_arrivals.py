import math

import numpy as np
import pytest
from scipy import stats

from payoffdsl import MethodError
from payoffdsl.sampling import poisson_arrivals

SIZE = 10_000


@pytest.mark.parametrize("method", ["count", "waiting"])
@pytest.mark.parametrize(
    ("intensity", "total"),
    [
        (2.5, lambda t: 2.5 * t),
        (lambda t: 2 + 2 * np.sin(3 * t), lambda t: 2 * t + 2 * (1 - np.cos(3 * t)) / 3),
        (lambda t: 1 if t < 0.5 else 3, lambda t: t + 2 * np.maximum(t - 0.5, 0)),
    ],
)
def test_arrivals_are_a_poisson_process(intensity, total, method):
    times = poisson_arrivals(intensity, 2.0, SIZE, method=method)
    arrived = times[np.isfinite(times)]
    assert len(times) == SIZE and np.isfinite(times[:, -1]).any()
    assert (times[:, :-1] <= times[:, 1:]).all() and 0 < arrived.min() < arrived.max() <= 2
    assert stats.kstest(total(arrived) / total(2.0), "uniform").pvalue > 1e-4
    early, whole = ((times <= end).sum(axis=1) for end in (0.8, 2.0))
    chances = np.diff([0, *stats.poisson(total(2.0)).cdf(np.arange(11)), 1])
    assert stats.chisquare(np.bincount(np.minimum(whole, 11)), SIZE * chances).pvalue > 1e-4
    assert abs(np.corrcoef(early, whole - early)[0, 1]) < 4 / math.sqrt(SIZE)


@pytest.mark.parametrize("method", ["count", "waiting"])
@pytest.mark.parametrize("intensity", [0, 1e-12, lambda t: 1e-12 * t])
def test_there_may_be_no_arrival(intensity, method):
    assert poisson_arrivals(intensity, 1, 3, method=method).shape == (3, 0)


def spike(t):
    """It lies between two points of the grid."""
    return np.where(np.abs(t - 0.5001) < 9e-5, 50.0, 10.0)


@pytest.mark.parametrize(
    ("intensity", "settings", "message"),
    [
        (lambda t: 3 * t, {"bound": 2}, "is 3 at 1, above the bound of 2"),
        (spike, {}, "is 50 at .* as `bound`"),
        (lambda t: t - 0.5, {}, "0 or more"),
        (lambda t: t**-0.5, {}, "infinite at 0"),
        (lambda t: 0 * t, {}, "is 0 at all"),
        (-1, {}, "`intensity` cannot be -1"),
        (1e12, {}, "over the limit"),
        (1, {"horizon": 0}, "`horizon` cannot be 0"),
        (1, {"method": "wait"}, "Did you mean `waiting`"),
    ],
)
def test_bad_input_is_refused(intensity, settings, message):
    with pytest.raises(MethodError, match=message):
        poisson_arrivals(intensity, **{"horizon": 1, "size": SIZE, **settings})
