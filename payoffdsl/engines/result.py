"""What a pricing gives."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, final

from payoffdsl.dates.tenor import date_of
from payoffdsl.display import Shown, Table
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result_tables import tables_of
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import plain


@dataclass(frozen=True)
class Row:
    time: float
    """In years from now."""
    label: str
    date: datetime.date | None = field(default=None, kw_only=True)
    """If the contract is dated."""

    def to_dict(self) -> dict[str, Any]:
        parts = {part.name: plain(getattr(self, part.name)) for part in fields(self)}
        return parts | {"date": self.date and self.date.isoformat()}


@final
@dataclass(frozen=True)
class CashFlow(Row):
    """What the clauses with one label are expected to pay at one time."""

    amount: Estimate
    present_value: Estimate


@final
@dataclass(frozen=True)
class Chance(Row):
    """The probability that a clause with this label acts at this time, or of reaching `maturity`."""

    probability: Estimate


@final
@dataclass(frozen=True)
class Boundary(Row):
    """The right is used if the spot is at or under `below`, or at or over `above`."""

    below: float | None
    above: float | None


class Details(NamedTuple):
    cashflows: tuple[CashFlow, ...]
    endings: tuple[Chance, ...]
    exercises: tuple[Chance, ...]
    expected_life: Estimate
    reports: Mapping[str, Estimate]
    boundary: tuple[Boundary, ...] = ()

    def dated(self, today: datetime.date | None) -> Details:
        def rows(name: str) -> Any:
            return tuple(
                replace(row, date=date_of(today, row.time)) for row in getattr(self, name) if today
            )

        names = ("cashflows", "endings", "exercises", "boundary")
        return self._replace(**{name: rows(name) for name in names}) if today else self


@final
class Deferred:
    """Details that are worked out when first read: on a lattice they cost more than the price."""

    def __init__(self, work: Callable[[], Details], today: datetime.date | None) -> None:
        self._work, self._today = work, today

    @functools.cached_property
    def details(self) -> Details:
        return self._work().dated(self._today)

    def __getstate__(self) -> dict[str, Details]:
        return {"details": self.details}


@final
@dataclass(frozen=True, kw_only=True)
class Result(Estimate, Shown):
    """`str` gives the price and its error, and `to_text()` all the tables."""

    method: Method
    """The method as it ran, with its defaults filled in."""
    reason: str = ""
    """Why this method was used."""
    techniques: tuple[str, ...] = field(default=(), repr=False)
    """The variance reduction that ran."""
    variance_reduction: float | None = field(default=None, repr=False)
    """How many times more paths plain sampling would need for this error."""
    step_bias: Estimate | None = field(default=None, repr=False)
    """Where time steps are not exact: how far they put `value` out, by halving them. It counts in `error`."""
    bounds: tuple[float, float] | None = None
    """With `LSM(upper_bound=True)`, a range that holds the true price with 95% confidence."""
    _deferred: Deferred = field(repr=False, compare=False)

    @property
    def cashflows(self) -> tuple[CashFlow, ...]:
        return self._deferred.details.cashflows

    @property
    def endings(self) -> tuple[Chance, ...]:
        """The probability of ending on each date, by clause, and of reaching `maturity`."""
        return self._deferred.details.endings

    @property
    def exercises(self) -> tuple[Chance, ...]:
        """The probability that each right is used on each date."""
        return self._deferred.details.exercises

    @property
    def boundary(self) -> tuple[Boundary, ...]:
        """Where a right is used, on the dates when that depends on one spot alone."""
        return self._deferred.details.boundary

    @property
    def expected_life(self) -> Estimate:
        return self._deferred.details.expected_life

    @property
    def reports(self) -> Mapping[str, Estimate]:
        return self._deferred.details.reports

    def _tables(self) -> list[Table]:
        return tables_of(self, whole=False)

    def _whole_tables(self) -> list[Table]:
        return tables_of(self, whole=True)

    def to_dict(self) -> dict[str, Any]:
        head = {
            "value": self.value,
            "error": self.error,
            "interval": self.interval(),
            "bounds": self.bounds,
        }
        everything = {
            **head,
            "method": self.method,
            "reason": self.reason,
            "techniques": self.techniques,
            "variance_reduction": self.variance_reduction,
            "step_bias": self.step_bias,
            **self._deferred.details._asdict(),
        }
        return {key: plain(value) for key, value in everything.items()}
