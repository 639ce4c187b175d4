"""What a pricing gives."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar, final

from payoffdsl.engines.estimate import Estimate
from payoffdsl.engines.methods import Method

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


@final
class Frozen(Mapping[_Key, _Value]):
    """A mapping that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[_Key, _Value] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: _Key) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Row:
    time: float
    """In years from now."""
    label: str

    def to_dict(self) -> dict[str, Any]:
        return {part.name: plain(getattr(self, part.name)) for part in fields(self)}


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


@final
class Deferred:
    """Details that are worked out when first read: on a lattice they cost more than the price."""

    def __init__(self, work: Callable[[], Details]) -> None:
        self._work = work

    @functools.cached_property
    def details(self) -> Details:
        return self._work()

    def __getstate__(self) -> dict[str, Details]:
        return {"details": self.details}


@final
@dataclass(frozen=True, kw_only=True)
class Result(Estimate):
    method: Method
    """The method as it ran, with its defaults filled in."""
    reason: str = ""
    """Why this method was used."""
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
            **self._deferred.details._asdict(),
        }
        return {key: plain(value) for key, value in everything.items()}


def plain(value: Any) -> Any:
    """The value as JSON would hold it."""
    if is_dataclass(value):
        return value.to_dict()  # type: ignore[union-attr]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value
