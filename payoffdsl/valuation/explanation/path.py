"""From a path, in any form that a user gives it, to prices by time."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import SAME_DATE, count_before, count_through, distinct_dates
from payoffdsl.errors import MarketError, ScriptError, did_you_mean
from payoffdsl.market.faults import Fault
from payoffdsl.market.market import fixings_of
from payoffdsl.market.rate import RATE
from payoffdsl.market.values import plain, read_date, read_number
from payoffdsl.program.program import Program
from payoffdsl.source import printable
from payoffdsl.tables.frames import is_series
from payoffdsl.tables.settings import is_table
from payoffdsl.valuation.binding import Assets
from payoffdsl.valuation.explanation.sheet import read_sheet
from payoffdsl.valuation.explanation.subject import Subject, readings

_MOST_LISTED = 8


class Path(NamedTuple):
    columns: Sequence[Mapping[float, float]]
    """By time: each asset's prices, and last any rates."""
    notes: tuple[str, ...]

    @property
    def times(self) -> Floats:
        return distinct_dates(np.array([time for column in self.columns for time in column]))

    def on(self, times: Floats) -> Floats:
        """`[times, assets + 1]`, NaN where nothing is given."""
        found = np.full((len(times), len(self.columns)), np.nan)
        for place, column in enumerate(self.columns):
            known = np.array(sorted(column))
            before = count_before(known, times)
            is_given = count_through(known, times) > before
            found[is_given, place] = [column[time] for time in known[before[is_given]].tolist()]
        return found


def by_name(path: object, assets: Assets | None, is_dated: bool) -> Any:
    """A file or a data frame as a mapping, and anything else as it is."""
    if isinstance(path, str) or is_table(path):
        return read_sheet(path, assets, is_dated)
    return _unboxed(path)


def _unboxed(value: Any) -> Any:
    """A pandas series that only counts its rows is a list: 0, 1, 2 are not years."""
    if is_series(value) and value.index.dtype.kind in "iu" and value.index.name is None:
        return value.tolist()
    if hasattr(value, "items"):
        return {key: _unboxed(item) for key, item in value.items()}
    return plain(value)


def read_path(subject: Subject, path: object) -> Path:
    """`path` has been through `by_name`."""
    names = (*subject.assets.in_script, RATE)
    columns = _fixings(subject)
    fixed = distinct_dates(np.array([time for column in columns for time in column]))
    notes = ["Where the path gives no price, the market's fixings stand."] * bool(len(fixed))
    try:
        for place, series in _series(subject, path).items():
            key = ("path", names[place])
            if isinstance(series, Mapping):
                values = list(series.values())
                times = [_time(subject, when) for when in series]
                if len(distinct_dates(np.array(times))) < len(times):
                    raise MarketError(
                        f"the path has two prices of `{names[place]}` for one date. Keep one."
                    )
            else:
                values = _items(series)
                times = _dates_of_list(subject, len(values), fixed).tolist()
            numbers = [read_number(value, key) for value in values]
            columns[place].update(zip([round(t, 11) for t in times], numbers, strict=True))
    except Fault as fault:
        raise MarketError(fault.message) from None
    return Path(columns, tuple(notes))


def listed(program: Program, times: Floats) -> str:
    shown = [program.show(time) for time in times[:_MOST_LISTED]]
    more = len(times) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more, to {program.show(times[-1])}" if more else "")


def _fixings(subject: Subject) -> list[dict[float, float]]:
    known = fixings_of(subject.market) if subject.market and subject.today is not None else {}
    return [
        {
            round(time, 11): value
            for date, value in known.get(name, {}).items()
            if 0 <= (time := subject.time_of(date)) <= (subject.today or 0.0)
        }
        for name in (*subject.assets.in_market, RATE)
    ]


def _series(subject: Subject, path: object) -> dict[int, Any]:
    """By the place of an asset, its list of prices or its mapping from dates."""
    own, theirs = subject.assets
    places = {name: k for names in (theirs, own) for k, name in enumerate((*names, RATE))}
    if isinstance(path, Mapping) and any(_is_series(each) for each in path.values()):
        lone = [name for name in path if name != RATE] if len(own) == 1 else []
        places |= dict.fromkeys(lone, 0) if len(lone) == 1 else {}
        unknown = [str(name) for name in path if name not in places]
        absent = [name for k, name in enumerate(own) if k not in map(places.get, path)]
        if unknown and absent:
            raise MarketError(
                f"the path has `{printable(unknown[0])}`, which is no asset of the script. "
                f"{did_you_mean(unknown[0], places)}Give the prices of {', '.join(absent)}."
            )
        return {places[name]: series for name, series in path.items() if name in places}
    rows = [] if isinstance(path, Mapping) else _items(path)
    if rows and all(_is_series(row) and len(row) == len(own) for row in rows):
        return dict(enumerate(zip(*rows, strict=True)))
    if len(own) > 1:
        example = ", ".join(f'"{name}": [100, 90]' for name in own[:2])
        raise MarketError(
            f"the script has {len(own)} assets. Give the path of each by name, as in {{{example}}}."
        )
    return {0: path}


def _is_series(value: object) -> bool:
    return isinstance(plain(value), Mapping | list | tuple | range)


def _items(series: object) -> list[Any]:
    items = plain(series)
    if not isinstance(items, list | tuple | range):
        raise MarketError(
            f"a path cannot be of type {type(series).__name__}. "
            "Give a list of prices, a mapping by asset or by date, or a file."
        )
    return list(items)


def _time(subject: Subject, when: object) -> float:
    when = plain(when)
    if isinstance(when, datetime.date) or re.match(r"\s*\d{4}-\d\d-\d\d", str(when)):
        if not subject.program.date:
            raise MarketError(
                f"the path has the date {when}, and the contract has no calendar dates. "
                'Give tenors such as "6M", or add a `start` to the script.'
            )
        date = read_date(when, ("path", str(when)))
        assert date
        return subject.time_of(date)
    if isinstance(when, int | float) and not subject.program.date:
        return read_number(when, ("path", str(when)))
    try:
        (time,) = subject.times_of(str(when)).tolist()
    except (ScriptError, ValueError):
        raise MarketError(
            f"the path has `{printable(str(when))}` where one of the contract's dates is needed. "
            'Give a date, or a tenor from its start such as "6M".'
        ) from None
    return float(time)


def _dates_of_list(subject: Subject, count: int, fixed: Floats) -> Floats:
    """Prices without dates fall on those that the script reads, from the first with no fixing."""
    today = subject.today if len(fixed) else None
    program = subject.watched_on([] if today is None else [today])
    times = program.times[readings(program).any(axis=1)]
    if today is not None:
        times = times[times > max(today - SAME_DATE, fixed[-1] + SAME_DATE)]
    if count <= len(times):
        return times[:count]
    remedy = "Give fewer, or each with its date."
    if program.windows and not program.date:
        even = np.linspace(times[0], times[-1], count)
        if np.all(count_through(even, times) > count_before(even, times)):
            return even
        remedy = "Evenly spaced, they would miss one of those. Give each with its date."
    elif count == len(times) + 1 and subject.has_start and today is None and times[:1].sum() > 0:
        return np.append(0.0, times)
    raise MarketError(
        f"the path has {count:,} prices, and the script reads {len(times):,}"
        f"{': on ' * bool(len(times))}{listed(program, times)}. {remedy}"
    )
