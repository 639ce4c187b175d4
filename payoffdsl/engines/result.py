"""What a pricing gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, final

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


@final
@dataclass(frozen=True)
class CashFlow:
    """What the clauses with one label are expected to pay at one time, in years from now."""

    time: float
    label: str
    amount: Estimate
    present_value: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {
            "time": self.time,
            "label": self.label,
            "amount": self.amount.to_dict(),
            "present_value": self.present_value.to_dict(),
        }


@final
@dataclass(frozen=True)
class Chance:
    """The probability that a clause with this label acts at this time, or of reaching `maturity`."""

    time: float
    label: str
    probability: Estimate

    def to_dict(self) -> dict[str, Any]:
        return {"time": self.time, "label": self.label, "probability": self.probability.to_dict()}


@final
@dataclass(frozen=True, kw_only=True)
class Result(Estimate):
    method: Method
    """The method as it ran, with its defaults filled in."""
    reason: str = ""
    """Why this method was used."""
    cashflows: tuple[CashFlow, ...] = field(repr=False)
    endings: tuple[Chance, ...] = field(repr=False)
    expected_life: Estimate = field(repr=False)
    reports: Mapping[str, Estimate] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "value": self.value,
            "error": self.error,
            "interval": list(self.interval()),
            "method": self.method.to_dict(),
            "reason": self.reason,
            "cashflows": [flow.to_dict() for flow in self.cashflows],
            "endings": [ending.to_dict() for ending in self.endings],
            "expected_life": self.expected_life.to_dict(),
            "reports": {name: report.to_dict() for name, report in self.reports.items()},
        }
