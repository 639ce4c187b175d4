"""What the two engines that run paths share: how many to run, and the result of their sums."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.accounts import Books, check_finite, details
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import Boundary, Deferred, Result
from payoffdsl.errors import ScriptError
from payoffdsl.estimate import Estimate
from payoffdsl.models.model import Model
from payoffdsl.program.program import Program
from payoffdsl.sampling.brownian import Layout
from payoffdsl.sampling.tally import Tally

DEFAULT_PATHS = 2**18
FEWEST_DEFAULT_PATHS = 2**13
DEFAULT_NUMBERS = 2**26
"""By default, paths are halved until they take no more random numbers than this."""


_RELATIVE_ERROR, _SPOT_ERROR = 1.5e-3, 1e-4


class Summary(NamedTuple):
    price: Estimate
    techniques: tuple[str, ...]
    plain_variance: float
    """Of one path's payoff, with no technique at all."""
    is_blind: bool = False
    """Every path had the same value, though it need not have."""


def default_paths(layout: Layout, most: int = DEFAULT_PATHS, numbers: int = DEFAULT_NUMBERS) -> int:
    affordable = numbers / max(layout.steps * layout.factors, 1)
    return int(np.clip(2 ** math.floor(math.log2(affordable)), FEWEST_DEFAULT_PATHS, most))


def enough_paths(paths: int, price: Estimate, model: Model, most_doublings: int) -> int:
    """More than the default, where a few times as many would bring a wide error down to size."""
    wanted = _RELATIVE_ERROR * abs(price.value) + _SPOT_ERROR * float(model.spots.max(initial=0.0))
    if not 0 < wanted < price.error < math.inf:
        return paths
    doublings = math.ceil(2 * math.log2(price.error / wanted))
    return paths << min(doublings, most_doublings) if doublings <= most_doublings + 2 else paths


def books_of(program: Program, tally: Tally) -> Books:
    return Books(program, tally.sums.records, tally.counts, tally.sums.life)


def estimates(tally: Tally, sums: Floats) -> list[Estimate]:
    if not len(sums):
        return []
    means, errors = (sums.sum(axis=-1) / tally.paths).tolist(), tally.errors(sums).tolist()
    return [Estimate(mean, error, tally.freedom) for mean, error in zip(means, errors, strict=True)]


def result_of(
    model: Model,
    program: Program,
    tally: Tally,
    summary: Summary,
    method: Method,
    boundary: Callable[[], tuple[Boundary, ...]] = tuple,
) -> Result:
    books, price = books_of(program, tally), summary.price
    check_finite(books)
    if not (math.isfinite(price.value) and math.isfinite(price.error)):
        raise ScriptError("the payments are too large to add up", program.span, "Scale them down.")
    deferred = Deferred(
        lambda: details([books], model, lambda sums: estimates(tally, sums))._replace(
            boundary=boundary()
        ),
        program.date,
    )
    gain = None
    if price.error > 0 and summary.plain_variance > 0:
        gain = min(summary.plain_variance / tally.paths / price.error / price.error, 1e300)
    return Result(
        price.value, price.error, price._freedom,
        method=method,
        techniques=summary.techniques,
        variance_reduction=gain,
        _deferred=deferred,
    )  # fmt: skip
