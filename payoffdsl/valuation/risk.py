"""`risk`: value at risk and its kin, for a contract or a book."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, final

import numpy as np

from payoffdsl import limits
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.display import Cell, Shown, Table, as_text
from payoffdsl.errors import MethodError, warn
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import plain
from payoffdsl.market.faults import Fault
from payoffdsl.market.market import Market
from payoffdsl.market.pillars import read_label, years_to
from payoffdsl.market.values import read_number
from payoffdsl.settings import bad_setting, check_whole
from payoffdsl.valuation.binding import check_market, pose
from payoffdsl.valuation.contract import Contract, is_dated

if TYPE_CHECKING:
    from payoffdsl.engines.risk.distribution import Distribution

_FEWEST_PATHS = 1024
_FEWEST_IN_TAIL, _WANTED_IN_TAIL = 50, 400
_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.999)


@final
@dataclass(frozen=True)
class Risk(Shown):
    """A loss is today's value, less the payments up to the horizon, less what then remains."""

    horizon: float
    """In years."""
    level: float
    seed: int
    _losses: Distribution = field(repr=False)

    @property
    def var(self) -> Estimate:
        """The value at risk: the loss that is exceeded with a chance of 1 - `level`."""
        return self.quantile(self.level)

    @property
    def expected_shortfall(self) -> Estimate:
        """The mean of that worst share of the losses."""
        return self._losses.shortfall(self.level)

    @property
    def expected_loss(self) -> Estimate:
        return self._losses.mean()

    @property
    def price(self) -> Estimate:
        """Today's value."""
        return self._losses.today

    @property
    def paths(self) -> int:
        return self._losses.paths

    def quantile(self, level: float | str) -> Estimate:
        share = _level(level)
        if (count := min(share, 1 - share) * self.paths) < _FEWEST_IN_TAIL:
            warn(
                f"only about {count:.0f} paths lie beyond the level {share:g}, so the figure and "
                "its error are rough. Raise `paths`."
            )
        return self._losses.quantile(share)

    def probability(self, loss: float | str) -> Estimate:
        """Of losing this much or more: an amount, or a share of today's value such as "10%"."""
        is_share = isinstance(loss, str) and loss.strip().endswith("%")
        amount = _number("loss", loss, 'Give an amount, or a share such as "10%".')
        return self._losses.chance_of(amount * abs(self.price.value) if is_share else amount)

    def histogram(self, bins: int = 60) -> tuple[list[float], list[float]]:
        """Edges, and the chance of each bin. The rarest 0.05% on each side are left out."""
        low, high = (self._losses.quantile(level).value for level in (5e-4, 1 - 5e-4))
        margin = 1e-3 * (high - low or abs(high) or 1.0)
        edges = np.linspace(low - margin, high + margin, check_whole("bins", bins, 1, 10_000) + 1)
        return edges.tolist(), self._losses.histogram(edges).tolist()

    def to_dict(self) -> dict[str, Any]:
        names = ("var", "expected_shortfall", "expected_loss", "price", "horizon", "level", "paths")
        parts = {name: plain(getattr(self, name)) for name in (*names, "seed")}
        quantiles = [{"level": level, **loss.to_dict()} for level, loss in self._quantiles()]
        return {**parts["var"], **parts, "quantiles": quantiles}

    def __str__(self) -> str:
        return as_text(self._tables())

    def _quantiles(self) -> list[tuple[float, Estimate]]:
        levels = [each for each in _LEVELS if min(each, 1 - each) * self.paths >= _FEWEST_IN_TAIL]
        return [(level, self._losses.quantile(level)) for level in levels]

    def _tables(self) -> list[Table]:
        level = f"{100 * self.level:g}%"
        head: list[tuple[str, Cell]] = [
            (f"value at risk {level}", self.var),
            (f"expected shortfall {level}", self.expected_shortfall),
            ("expected loss", self.expected_loss),
            ("value today", self.price),
            ("horizon", f"{self.horizon:.6g} years"),
            ("paths", f"{self.paths:,}"),
        ]
        return [Table("risk", (), head), Table("quantiles", ("level", "loss"), self._quantiles())]


def risk(
    contract: Any,
    market: Market,
    horizon: object = "1Y",
    level: float | str = 0.99,
    *,
    paths: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Risk:
    """The loss of a contract, or of a book as `price_book` takes it, up to a horizon.

    `horizon` is a tenor, a date, or years. Until then each asset grows at its `expected_return`.
    """
    check_market(market)
    trades, share, seed = _trades(contract), _level(level), check_whole("seed", seed, 0)
    paths = None if paths is None else check_whole("paths", paths, _FEWEST_PATHS, limits.PATHS)
    years = _years(horizon, market, all(is_dated(each) for each, _ in trades))
    posed = [pose(each, market, None, executor) for each, _ in trades]

    from payoffdsl.engines.risk.engine import simulate_losses
    from payoffdsl.engines.risk.position import Holding
    from payoffdsl.valuation.modelling import maker_of

    used = {name for each in posed for name in each.assets.in_market}
    whole = maker_of(market, [name for name in market.assets if name in used])
    holdings = [
        Holding(problem, maker.real_world(years), quantity, maker.factors_from(whole))
        for (problem, maker, _), (_, quantity) in zip(posed, trades, strict=True)
    ]
    fewest = 2 ** min(math.ceil(math.log2(_WANTED_IN_TAIL / min(share, 1 - share))), 24)
    losses = simulate_losses(holdings, years, fewest, paths, seed, posed[0].problem.executor)
    return Risk(years, share, seed, losses)


def _trades(source: Any) -> Sequence[tuple[Contract, float]]:
    if isinstance(source, Contract):
        return [(source, 1.0)]
    from payoffdsl.valuation.book_file import read_book

    book = read_book(source)
    if book.failures:
        lines = "\n".join(map(str, book.failures[:5]))
        raise MethodError(f"a book's risk needs all its trades. Mend or remove these:\n{lines}")
    return [(trade.contract, trade.quantity) for trade in book.trades]


def _years(horizon: object, market: Market, are_dated: bool) -> float:
    key = ("horizon",)
    try:
        years = years_to(read_label(horizon, key), market.date, are_dated, key)
    except Fault as fault:
        raise MethodError(fault.message) from None
    if years <= SAME_DATE:
        raise bad_setting("horizon", horizon, 'Give a time after today, such as "10B" or "1Y".')
    return years


def _level(level: object) -> float:
    remedy = 'Give a confidence level between 0 and 1, such as 0.99 or "99%".'
    share = _number("level", level, remedy)
    if not 0 < share < 1:
        raise bad_setting("level", level, remedy)
    return share


def _number(name: str, value: object, remedy: str) -> float:
    try:
        return read_number(value, (name,))
    except Fault:
        raise bad_setting(name, value, remedy) from None
