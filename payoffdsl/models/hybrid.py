"""Assets that each follow a process of their own, with or without jumps and a random rate.

The first factors drive the assets and the rate, through their correlation. Each part's extra
factors follow.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.fusion import computed_once
from payoffdsl.models import jumps as poisson
from payoffdsl.models.curves import Curve
from payoffdsl.models.dividends import Dividends, log_after_cash, log_of
from payoffdsl.models.factors import product
from payoffdsl.models.hybrid_scene import HybridScene
from payoffdsl.models.lines import line_of
from payoffdsl.models.model import Line, Traits
from payoffdsl.models.process import Process, Spot, Stride
from payoffdsl.models.rates import ShortRate
from payoffdsl.runtime import run_kernel


class Member(NamedTuple):
    process: Process
    dividend: Curve
    jumps: poisson.Jumps | None = None
    foreign_rate: Curve | None = None
    quanto_drift: Curve | None = None
    """Of its Brownian motion."""
    premium: Curve | None = None
    """Real-world growth beyond the risk-neutral."""


class State(NamedTuple):
    spots: tuple[Spot, ...]
    rate: Array = None
    log_deflator: Array = None
    """The discount along the path, with any likelihood ratio."""
    leaps: Array = None
    """The jumps of the latest step."""


class Hybrid(NamedTuple):
    spots: Array
    struck: Array
    members: tuple[Member, ...]
    curve: Curve
    """The rate, or its rough course if there is a `short_rate`."""
    short_rate: ShortRate | None
    spread: Array
    now: Array
    dividends: Dividends | None
    loadings: Array

    @property
    def factors(self) -> int:
        return self._places[-1]

    @property
    def traits(self) -> Traits:
        processes = [member.process for member in self.members]
        facts = [each.facts for each in processes]
        facts += [self.short_rate.facts] if self.short_rate else []
        drops = () if self.dividends is None else tuple(self.dividends.times.tolist())
        quantos = [m.quanto_drift.starts[1:].tolist() for m in self.members if m.quanto_drift]
        return Traits(
            False, True, False, self.short_rate is not None,
            all(m.process.facts.keeps_logs and not m.quanto_drift for m in self.members),
            max(each.fewest_steps for each in facts), max(each.steps_a_year for each in facts),
            tuple(itertools.chain(drops, *quantos, *[each.marks for each in processes])), drops,
            all(each.facts.keeps_logs for each in processes),
        )  # fmt: skip

    @property
    def grid(self) -> None:
        return None

    @property
    def line(self) -> Line | None:
        return line_of(self)

    def later_by(self, lapse: Array) -> Hybrid:
        return self._replace(now=self.now + lapse)

    def start(self, paths: int, scatter: Array = None) -> State:
        state = self.state_of(self.spots[:, None] + jnp.zeros(paths))
        return state if scatter is None else self.shifted(state, 0.0, scatter)

    def state_of(self, spots: Array) -> State:
        """With these spots `[assets, *lanes]`, and all else as it is now."""
        nothing, parts = jnp.zeros(spots.shape[1:]), []
        for spot, member in zip(spots, self.members, strict=True):
            level = log_of(spot) if member.process.facts.keeps_logs else spot
            own = member.process.start()
            parts.append(Spot(level, None if own is None else own + nothing))
        has_jumps = any(member.jumps for member in self.members)
        has_weights = has_jumps or any(m.process.facts.has_branches for m in self.members)
        return State(
            tuple(parts),
            self.short_rate.start() + nothing if self.short_rate else None,
            nothing if self.short_rate or has_weights else None,
            nothing if has_jumps else None,
        )

    def advance(self, state: State, since: Array, until: Array, increments: Array) -> State:
        increments = computed_once(increments)
        return self.driven(state, since, until, self.drivers(since, until, increments))

    def drivers(self, since: Array, until: Array, increments: Array) -> tuple[Array, list[Array]]:
        extras = zip(self.members, self._split(increments)[1], strict=False)
        return increments, [
            m.jumps and m.jumps.drawn(since, until, own[-poisson.FACTORS :]) for m, own in extras
        ]

    def driven(
        self, state: State, since: Array, until: Array, drivers: tuple[Array, list[Array]]
    ) -> State:
        shocks, extras = self._split(drivers[0])
        rate, log_deflator, leaps = state.rate, state.log_deflator, []
        interest = self.curve.over(since, until)
        if self.short_rate:
            rate, interest, score = self.short_rate.advance(
                rate, since, until, shocks[-1], extras[-1]
            )
            log_deflator = log_deflator - interest + score
        spots = []
        for place, (member, spot) in enumerate(zip(self.members, state.spots, strict=True)):
            stride = _stride(member, since, until, shocks[place], extras[place], interest)
            spot = member.process.advance(spot, stride)
            if spot.log_weight is not None:
                spot, log_deflator = spot._replace(log_weight=None), log_deflator + spot.log_weight
            if member.jumps:
                leap = member.jumps.over(since, until, drivers[1][place])
                spot = member.process.leapt(spot, leap.log_factor)
                log_deflator = log_deflator + leap.log_weight
                leaps.append(leap.count)
            spots.append(self._less_dividends(place, spot, since, until))
        return State(tuple(spots), rate, log_deflator, sum(leaps) if leaps else None)

    def shifted(self, state: State, time: Array, factors: Array) -> State:
        (shocks, extras), rate = self._split(factors), state.rate
        spots = tuple(
            member.process.shifted(spot, self.instant(member, rate, time, shock, extra))
            for member, spot, shock, extra in zip(
                self.members, state.spots, shocks, extras, strict=False
            )
        )
        if self.short_rate:
            rate = rate + self.short_rate.coefficients(rate)[1] * shocks[-1]
            rate = jnp.abs(rate) if self.short_rate.floor == 0 else rate
        return state._replace(spots=spots, rate=rate)

    def instant(
        self, member: Member, rate: Array, time: Array, shock: Array = None, extra: Array = None
    ) -> Stride:
        curve = member.foreign_rate or self.curve
        is_random = self.short_rate and not member.foreign_rate
        now = self.short_rate.rate(rate, time) if self.short_rate and is_random else curve.at(time)
        return Stride(time, time, shock, extra, now, member.dividend.at(time))

    def scene(self, state: State, time: Array) -> HybridScene:
        return HybridScene(self, state, time, self.struck)

    def observed(
        self, spots: Array, struck: Array, time: Array, log_spots: Array = None
    ) -> HybridScene:
        return HybridScene(self, self.state_of(spots), time, struck)

    def martingales(self, state: State, time: Array) -> list[Array]:
        if self.dividends is not None and self.dividends.cash is not None:
            return []
        along = state.log_deflator if self.short_rate else -self.curve.over(0.0, time)
        found = []
        for place, (member, spot) in enumerate(zip(self.members, state.spots, strict=True)):
            if member.process.facts.keeps_logs and not member.quanto_drift:
                log = spot.level + along + member.dividend.over(0.0, time)
                if self.dividends is not None:
                    log -= self.dividends.log_kept[place] @ self.dividends.due(0.0, time)
                found.append(jnp.exp(log) / self.spots[place] - 1)
        return found

    def log_moments(self, times: Array) -> tuple[Array, Array]:
        means, loadings = np.zeros((len(times), len(self.spots))), self.loadings[: len(self.spots)]
        loadings = np.pad(loadings, [(0, 0), (0, self.factors - len(self.loadings))])
        for place, (member, spot) in enumerate(zip(self.members, self.spots, strict=True)):
            vol = member.process.typical_vol(float(spot), float(times[-1]) or 1.0)
            growth = (member.foreign_rate or self.curve).over(0.0, times)
            growth = growth - member.dividend.over(0.0, times) - vol**2 * times / 2
            growth = growth + (member.premium.over(0.0, times) if member.premium else 0.0)
            means[:, place] = np.log(spot) + growth
            loadings[place] *= vol
        return means, loadings

    def discount_factors(self, times: Array) -> Array:
        padded = np.pad(times, (0, (1 << len(times).bit_length()) - len(times)))
        return run_kernel(_discount_factors, (), self, padded)[: len(times)]

    @property
    def extra_factors(self) -> list[int]:
        """Of each asset, then of the rate."""
        counts = [
            m.process.facts.extra_factors + poisson.FACTORS * bool(m.jumps) for m in self.members
        ]
        return counts + ([self.short_rate.facts.extra_factors] if self.short_rate else [])

    @property
    def _places(self) -> list[int]:
        """Where each part's extra factors begin, and where the last end."""
        return list(itertools.accumulate(self.extra_factors, initial=len(self.loadings)))

    def _split(self, factors: Array) -> tuple[Array, list[Array]]:
        places = self._places
        shocks = factors[:1] if places[0] == 1 else product(self.loadings, factors[: places[0]])
        return shocks, [factors[a:b] for a, b in itertools.pairwise(places)]

    def _less_dividends(self, place: int, spot: Spot, since: Array, until: Array) -> Spot:
        if self.dividends is None:
            return spot
        due, cash = self.dividends.due(since, until), self.dividends.cash
        kept, paid = (
            self.dividends.log_kept[place] @ due,
            0.0 if cash is None else cash[place] @ due,
        )
        if not self.members[place].process.facts.keeps_logs:
            left = spot.level * jnp.exp(kept) - paid
            return spot._replace(level=jnp.where((paid > 0) & (left < 0), 0.0, left))
        level = spot.level + kept
        if cash is not None:
            level = jax.lax.cond(due.any(), log_after_cash, lambda same, _: same, level, paid)
        return spot._replace(level=level)


def _stride(
    member: Member, since: Array, until: Array, shock: Array, extra: Array, interest: Array
) -> Stride:
    if member.foreign_rate and member.quanto_drift:
        interest = member.foreign_rate.over(since, until)
        shock = shock + member.quanto_drift.over(since, until)
    if member.premium:
        interest = interest + member.premium.over(since, until)
    step = until - since
    return Stride(
        since, until, shock, extra, interest / step, member.dividend.over(since, until) / step
    )


def _discount_factors(model: Hybrid, times: Array) -> Array:
    return model.scene(model.start(1), jnp.zeros(())).discount(times)
