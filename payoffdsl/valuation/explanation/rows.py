"""What an explanation is made of. `when` is a date or a tenor, and `time` is in years."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, final

from payoffdsl.frozen import plain


@dataclass(frozen=True)
class _Row:
    def to_dict(self) -> dict[str, Any]:
        return {part.name: plain(getattr(self, part.name)) for part in fields(self)}


@final
@dataclass(frozen=True)
class Stretch(_Row):
    """A run of dates on which the same things happen."""

    first: str
    last: str
    dates: int | None
    """None for a continuous window."""
    reads: tuple[str, ...]
    happens: tuple[str, ...]


@final
@dataclass(frozen=True)
class Memory(_Row):
    """What is carried from date to date for one of the script's expressions."""

    expression: str
    kept_as: str
    first: str
    last: str


@final
@dataclass(frozen=True)
class Verdict(_Row):
    engine: str
    can_price: bool
    is_chosen: bool
    why: str


@final
@dataclass(frozen=True)
class Day(_Row):
    when: str
    time: float
    prices: Mapping[str, float]
    values: Mapping[str, float]
    """The script's states, definitions and looks at the past, as a clause would read them."""
    events: tuple[str, ...]


@final
@dataclass(frozen=True)
class Flow(_Row):
    """`when` and `time` are those of the payment."""

    when: str
    time: float
    label: str
    amount: float
    fixed: str


@final
@dataclass(frozen=True)
class Ending(_Row):
    when: str
    time: float
    label: str


@final
@dataclass(frozen=True)
class Journey(_Row):
    """The contract along one path."""

    days: tuple[Day, ...]
    cashflows: tuple[Flow, ...]
    endings: tuple[Ending, ...]
    reports: Mapping[str, float | None]
    """None where the path stops short of a report's date."""
    total: float
    present_value: float | None
    """Of what is still to be paid, on the market's curve."""
