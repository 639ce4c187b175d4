"""Needs the contract's own dates. Gives those that windows, the model and the past add."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler.values import Window
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.schedule import check_count
from payoffdsl.dates.tenor import DAYS_A_YEAR, INSTANT, SAME_DATE, distinct_dates, show_time
from payoffdsl.program.history import Past

_LONGEST_UNSEEN = 7.5 / DAYS_A_YEAR


class Dates(NamedTuple):
    grid: Floats
    """Those inside a window stand for it."""
    kept: Floats
    """Dates of the Program, even if nothing happens on them."""


def lay_out(work: Workspace, own: Floats, past: Past | None) -> Dates:
    monitoring, today, windows = work.monitoring, work.today, list(work.windows)
    given = today + np.array(monitoring.grid or ())
    marks = [*monitoring.marks, *(monitoring.drops if windows else ())]
    # A spot that leaps gets a date just before, so that no bridge spans the leap.
    marks += [drop - INSTANT for drop in monitoring.drops if windows]
    if past and windows and not np.isnan(past.fixed_today).all():
        marks.append(INSTANT)
    needed = today + np.array([0.0, *[mark for mark in marks if today + mark <= own[-1]]])
    if not (windows or monitoring.time_steps):
        return Dates(own, np.append(needed, given if monitoring.keeps_grid else ()))

    ends = [time for window in windows for time in (window.start, window.end)]
    written = np.concatenate([own, ends, *work.landmarks])
    written = written[written >= 0]
    if past:
        written = _in_the_past(work, written, past)
    grid = distinct_dates(np.concatenate([written, needed, given]))
    if not monitoring.grid:
        spans = [(window, monitoring.steps) for window in windows]
        spans += [(Window(today, own[-1]), monitoring.time_steps)] * bool(monitoring.time_steps)
        grid = _cut(grid, spans, today, monitoring.split)
    if monitoring.time_steps:
        needed = np.append(today, grid[(grid > today) & (grid <= own[-1] + SAME_DATE)])
    return Dates(grid, np.append(needed, given if monitoring.keeps_grid else ()))


def _cut(knots: Floats, spans: list[tuple[Window, int]], today: float, split: int) -> Floats:
    """Each span that is still to come gets so many steps or more, and each of those is split."""
    gaps = np.diff(knots)
    pieces = np.ones(len(gaps), dtype=np.int64)
    for span, steps in spans:
        start = max(span.start, today)
        if span.end > start + SAME_DATE:
            inside = (knots[:-1] >= start - SAME_DATE) & (knots[1:] <= span.end + SAME_DATE)
            needed = np.ceil(gaps / (span.end - start) * steps - 1e-6)
            pieces = np.where(inside, np.maximum(pieces, needed.clip(1) * split), pieces)
    check_count(pieces.sum())
    pieces = np.minimum(pieces, np.ceil(gaps / (2 * INSTANT))).astype(np.int64)
    place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return np.append(
        np.repeat(knots[:-1], pieces) + place * np.repeat(gaps / pieces, pieces), knots[-1]
    )


def _in_the_past(work: Workspace, written: Floats, past: Past) -> Floats:
    """A window's past is watched on every date that has fixings."""
    assert work.axis
    seen = np.array([work.axis.time_of(date) for date in past.seen])
    for window, span in work.windows.items():
        end = min(window.end, work.today)
        inside = seen[(seen > window.start) & (seen < end)]
        written = np.append(written, inside)
        watched = np.concatenate([[window.start], inside, [end]])
        widest = int(np.argmax(np.diff(watched)))
        matters = any(
            np.allclose((w.start, w.end), (window.start, window.end)) for w in work.watched
        )
        if matters and watched[widest + 1] - watched[widest] > _LONGEST_UNSEEN:
            work.doubt(
                f"there are no fixings between {show_time(watched[widest])} and "
                f"{show_time(watched[widest + 1])}, so this window is not watched then",
                span,
                "Give daily fixings for the part of a window that has passed.",
            )
    return written
