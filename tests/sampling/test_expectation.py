"""Cases share their functions where they can: each new function or technique is compiled."""

import math
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from payoffdsl import MethodError, PayoffWarning
from payoffdsl.sampling import expectation

GROWTH = (math.e - 1) ** 2
DIGITAL = ndtr(-10)


def growth(u):
    return jnp.exp(u[0] + u[1])


def digital(z):
    return 100 + z[0] > 110


def assert_near(estimate, truth, within):
    assert abs(estimate.value - truth) < 4.5 * estimate.error
    assert 0 < estimate.error < within * truth


@pytest.mark.parametrize(
    ("settings", "gain"),
    [
        ({}, 15),
        ({"sampler": "pseudo"}, 0.95),
        ({"sampler": "latin"}, 4),
        ({"sampler": "pseudo", "antithetic": True}, 2),
        ({"sampler": "pseudo", "moment_matching": True}, 2),
        ({"sampler": "pseudo", "controls": [(jnp.sum, 1.0)]}, 3),
    ],
)
def test_each_technique_has_a_smaller_error_that_is_honest(settings, gain):
    runs = [expectation(growth, 2, paths=4096, seed=seed, **settings) for seed in range(40)]
    gaps, errors = np.array([(run.value - GROWTH, run.error) for run in runs]).T
    plain = math.sqrt((((math.e**2 - 1) / 2) ** 2 - GROWTH**2) / 4096)
    assert errors.mean() < plain / gain
    # Right intervals miss more than 7 times in 40 less than once in 1,000 runs.
    assert sum(not low < GROWTH < high for low, high in (run.interval() for run in runs)) <= 7
    assert abs(gaps.mean()) < 4 * errors.mean() / math.sqrt(40)


def test_paths_and_seed_fix_the_result():
    first, again, other = (expectation(growth, 2, paths=1001, seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert type(first.value) is type(first.error) is float
    assert_near(first, GROWTH, 0.01)


def test_a_tolerance_is_reached_or_warned_of():
    estimate = expectation(growth, 2, sampler="pseudo", tolerance=2e-3)
    assert_near(estimate, GROWTH, 2e-3 / GROWTH)
    assert estimate.error > 1e-3
    with pytest.warns(PayoffWarning, match="after 5,000 paths.*Raise `paths`"):
        expectation(growth, 2, sampler="pseudo", tolerance=2e-3, paths=5000)
    with pytest.warns(PayoffWarning, match="precision"):
        expectation(growth, 2, tolerance=1e-13)


@pytest.mark.parametrize("importance", ["auto", 10, {"shift": [10], "scale": 1.2}])
def test_the_far_digital(importance):
    assert_near(expectation(digital, 1, domain="normal", importance=importance), DIGITAL, 0.005)


def test_both_tails_are_found_among_many_dimensions_where_squares_would_underflow():
    direction = np.cos(np.arange(24)) / np.linalg.norm(np.cos(np.arange(24)))
    estimate = expectation(
        lambda z: 1e-200 * (jnp.abs(z @ direction) > 6), 24, domain="normal", paths=2**15
    )
    assert_near(estimate, 2e-200 * ndtr(-6), 0.03)


def test_a_sample_that_saw_nothing_does_not_claim_to_be_exact():
    with pytest.warns(PayoffWarning, match='only a guess.*domain="normal"'):
        estimate = expectation(lambda u: u[0] > 1, 1, paths=1000)
    assert (estimate.value, estimate.error) == (0, 1 / 1000)


def test_replicates_that_all_fall_on_one_side_of_a_jump_still_have_an_error():
    level = 0.5 + 0.01 / 256  # a hundredth of the way into a stratum
    for seed in range(5):
        estimate = expectation(lambda u: u[0] + (u[0] < level), 1, paths=4096, seed=seed)
        assert 0.01 / 256 < estimate.error < 2e-3
        assert_near(estimate, 0.5 + level, 1)


@pytest.mark.filterwarnings("ignore:a handful")  # rightly given, when a point falls far out
def test_a_long_tail_in_one_stratum_is_covered_by_the_error():
    settings = {"domain": "normal", "paths": 1024, "importance": None}
    runs = [expectation(lambda z: jnp.exp(z[0]), 1, seed=seed, **settings) for seed in range(40)]
    assert max(abs(run.value - math.exp(0.5)) / run.error for run in runs) < 4


def test_a_harmful_shift_is_warned_of():
    with pytest.warns(PayoffWarning, match="a handful"):
        expectation(digital, 1, domain="normal", importance=18)


def test_the_cubes_upper_edge_is_warned_of():
    with pytest.warns(PayoffWarning, match="so near 1"):
        expectation(lambda u: u[0] > 1 - 1e-15, 1, paths=4096, importance=-ndtri(1e-15))


def test_a_wrong_mean_for_a_control_is_refused():
    with pytest.raises(MethodError, match=r"`controls\[0\]` is given the mean 1\.02"):
        expectation(growth, 2, sampler="pseudo", controls=[(jnp.sum, 1.02)])


def test_a_function_is_read_afresh_and_may_have_more_dimensions_than_sobol():
    weights = np.ones(1100)

    def f(u):
        return weights @ u**2

    assert_near(expectation(f, 1100, paths=512), 1100 / 3, 0.005)
    weights[1050] = 1101
    assert_near(expectation(f, 1100, paths=512), 2200 / 3, 0.03)


@pytest.mark.parametrize(
    ("f", "settings", "message"),
    [
        (3, {}, "Give a function"),
        (lambda u: u, {}, r"shape \(2,\).*one real number"),
        (lambda u: 1j * u[0], {}, "one real number"),
        (lambda u: np.exp(u[0]), {}, "jax.numpy"),
        (lambda u: 1 if u[0] > 0.5 else 0, {}, "jnp.where"),
        (lambda u: u[2], {}, "past the end"),
        (lambda u: jnp.log(u[0] - 0.5), {"sampler": "pseudo"}, "`f` is NaN or infinite"),
        (growth, {"dimension": 0}, "`dimension` cannot be 0"),
        (growth, {"domain": "gauss"}, "Choose from"),
        (growth, {"sampler": "sobel"}, "Did you mean `sobol`"),
        (growth, {"paths": 1}, "`paths` cannot be 1"),
        (growth, {"tolerance": 0}, "error to reach"),
        (growth, {"antithetic": "yes"}, "True or False"),
        (growth, {"controls": [jnp.sum]}, "pairs"),
        (growth, {"controls": [(jnp.sin, 0.5)]}, r"`controls\[0\]` gives"),
        (growth, {"importance": {"shift": [1, 2, 3]}}, "3 shifts for 2"),
        (growth, {"importance": {"scale": 0.5}}, "0.87 or more"),
        (growth, {"moment_matching": True, "importance": 1}, "cannot be combined"),
        (growth, {"moment_matching": True, "controls": [(jnp.sum, 1)]}, "cannot be combined"),
        (growth, {"moment_matching": True, "paths": 100}, "bias"),
    ],
)
def test_bad_input_is_refused(f, settings, message):
    with pytest.raises(MethodError, match=message):
        expectation(f, **{"dimension": 2, **settings})


def test_no_setting_of_jax_changes():
    before = dict(jax.config.values)
    expectation(growth, 2, paths=64)
    assert jax.config.values == before and jnp.ones(1).dtype == np.float32


def test_importing_loads_neither_jax_nor_scipy_stats():
    code = (
        "import sys, payoffdsl.sampling as s; s.correlated_normals(0, [[1]], 1);"
        "print({'jax', 'scipy.stats'} & set(sys.modules), hasattr(s, 'nothing'))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set() False\n"
