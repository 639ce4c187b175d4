import math

import numpy as np
import pytest
from scipy import stats

from payoffdsl import MethodError
from payoffdsl.sampling import (
    correlated_lognormals,
    correlated_normals,
    gaussian_copula,
    nearest_correlation,
)
from payoffdsl.sampling.copula import normal_correlation
from payoffdsl.sampling.marginal import Marginal

SIZE = 50_000
MEANS = np.array([1.0, 2.0, 5.0])
COVARIANCE = np.array([[0.25, 0.2, -0.3], [0.2, 1.0, 0.1], [-0.3, 0.1, 4.0]])
INDEFINITE = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


def assert_moments(draws, means, covariance):
    gaps = draws - means
    for samples, truth in ((gaps, 0), (gaps[:, :, None] * gaps[:, None], covariance)):
        errors = samples.std(axis=0) / math.sqrt(len(draws))
        assert (np.abs(samples.mean(axis=0) - truth) < 4.5 * errors).all()


@pytest.mark.parametrize(
    ("sampler", "to_normal"), [(correlated_normals, np.asarray), (correlated_lognormals, np.log)]
)
def test_the_moments_and_the_shape_are_as_asked(sampler, to_normal):
    draws = sampler(MEANS, COVARIANCE, SIZE)
    assert_moments(draws, MEANS, COVARIANCE)
    assert stats.normaltest(to_normal(draws).sum(axis=1)).pvalue > 1e-4


def test_a_singular_covariance_keeps_its_exact_relations():
    loadings = np.array([[1, 0], [0.5, 2], [1.5, 2], [0, 0]])
    draws = correlated_normals(3, loadings @ loadings.T, SIZE) - 3
    np.testing.assert_allclose(draws[:, 0] + draws[:, 1], draws[:, 2], atol=1e-12)
    assert not draws[:, 3].any()
    assert_moments(draws[:, :3], 0, (loadings @ loadings.T)[:3, :3])


def test_lognormals_may_be_proportional_or_constant():
    draws = correlated_lognormals([1, 2, 7], [[1, 2, 0], [2, 4, 0], [0, 0, 0]], 100)
    np.testing.assert_allclose(2 * draws[:, 0], draws[:, 1], rtol=1e-12)
    assert draws[:, 0].std() > 0.3 and (draws[:, 2] == 7).all()


def test_small_units_keep_their_variance():
    covariance = np.array([[1e12, 0.5], [0.5, 1e-12]])
    assert_moments(correlated_normals(0, covariance, SIZE), 0, covariance)


@pytest.mark.parametrize(
    ("sampler", "mean", "covariance", "message"),
    [
        (correlated_normals, 0, INDEFINITE, r"negative eigenvalue -0\.8\b.*nearest_correlation"),
        (correlated_normals, 0, [[1e12, 2], [2, 1e-12]], "negative eigenvalue -1"),
        (correlated_normals, 0, [[1, 0.5], [0.4, 1]], "not symmetric"),
        (correlated_normals, 0, [[-1]], "variance -1"),
        (correlated_normals, 0, [[0, 1e-9], [1e-9, 1]], "variance 0"),
        (correlated_normals, 0, [1, 1], "square matrix"),
        (correlated_normals, 0, [[1, 0], [0]], "square matrix"),
        (correlated_normals, 0, [[math.nan]], "finite"),
        (correlated_normals, [0, 0, 0], np.eye(2), "each of the 2"),
        (correlated_lognormals, 0, np.eye(2), "not of its logarithm"),
        (correlated_lognormals, 1, [[1, -0.6], [-0.6, 1]], r"\[-0\.5, 1\]"),
        (correlated_lognormals, 1, 1.45 * np.eye(3) - 0.45, "logarithms has the negative eigen"),
    ],
)
def test_moments_that_nothing_has_are_refused(sampler, mean, covariance, message):
    with pytest.raises(MethodError, match=message):
        sampler(mean, covariance, 1)


def lognormal_pair(rho):
    return math.expm1(1.5 * 0.5 * rho) / math.sqrt(math.expm1(1.5**2) * math.expm1(0.5**2))


