"""From counters to uniform words to normals."""

import jax
import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import qmc

from payoffdsl.sampling import sobol
from payoffdsl.sampling.inverse import normal
from payoffdsl.sampling.threefry import make_key, threefry


# The known answers of Random123, for 2x32 with 20 rounds.
@pytest.mark.parametrize(
    ("key", "counter", "answer"),
    [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_its_known_answers(key, counter, answer):
    words = np.array([*key, *counter], dtype=np.uint32)[:, None]
    for function in (threefry, jax.jit(threefry)):
        assert tuple(np.ravel(function(words[:2], words[2], words[3]))) == answer


def test_each_seed_and_purpose_has_its_own_key():
    keys = {tuple(make_key(seed, purpose)) for seed in (0, 1, 2**64) for purpose in ("a", "b")}
    assert len(keys) == 6


def unscrambled(dimensions, index):
    return sobol.points(sobol.direction_words(dimensions), np.asarray(index, dtype=np.uint32))


@pytest.mark.parametrize(("dimensions", "count"), [(sobol.DIMENSIONS, 256), (12, 2**15)])
def test_sobol_points_are_scipys(dimensions, count):
    index = np.arange(count)
    ours = sobol.reverse_bits(unscrambled(dimensions, index ^ (index >> 1)))  # SciPy's order
    theirs = qmc.Sobol(dimensions, scramble=False, bits=32).random(count)
    np.testing.assert_array_equal(ours.T / 2**32, theirs)


def test_the_recurrence_gives_scipys_later_direction_numbers():
    theirs = qmc.Sobol(sobol.DIMENSIONS, scramble=False).fast_forward(2**16).random(1)[0]
    ours = sobol.reverse_bits(unscrambled(sobol.DIMENSIONS, [2**16 + 2**15]))
    np.testing.assert_array_equal(ours[:, 0] / 2**32, theirs)


def scrambled(dimensions, count, seed):
    shift, factor = np.random.default_rng(seed).integers(2**32, size=(2, dimensions, 1), dtype="u4")
    return sobol.scramble(unscrambled(dimensions, np.arange(count)), shift, factor).astype(np.int64)


@pytest.mark.parametrize("seed", range(3))
def test_the_scramble_keeps_one_point_in_each_stratum(seed):
    words = scrambled(40, 1024, seed)
    assert (np.sort(words >> 22) == np.arange(1024)).all()
    for bits in range(11):  # the first two dimensions fill boxes of every shape
        boxes = (words[0] >> (32 - bits) << (10 - bits)) + (words[1] >> (22 + bits))
        assert len(set(boxes)) == 1024


def test_the_scramble_makes_each_point_uniform():
    shift, factor = np.random.default_rng(0).integers(2**32, size=(2, 2**16), dtype="u4")
    words = sobol.scramble(np.full(2**16, 5, dtype=np.uint32), shift, factor)
    counts = np.bincount(words >> 26)
    assert np.abs(counts - 1024).max() < 4.5 * 32


def test_the_inverse_normal_is_scipys_into_both_tails():
    tail = np.unique(np.geomspace(1, 2**31, 50_000).astype(np.int64)) - 1
    bits = np.sort(np.concatenate([tail, 2**32 - 1 - tail, np.arange(0, 2**32, 40_009)]))
    ours = np.asarray(jax.jit(normal)(bits.astype(np.uint32)))
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, ndtri((bits + 0.5) / 2**32), rtol=1e-6, atol=2e-7)
    assert ours[0] == -ours[-1] == pytest.approx(-6.338, abs=1e-3)


def test_flipping_the_bits_negates_the_normal():
    bits = np.random.default_rng(0).integers(2**32, size=1000, dtype="u4")
    np.testing.assert_array_equal(jax.jit(normal)(~bits), -jax.jit(normal)(bits))
