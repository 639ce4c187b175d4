"""Making and indexing schedules."""

from tests.reference.values import SAME_DATE, Schedule, Time, UndefinedError, years_of

UNITS_A_YEAR = {"Y": 1, "M": 12, "W": 52, "D": 365, "B": 252}


def tenor(count, unit):
    return Time(count / UNITS_A_YEAR[unit])


def numbered(years):
    parent = tuple(years)
    return Schedule(tuple(Time(date, parent, period) for period, date in enumerate(parent, 1)))


def as_time(value):
    return value if isinstance(value, Time) else Time(value)


def as_schedule(value):
    if isinstance(value, Schedule):
        return value
    if isinstance(value, tuple):
        return numbered(date.years for date in distinct(map(as_time, value)))
    return Schedule((as_time(value),))


def every(step, start, end):
    """The end is always a date: it is on the grid, or a stub."""
    anchor, count = (0.0, 1) if start is None else (start, 0)
    dates = []
    while anchor + count * step < end - SAME_DATE:
        dates.append(anchor + count * step)
        count += 1
    return numbered([*dates, end])


def steps(count, start, end):
    anchor, first = (0.0, 1) if start is None else (start, 0)
    return numbered(anchor + (end - anchor) * n / count for n in range(first, round(count) + 1))


def distinct(dates):
    kept = []
    for date in sorted(dates, key=years_of):
        if not (kept and kept[-1].is_on(date)):
            kept.append(date)
    return kept


def union(*values):
    dates = [date for value in values for date in as_schedule(value).dates]
    return numbered(date.years for date in distinct(dates))


def position_in(schedule, index):
    return round(index) if index >= 0 else len(schedule.dates) + 1 + round(index)


def date_at(schedule, index):
    position = position_in(schedule, index)
    if not 0 <= position <= len(schedule.dates):
        raise UndefinedError(f"there is no date {index}")
    return schedule.dates[position - 1] if position else Time(0.0, schedule.dates[0].parent, 0)


def between(schedule, first, last):
    first = 1 if first is None else position_in(schedule, first)
    last = position_in(schedule, -1 if last is None else last)
    return Schedule(tuple(date_at(schedule, position) for position in range(first, last + 1)))


def dates_by(schedule, now):
    return [date for date in schedule.dates if date.is_by(now)]
