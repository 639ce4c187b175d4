"""A dated contract's past, as the market's fixings tell it."""

from __future__ import annotations

import datetime
import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import date_of
from payoffdsl.errors import MarketError, ScriptError
from payoffdsl.market.market import Market, fixings_of, resolve
from payoffdsl.market.rate import RATE
from payoffdsl.program.history import History, Use
from payoffdsl.program.program import Program
from payoffdsl.program.reading import read_by
from payoffdsl.source import printable

if TYPE_CHECKING:
    from payoffdsl.program.replay import Fixing

_MOST_LISTED = 12


class MarketPast:
    def __init__(self, market: Market, names: Sequence[str]) -> None:
        if market.date is None:
            raise MarketError(
                "the contract has calendar dates, so the market needs its `date`. "
                'Give it, as in `date = "2026-12-18"`.'
            )
        self.date: datetime.date = market.date
        self._market, self._names = market, (*names, RATE)
        self._tables = [fixings_of(market).get(name, {}) for name in self._names]

    @functools.cached_property
    def seen(self) -> list[datetime.date]:
        tables = self._tables[:-1] or self._tables
        return sorted({date for table in tables for date in table if date < self.date})

    @property
    def fixed_today(self) -> Floats:
        return self._on(self.date)[:-1]

    def replay(self, program: Program, uses: Sequence[Use]) -> History:
        from payoffdsl.program.replay import replay

        return replay(program, self._fixings(program), uses)

    def lacks_fixings(self, program: Program, uses: Sequence[Use]) -> NoReturn:
        from payoffdsl.program.replay import past_days

        missing: dict[str, dict[str, None]] = defaultdict(dict)
        has_reports = any(action.kind == "report" for action in program.structure.actions)
        for day in past_days(program, self._fixings(program), uses):
            date = date_of(self.date, program.times[day.number])
            for place in read_by(program.step_on(day.number), len(self._names) - 1):
                if date not in self._tables[place]:
                    missing[self._names[place]][date.isoformat()] = None
            alive = [day.ledger.alive.get(leg, 1.0) for leg in range(program.structure.legs)]
            if not (has_reports or np.any(np.hstack(alive))):
                break
        if not missing:
            raise ScriptError(
                "on the past's fixings, the script gives something that is not a number (NaN)",
                program.span,
                "Look for a division by 0, or `log`, `sqrt` or `^` of a negative number.",
            )
        lists = [
            f"`{printable(name)}` on {_listed(list(dates))}" for name, dates in missing.items()
        ]
        remedy = "Give them under `fixings`, as a table or a file."
        if "seen" in vars(self) and len(self._names) > 2:  # only a window asks for those
            remedy += (
                " A window is watched on every date on which any asset has a fixing: "
                "where one's market was closed, repeat its last."
            )
        raise MarketError(f"the market lacks the fixings of {'; and of '.join(lists)}. {remedy}")

    def _on(self, date: datetime.date) -> Floats:
        return np.array([table.get(date, np.nan) for table in self._tables])

    def _fixings(self, program: Program) -> list[Fixing]:
        from payoffdsl.program.replay import Fixing, count_past

        assets = resolve(self._market, True).assets
        yields = np.array([assets[name].dividend.inputs[0].value for name in self._names[:-1]])
        return [
            Fixing(np.asarray(time), row[:-1, None], np.asarray(row[-1]), yields[:, None])
            for time in program.times[: count_past(program)]
            for row in [self._on(date_of(self.date, time))]
        ]


def _listed(dates: list[str]) -> str:
    if len(dates) <= _MOST_LISTED:
        return ", ".join(dates)
    return (
        f"{', '.join(dates[:_MOST_LISTED])} and {len(dates) - _MOST_LISTED:,} more, to {dates[-1]}"
    )
