"""Where a noisy price meets a target. The price may be flat, stepped, or turn back on itself."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate, rounded

SIGNIFICANT = 4.0
"""A price is off the target, or off another price, when this many errors away."""
_ROUNDING = 1e-12
_NEAR = (1.0, 1.1, 1 / 1.1, 1.3, 1 / 1.3, 2.0, 0.5, 4.0, 0.25)
_FAR = ((16.0, 1 / 16), (0.0,), (256.0, 1 / 256), (-0.25, -1.0), (1e4, -16.0), (1e7, -1e4), (1e10,))
_SCAN_STEPS = 8
_CLOSER_LOOKS = 14
_MOST_REFINEMENTS = 150


class Point(NamedTuple):
    x: float
    price: Estimate
    gap: float
    """The price less the target."""
    noise: float

    @property
    def side(self) -> int:
        return 0 if abs(self.gap) <= SIGNIFICANT * self.noise else 1 if self.gap > 0 else -1


class Root(NamedTuple):
    x: float
    error: float
    slope: float
    doubts: tuple[str, ...]


def around(starts: Sequence[float], low: float, high: float) -> list[list[float]]:
    """Values to try, ring by ring: multiples of each start, and then those far from the first."""
    rings = [[start * factor for factor in _NEAR] for start in starts]
    rings += [[starts[0] * factor for factor in ring] for ring in _FAR]
    return [[min(max(x, low), high) + 0.0 for x in ring] for ring in rings]


def across(low: float, high: float) -> list[list[float]]:
    shares = [step / _SCAN_STEPS for step in range(_SCAN_STEPS + 1)]
    return [[low * (1 - share) + high * share for share in shares]]


class Search:
    """`price_at` gives None where the contract or market is not valid, and always the same price."""

    def __init__(
        self, name: str, target: float, price_at: Callable[[float], Estimate | None]
    ) -> None:
        self._name, self._target, self._price_at = name, target, price_at
        self._points: dict[float, Point | None] = {}

    def root(self, rings: Iterable[Iterable[float]], start: float) -> Root:
        """The solution nearest `start` in the first ring that has one."""
        for ring in rings:
            for x in ring:
                self._at(x)
            if self._crossings():
                break
        for _ in range(_CLOSER_LOOKS):
            if self._crossings() or not self._look_closer():
                break
        crossings = sorted(self._crossings(), key=lambda ends: abs(_secant(*ends) - start))
        best = self._refined(*crossings[0]) if crossings else self._closest()
        if not crossings and best.side:
            raise MethodError(self._out_of_reach(best))
        doubts = [
            f"there is another solution, between `{self._name}` = {a.x:.6g} and {b.x:.6g}. "
            "Give that as the bracket to get it"
            for a, b in crossings[1:4]
        ]
        return self._measured(best, doubts)

    def _at(self, x: float) -> Point | None:
        if x not in self._points:
            self._points[x] = None
            if (price := self._price_at(x)) is not None:
                noise = price.error + _ROUNDING * max(abs(price.value), abs(self._target))
                self._points[x] = Point(x, price, price.value - self._target, noise)
        return self._points[x]

    def _valid(self) -> list[Point]:
        return [point for x in sorted(self._points) if (point := self._points[x])]

    def _closest(self) -> Point:
        return min(self._valid(), key=lambda point: abs(point.gap))

    def _crossings(self) -> list[tuple[Point, Point]]:
        """Neighbours on either side of the target. Noise about a flat price is not a crossing."""
        clear = [p for x in sorted(self._points) if (p := self._points[x]) is None or p.side]
        return [(a, b) for a, b in itertools.pairwise(clear) if a and b and a.side != b.side]

    def _look_closer(self) -> bool:
        """The target may lie on a peak between two points, or by the edge of what is valid."""
        best, xs = self._closest(), sorted(self._points)
        place = xs.index(best.x)
        sides = [xs[k] for k in (place - 1, place + 1) if 0 <= k < len(xs)]
        unlike = [
            x
            for x in sides
            if (other := self._points[x]) is None or abs(other.gap - best.gap) > best.noise
        ]
        if len(sides) < 2 and len(xs) > 2 * _SCAN_STEPS:
            return False  # the price comes closest at the very end of the search
        for x in unlike:
            self._at((x + best.x) / 2)
        return bool(unlike)

    def _refined(self, first: Point, last: Point) -> Point:
        """False position with the Illinois rule, and halving whenever that is slow."""
        inside = [point for point in self._valid() if first.x <= point.x <= last.x]
        a, b = next(
            pair for pair in itertools.pairwise(inside) if (pair[0].gap > 0) != (pair[1].gap > 0)
        )
        rise, run = abs(last.gap - first.gap), last.x - first.x
        weight, widths = 1.0, [math.inf] * 3
        for _ in range(_MOST_REFINEMENTS):
            best, width = min(a, b, key=lambda point: abs(point.gap)), abs(b.x - a.x)
            # The engine adapts to each value, so the price may step by about its error.
            is_in_noise = not best.side and width * rise < 0.05 * best.noise * run
            if abs(best.gap) <= max(0.03 * best.price.error, 1e-14 * rise) or is_in_noise:
                return best
            if width <= _ROUNDING * max(abs(a.x), abs(b.x), 1e-3 * run):
                break
            x = _secant(a._replace(gap=weight * a.gap), b)
            if width > widths[-3] / 2 or not min(a.x, b.x) < x < max(a.x, b.x):
                x = (a.x + b.x) / 2
            widths.append(width)
            new = self._at(x)
            if new is None:
                raise MethodError(
                    f"the price passes {self._target:.10g} between `{self._name}` = {first.x:.6g} "
                    f"and {last.x:.6g}, but there is no price at {x:.6g}. Give a bracket without it."
                )
            a, weight = (a, weight / 2) if (new.gap > 0) == (b.gap > 0) else (b, 1.0)
            b = new
        if best.side and abs(best.gap) > 1e-9 * rise:
            left, right = sorted((a, b))
            raise MethodError(
                f"no value of `{self._name}` gives {self._target:.10g}: the price jumps from "
                f"{_shown(left)} to {_shown(right)} at `{self._name}` = {best.x:.8g}. "
                "Aim at one of those, or solve for a term that the price follows smoothly."
            )
        return best

    def _measured(self, best: Point, doubts: list[str]) -> Root:
        """The error is the price's over its slope, which is read where it stands out of the noise."""
        clear = [point for point in self._valid() if point.side and point.x != best.x]
        if not clear:
            raise MethodError(self._flat(best))
        nearest = max(
            clear, key=lambda p: (abs(p.x - best.x) > 1e-9 * abs(p.x), -abs(p.x - best.x))
        )
        size = max(abs(best.x), abs(nearest.x))
        step = 4 * SIGNIFICANT * best.noise * abs((nearest.x - best.x) / (nearest.gap - best.gap))
        step = min(max(step, 1e-5 * size), size)
        slopes = [s for sign in (-1, 1) if (s := self._slope(best, sign * step, size))]
        if not slopes:
            raise MethodError(self._flat(best))
        slope = min(slopes, key=abs)
        if min(slopes) < 0 < max(slopes):
            doubts.append("the price only touches the target, and turns back on both sides")
        elif max(map(abs, slopes)) < 1.5 * abs(slope):
            slope = sum(slopes) / len(slopes)
        error = math.hypot(best.price.error, best.gap) / abs(slope)
        return Root(best.x, error if error > _ROUNDING * size else 0.0, slope, tuple(doubts))

    def _slope(self, best: Point, step: float, size: float) -> float | None:
        """None if there is no price on that side."""
        while abs(step) <= 16 * size:
            point = self._at(best.x + step)
            if point is None:
                return None
            change = point.gap - best.gap
            if abs(change) > SIGNIFICANT * best.noise:
                return change / step
            if abs(change) <= 1e-15 * abs(best.price.value):
                break
            step *= 3
        raise MethodError(self._flat(best))

    def _flat(self, best: Point) -> str:
        xs = [best.x, *[point.x for point in self._valid() if not point.side]]
        return (
            f"the target does not fix `{self._name}`: within its error, the price is "
            f"{self._target:.10g} both at {min(xs):.6g} and at {max(xs):.6g}. Choose a target that "
            "the price passes through, or lower the error with more paths or steps."
        )

    def _out_of_reach(self, best: Point) -> str:
        name, points = self._name, self._valid()
        low, high = (pick(points, key=lambda point: point.gap) for pick in (min, max))
        tried = f"for `{name}` from {points[0].x:.6g} to {points[-1].x:.6g}"
        head = f"no value of `{name}` was found that gives {self._target:.10g}: {tried}"
        if high.gap - low.gap <= best.noise:
            return f"{head}, the price stays at {_shown(best)}. Solve for something that moves it."
        return (
            f"{head}, the price runs from {_shown(low)} (at {low.x:.6g}) to {_shown(high)} "
            f"(at {high.x:.6g}). Choose a target in that range, or give a bracket to look in."
        )


def _secant(a: Point, b: Point) -> float:
    return a.x + (b.x - a.x) * (a.gap / (a.gap - b.gap))


def _shown(point: Point) -> str:
    return rounded(point.price.value, max(point.price.error, 1e-5 * abs(point.price.value)))
