"""What the compiler asks of a live trade's past, and what a replay tells it."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn, Protocol

from payoffdsl.arrays import Floats
from payoffdsl.program.program import Program
from payoffdsl.source import Span


class Use(NamedTuple):
    """An `exercised` line."""

    time: float
    clauses: frozenset[int]
    span: Span


class History(NamedTuple):
    """The contract as the valuation date finds it. NaN stands for what lacks a fixing."""

    state: Sequence[Floats]
    alive: Mapping[int, float]
    entered: frozenset[int]
    owed: Mapping[tuple[int, float], float]
    """By clause and payment time: what is fixed and not yet paid, and past reports."""


class Past(Protocol):
    @property
    def date(self) -> datetime.date:
        """The valuation date."""

    @property
    def seen(self) -> Sequence[datetime.date]:
        """The earlier dates on which any asset has a fixing."""

    @property
    def fixed_today(self) -> Floats:
        """`[assets]`, NaN where no fixing is given."""

    def replay(self, program: Program, uses: Sequence[Use]) -> History:
        """Runs the dates before time 0."""

    def lacks_fixings(self, program: Program, uses: Sequence[Use]) -> NoReturn:
        """Raises the error for a history that holds NaN."""