@pytest.mark.parametrize(
    ("first", "second", "pearson"),
    [
        (stats.norm(3, 2), stats.norm(), lambda rho: rho),
        (stats.uniform(), stats.uniform(), lambda rho: 6 / math.pi * math.asin(rho / 2)),
        (stats.lognorm(1.5), stats.lognorm(0.5), lognormal_pair),
        (stats.bernoulli(0.5), stats.bernoulli(0.5), lambda rho: 2 / math.pi * math.asin(rho)),
        (stats.bernoulli(0.5), stats.norm(), lambda rho: rho * math.sqrt(2 / math.pi)),
    ],
)
def test_the_normal_correlation_matches_closed_forms(first, second, pearson):
    marginals = [Marginal("first", first), Marginal("second", second)]
    for rho in (-1, -0.6, 0.3, 0.9999):
        target = np.array([[1, pearson(rho)], [pearson(rho), 1]])
        solved = normal_correlation(marginals, target)[0, 1]
        assert pearson(solved) == pytest.approx(pearson(rho), abs=3e-5)


def test_the_copula_has_the_marginals_and_the_correlation():
    marginals = [stats.expon(), stats.poisson(0.7), stats.t(9), stats.uniform(2, 3)]
    target = np.array(
        [[1, 0.6, -0.4, 0], [0.6, 1, -0.2, 0.3], [-0.4, -0.2, 1, 0.5], [0, 0.3, 0.5, 1]]
    )
    draws = gaussian_copula(marginals, target, SIZE)
    sizes = [each.std() for each in marginals]
    assert_moments(draws, [each.mean() for each in marginals], target * np.outer(sizes, sizes))
    for i in (0, 2, 3):
        assert stats.kstest(draws[:, i], marginals[i].cdf).pvalue > 1e-4


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy is too old")
def test_the_copula_takes_new_style_distributions():
    new = gaussian_copula([stats.Normal(), stats.Binomial(n=5, p=0.2)], 0.5, 100)
    np.testing.assert_allclose(new, gaussian_copula([stats.norm(), stats.binom(5, 0.2)], 0.5, 100))


@pytest.mark.parametrize(
    ("marginals", "correlation", "message"),
    [
        ([stats.expon()] * 2, -0.7, r"\[-0\.6449, 1\.0000\]"),  # 1 - pi^2 / 6
        ([stats.bernoulli(0.1), stats.bernoulli(0.5)], 0.5, r"\[-0\.3333, 0\.3333\]"),
        ([stats.uniform()] * 3, -0.49, "no Gaussian copula.*negative eigenvalue"),
        ([stats.norm()] * 3, INDEFINITE, "no distribution.*negative eigenvalue"),
        ([stats.norm(), stats.cauchy()], 0.1, r"marginals\[1\].*finite, positive variance"),
        ([stats.norm(), stats.pareto(2.02)], 0.1, "lighter tails"),
        ([stats.norm()] * 2, 2 * np.eye(2), "1 on its diagonal"),
        ([stats.norm()] * 2, np.eye(3), "2 by 2"),
        (stats.norm(), 0.5, "Give a list"),
    ],
)
def test_the_copula_refuses(marginals, correlation, message):
    with pytest.raises(MethodError, match=message):
        gaussian_copula(marginals, correlation, 1)


def test_the_nearest_correlation_is_highams():
    nearest = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    np.testing.assert_allclose(nearest[np.triu_indices(3, 1)], [0.7607, 0.1573, 0.7607], atol=5e-5)


def test_the_nearest_correlation_is_valid_optimal_and_stays_put():
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, (20, 20))
    given = np.where(np.eye(20), 1, noise + noise.T)
    nearest = nearest_correlation(given)
    assert (nearest == nearest.T).all() and (np.diag(nearest) == 1).all()
    assert np.linalg.eigvalsh(nearest)[0] > -1e-13
    # At the optimum the change, with some diagonal, is semi-definite and orthogonal to the result.
    change = nearest - given
    dual = change - np.diag(np.diag(change @ nearest))
    assert np.abs(dual @ nearest).max() < 1e-8 and np.linalg.eigvalsh(dual)[0] > -1e-8
    np.testing.assert_allclose(nearest_correlation(nearest), nearest, atol=1e-12)
    assert correlated_normals(0, nearest, 3).shape == (3, 20)
