"""Blocks of normals, and the Brownian paths made from them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr

from payoffdsl.runtime import run_kernel
from payoffdsl.sampling.bridge import build_bridge, path_weights
from payoffdsl.sampling.brownian import Block, lay_out, prepare_draws
from payoffdsl.sampling.normals import REPLICATES, Normals, Sampler, path_numbers, prepare_seeds

TIMES = np.cumsum([0.0, *np.random.default_rng(0).uniform(0.01, 0.3, 13)])


def linear_map(bridge):
    """The path's weights on the knots' normals, and then on each date's own."""
    knots, dates = len(bridge.matrix), len(TIMES)
    steps, to_come = [np.zeros(knots + dates)], None
    for date in range(1, dates):
        if bridge.opens[date]:
            to_come = np.pad(bridge.matrix[bridge.interval[date]], (0, dates))
        own = np.eye(knots + dates)[knots + date]
        steps.append(to_come * bridge.pull[date] + own * bridge.spread[date])
        to_come = to_come - steps[-1]
    return np.cumsum(steps, axis=0)


@pytest.mark.parametrize("by_components", [False, True])
@pytest.mark.parametrize("knots", [1, 2, 5, 13])
def test_the_path_has_brownian_covariance(knots, by_components):
    bridge = build_bridge(TIMES, knots, by_components)
    weights = linear_map(bridge)
    np.testing.assert_allclose(weights @ weights.T, np.minimum.outer(TIMES, TIMES), atol=1e-6)
    np.testing.assert_allclose(path_weights(bridge, TIMES), weights[:, :knots], atol=1e-6)


def test_the_bridges_first_normal_sets_the_end():
    last = path_weights(build_bridge(TIMES, 13), TIMES)[-1]
    np.testing.assert_allclose(last, np.sqrt(TIMES[-1]) * np.eye(13)[0], atol=1e-6)


def test_principal_components_carry_the_eigenvalues_in_order():
    weights = path_weights(build_bridge(TIMES, 13, by_components=True), TIMES)
    eigenvalues = np.linalg.eigvalsh(np.minimum.outer(TIMES[1:], TIMES[1:]))[::-1]
    np.testing.assert_allclose(weights.T @ weights, np.diag(eigenvalues), atol=1e-5)


def increments(layout, draws):
    block = Block(layout, draws, jnp.asarray(0))
    dates = jnp.arange(1, layout.steps + 1)
    return jax.lax.scan(lambda c, date: block.increment(c, date)[::-1], block.begin(), dates)[1]


@pytest.mark.parametrize("knots", [0, 4, 13])
def test_a_blocks_increments_are_independent_with_the_steps_variances(knots):
    paths, layout = 2**14, lay_out("pseudo", 2, 13, 2**14)
    layout = layout._replace(knots=knots, sampler=layout.sampler._replace(dimensions=2 * knots))
    steps = run_kernel(increments, (layout,), prepare_draws(layout, TIMES, 0))
    normals = (steps / np.sqrt(np.diff(TIMES))[:, None, None]).reshape(26, paths)
    errors = np.sqrt((1 + np.eye(26)) / paths)
    assert (np.abs(normals @ normals.T / paths - np.eye(26)) < 4.5 * errors).all()


def drawn(sampler, seeds):
    def one_block(number):
        source = Normals(sampler, seeds, number)
        return path_numbers(sampler, number), jnp.vstack([source.leading(), source.pseudo(7, 1)])

    return jax.lax.map(one_block, jnp.arange(2 * REPLICATES))


def by_path(sampler):
    numbers, normals = run_kernel(drawn, (sampler,), prepare_seeds(sampler, 0, "test"))
    assert sorted(numbers.ravel()) == list(range(numbers.size))
    return np.hstack(normals)[:, np.argsort(numbers.ravel())]


@pytest.mark.parametrize(
    ("name", "antithetic", "spread"),
    [
        ("sobol", True, 3),
        ("latin", False, 3),
        ("stratified", True, 1),
        ("pseudo", False, 0),
    ],
)
def test_whole_replicates_draw_the_same_stratified_paths(name, antithetic, spread):
    sampler = Sampler(name, 3, 64, antithetic)
    normals = by_path(sampler)
    np.testing.assert_array_equal(by_path(sampler._replace(whole_replicates=True)), normals)
    points = normals.reshape(4, -1, REPLICATES)
    if antithetic:
        np.testing.assert_array_equal(points[:, 1::2], -points[:, ::2])
        points = points[:, ::2]
    count = points.shape[1]
    strata = np.sort(np.floor(ndtr(points.astype(float)) * count), axis=1)
    is_even = (strata == np.arange(count)[:, None]).all(axis=(1, 2))
    assert is_even.tolist() == [True] * spread + [False] * (4 - spread)
