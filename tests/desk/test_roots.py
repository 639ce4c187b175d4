"""The search alone, on functions whose roots are known."""

import math
import random

import pytest

from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.valuation.roots import Search, across, around


def find(function, target, start=1.0, error=0.0, bracket=None):
    calls = []

    def price_at(x):
        calls.append(x)
        value = function(x)
        return None if value is None else Estimate(value, error)

    rings = across(*bracket) if bracket else around([start], -math.inf, math.inf)
    root = Search("x", target, price_at).root(rings, start)
    assert len(calls) == len(set(calls))
    return root, len(calls)


@pytest.mark.parametrize("answer", [1.0, 1.05, 0.3, 3e-4, 0.0, -0.7, -300.0, 2.5e6])
def test_a_line_is_solved_near_and_far(answer):
    root, calls = find(lambda x: 5 + 2 * x, 5 + 2 * answer, error=0.01)
    assert root.x == pytest.approx(answer, abs=1e-3)
    assert root.error == pytest.approx(0.005, rel=0.01)
    assert root.slope == pytest.approx(2)
    assert calls < 26


@pytest.mark.parametrize(
    ("function", "target", "answer"),
    [
        (lambda x: x**3, 2, 2 ** (1 / 3)),
        (lambda x: math.exp(-x), 1e-6, math.log(1e6)),
        (lambda x: math.atan(1e4 * (x - 1.7)), 0.5, 1.7 + math.tan(0.5) / 1e4),
        (lambda x: max(x - 3, 0), 0.25, 3.25),
        (lambda x: x * x - 2 if x > 0 else None, 0, math.sqrt(2)),
    ],
)
def test_an_exact_price_is_solved_to_rounding(function, target, answer):
    root, _ = find(function, target)
    assert root.x == pytest.approx(answer, rel=1e-8)
    assert abs(root.x - answer) <= 2 * root.error + 1e-11


def test_a_price_that_steps_by_its_noise_still_has_a_fair_error():
    for answer in (0.4, 0.9, 1.2, 3.0):
        root, calls = find(lambda x: x + random.Random(x).gauss(0, 0.003), answer, error=0.003)
        assert 0.002 < root.error < 0.008
        assert abs(root.x - answer) < 4 * root.error
        assert calls < 40


def test_of_two_solutions_the_nearer_is_given_and_the_other_named():
    root, _ = find(lambda x: (x - 0.8) * (x - 3), 0)
    assert root.x == pytest.approx(0.8)
    assert "another solution, between `x` = 2 and 4" in root.doubts[0]
    root, _ = find(lambda x: (x - 0.8) * (x - 3), 0, bracket=(2, 4))
    assert (root.x, root.doubts) == (pytest.approx(3), ())


def test_a_peak_between_the_first_trials_is_found():
    root, _ = find(lambda x: 1 / (1 + (x - 2.7) ** 2), 0.999)
    assert root.x == pytest.approx(2.7 - math.sqrt(1 / 0.999 - 1))
    assert root.doubts


def test_a_target_above_the_peak_shows_the_range():
    with pytest.raises(MethodError, match=r"runs from .* to 1\.0000\d* \(at 2\.(7|69)"):
        find(lambda x: 1 / (1 + (x - 2.7) ** 2), 1.5)


def test_a_peak_that_only_touches_is_said_to():
    root, _ = find(lambda x: -((x - 2.7) ** 2), 0, error=1e-4)
    assert abs(root.x - 2.7) < 4 * root.error < 0.05
    assert "only touches" in root.doubts[0]


def test_a_solution_by_the_edge_of_what_is_valid():
    root, _ = find(lambda x: x if x < 3 else None, 2.99)
    assert root.x == pytest.approx(2.99)


def test_a_jump_over_the_target_is_no_solution():
    with pytest.raises(MethodError, match=r"jumps from 2\.0+ to 3\.0+ at `x` = 3\b"):
        find(math.floor, 2.5)


@pytest.mark.parametrize(
    ("function", "target", "error"),
    [
        (math.floor, 3, 0.0),
        (lambda x: max(2 - x, 0), 0, 0.0),
        (lambda x: 7, 7, 0.01),
        (lambda x: min(x, 2) + random.Random(x).gauss(0, 0.001), 2, 0.001),
    ],
)
def test_a_flat_stretch_does_not_fix_the_answer(function, target, error):
    with pytest.raises(MethodError, match="does not fix `x`"):
        find(function, target, error=error)


def test_a_price_that_never_moves():
    with pytest.raises(MethodError, match=r"the price stays at 7\.0"):
        find(lambda x: 7, 8)


def test_a_pole_is_not_a_solution():
    with pytest.raises(MethodError, match=r"jumps|no price"):
        find(lambda x: 1 / (x - 1.7) if x != 1.7 else None, 0, bracket=(1, 3))
