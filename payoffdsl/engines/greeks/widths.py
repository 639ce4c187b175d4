"""From a pilot's margins to the width of each kernel, and to the scale on which a price bends.

Everything is measured in the margin's own spread near 0, so no unit or size of a spot matters.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import INSTANT
from payoffdsl.engines.greeks.jumps import Bands
from payoffdsl.engines.greeks.pilot import Pilot
from payoffdsl.engines.greeks.sites import Site, jumps_of, sites_of

WIDTH = 0.65
"""Half the kernel's reach, in deviations of the step from the jumps before."""
_FEWEST_VALUES = 16
_MOST_NEIGHBOURS = 16
_FARTHEST = 2.0
_NORMAL = NormalDist()


class Spread(NamedTuple):
    deviation: float
    """Near 0. It is 0 if the margin takes few values."""
    distance: float
    """Of 0 from the middle, in deviations."""
    room: float
    """From 0 to the nearest value that many paths share, or to the edge of all."""
    sides: int
    """0 if no paths tie at 0, and else the sides on which the others lie."""


def bands_of(pilot: Pilot, is_even: bool) -> Bands:
    """Points that are evenly spread on one line allow far narrower kernels."""
    program, (dates, items, _) = pilot.program, pilot.margins.shape
    inverse_widths, kinked = np.zeros((2, dates, items))
    latest = 0.0
    for date, time in enumerate(program.times.tolist()):
        step = program.step_on(date)
        if time <= 2 * INSTANT or not jumps_of(step):
            continue
        share, latest = math.sqrt((time - latest) / time), time
        rows = pilot.margins[date, : sum(site.size for site in sites_of(step))]
        for site, place in _items(tuple(jumps_of(step).values())):
            if step.code[site.instruction].op == "chance":
                inverse_widths[date, place] = 1 / WIDTH
                continue
            spread = measure(rows[place])
            depth = max(1.0, min(spread.distance, 4.0) / 1.5, pilot.depth / 1.5)
            width = WIDTH * (0.25 if is_even else max(share, 0.02)) * spread.deviation / depth
            if not width:
                continue
            others = _neighbours(rows, place) if len(rows) <= _MOST_NEIGHBOURS else np.zeros(0)
            is_tied = others <= width / 400
            nearest = min(spread.room, 0.5 * others[~is_tied].min(initial=math.inf))
            is_kinked = spread.sides or site.is_running or is_tied.any()
            width = min(width * (0.7 if is_kinked else 1.0), max(nearest, width / 800))
            inverse_widths[date, place] = 1 / width
            kinked[date, place] = 2 if spread.sides == 1 else bool(is_kinked)
    return Bands(inverse_widths, kinked)


def bending_time(pilot: Pilot) -> float:
    """The time whose spread of the spots is the shortest distance over which the price bends."""
    program = pilot.program
    times, shortest = program.times, float(program.times[-1])
    for date in np.flatnonzero(times > 2 * INSTANT).tolist():
        step = program.step_on(date)
        sites = [s for s in sites_of(step) if step.code[s.instruction].op != "chance"]
        for _, place in list(_items(tuple(sites)))[:_MOST_NEIGHBOURS]:
            if times[date] < shortest and (spread := measure(pilot.margins[date, place])).deviation:
                shortest = min(shortest, times[date] * max(1.0, spread.distance / 1.5) ** 2)
    return shortest / max(1.0, pilot.depth / 1.5) ** 2


def measure(margins: Floats) -> Spread:
    ordered = np.sort(margins[np.abs(margins) < 1e29])
    is_same = np.diff(ordered) <= 1e-13 * np.abs(ordered[1:])
    is_atom = (np.append(is_same, False) | np.append(False, is_same))[: len(ordered)]
    atoms, values = ordered[is_atom], ordered[~is_atom]
    count = len(values)
    if count < _FEWEST_VALUES:
        return Spread(0.0, math.inf, 0.0, 0)

    def quantile(deviations: float) -> float:
        return float(values[min(int(_NORMAL.cdf(deviations) * count), count - 1)])

    below = int(np.searchsorted(values, 0.0))
    place = _NORMAL.inv_cdf(min(max(below, 0.5), count - 0.5) / count)
    near = min(max(place, -_FARTHEST), _FARTHEST)
    low, middle, high = (quantile(near + side) for side in (-0.5, 0.0, 0.5))
    deviation = min(high - low, 3 * (high - middle), 3 * (middle - low))
    room = float(np.abs(atoms[atoms != 0]).min(initial=math.inf))
    if (atoms == 0).any() and below in (0, count):
        return Spread(2 * float(np.quantile(np.abs(values), 0.4)), 0.0, room, 1)
    for side in (values, values[::-1]):
        # A tail thins out, and an edge such as that of `abs` does not.
        first, second, third = side[[count // 512, count // 64, count // 16]]
        if abs(second - first) < 0.5 * abs(third - second):
            room = min(room, abs(float(side[0])))
    distance = abs(near) + (abs(middle) / deviation if near != place and deviation else 0.0)
    return Spread(deviation, distance, room, 2 * bool((atoms == 0).any()))


def _neighbours(rows: Floats, place: int) -> Floats:
    """How far from 0 this margin is where another, a function of it alone, changes sign."""
    order = np.argsort(rows[place]) if len(rows) > 1 else np.zeros(0, dtype=int)
    own, found = rows[place, order], []
    for other in np.delete(rows, place, axis=0)[:, order]:
        changes = np.flatnonzero(np.diff(other > 0))
        for at in changes if len(changes) <= 2 else ():
            share = other[at] / (other[at] - other[at + 1])
            found.append(abs(own[at] + share * (own[at + 1] - own[at])))
    return np.array(found)


def _items(sites: tuple[Site, ...]) -> Iterator[tuple[Site, int]]:
    return ((site, site.first + item) for site in sites for item in range(site.size))
