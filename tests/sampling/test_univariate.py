import math

import numpy as np
import pytest
from scipy import stats

from payoffdsl import MethodError
from payoffdsl.sampling import acceptance_rejection, inverse_transform

SIZE = 20_000
LEVEL = 1e-4
NEEDS_NEW = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy is too old")


def fits_counts(draws, distribution, top):
    """All values from `top` on share the last cell."""
    chances = np.diff([0, *distribution.cdf(np.arange(top)), 1])
    seen = np.bincount(np.minimum(draws, top).astype(int), minlength=top + 1)
    return stats.chisquare(seen, chances * len(draws)).pvalue > LEVEL


@pytest.mark.parametrize("distribution", [stats.norm, stats.gamma(0.4, scale=3), stats.cauchy(5)])
def test_inverse_transform_fits(distribution):
    assert stats.kstest(inverse_transform(distribution, SIZE), distribution.cdf).pvalue > LEVEL


def test_inverse_transform_fits_a_discrete_distribution():
    assert fits_counts(inverse_transform(stats.poisson(3), SIZE), stats.poisson(3), 9)


@NEEDS_NEW
def test_new_style_distributions_draw_as_the_frozen_ones():
    for new, old in [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.Binomial(n=10, p=0.3), stats.binom(10, 0.3)),
    ]:
        np.testing.assert_allclose(inverse_transform(new, 200), inverse_transform(old, 200))
    draws = acceptance_rejection(stats.beta(2, 2), stats.Uniform(a=0, b=1), 1.5, SIZE)
    assert stats.kstest(draws, stats.beta(2, 2).cdf).pvalue > LEVEL


def test_the_seed_fixes_the_draws():
    first, again, other = (inverse_transform(stats.expon(), 5, seed=seed) for seed in (3, 3, 4))
    assert (first == again).all() and (first != other).all()


@pytest.mark.parametrize(
    ("target", "proposal", "bound", "truth"),
    [
        (stats.norm(), stats.laplace(), math.sqrt(2 * math.e / math.pi), stats.norm()),
        (lambda x: x**2 * (1 - x), stats.uniform(), 4 / 27, stats.beta(3, 2)),
        (lambda x: math.exp(-x * x / 2), stats.expon(), 1.65, stats.halfnorm()),
    ],
)
def test_acceptance_rejection_fits(target, proposal, bound, truth):
    draws = acceptance_rejection(target, proposal, bound, SIZE)
    assert draws.shape == (SIZE,)
    assert stats.kstest(draws, truth.cdf).pvalue > LEVEL


def test_acceptance_rejection_fits_a_discrete_target():
    draws = acceptance_rejection(stats.binom(6, 0.4), stats.randint(0, 7), 2.2, SIZE)
    assert fits_counts(draws, stats.binom(6, 0.4), 6)


@pytest.mark.parametrize(
    ("target", "proposal", "bound", "size", "message"),
    [
        (stats.norm(), stats.laplace(), 1.3, 1, r"too low.* 1\.315"),
        (stats.norm(0, 1.1), stats.norm(), 20, 1, "too low: it is 20"),  # no draw would show it
        (stats.cauchy(), stats.norm(), 1e6, 1, "too low.*heavier tails"),
        (lambda x: 1.0 + (abs(x - 0.501) < 5e-4), stats.uniform(), 1.5, SIZE, "too low"),
        (stats.norm(), stats.expon(), 10, 1, "never gives"),
        (stats.randint(0, 3), stats.rv_discrete(values=([0, 2], [0.5, 0.5])), 9, 1, "never gives"),
        (stats.poisson(1), stats.expon(), 10, 1, "two of a kind"),
        (lambda x: x - 0.5, stats.uniform(), 1, 10, "0 or more"),
        (lambda x: 0 * x, stats.uniform(), 1, 1, "only 0 of"),
        (lambda x, y: x, stats.uniform(), 1, 1, "one number to one number"),
        (stats.norm(), stats.laplace(), -1, 1, "`bound` cannot be -1"),
    ],
)
def test_acceptance_rejection_refuses(target, proposal, bound, size, message):
    with pytest.raises(MethodError, match=message):
        acceptance_rejection(target, proposal, bound, size)


@pytest.mark.parametrize(
    ("distribution", "size", "seed", "message"),
    [
        (stats.gamma, 1, 0, "with its parameters"),
        ("norm", 1, 0, "Give a SciPy distribution"),
        (stats.multivariate_normal([0, 0]), 1, 0, "of one variable"),
        (stats.norm(scale=-1), 1, 0, "in range"),
        (stats.norm([0, 1]), 2, 0, "arrays for parameters"),
        (stats.norm(), 0, 0, "`size` cannot be 0"),
        (stats.norm(), 1, None, "`seed` cannot be None"),
    ],
)
def test_inverse_transform_refuses(distribution, size, seed, message):
    with pytest.raises(MethodError, match=message):
        inverse_transform(distribution, size, seed=seed)
