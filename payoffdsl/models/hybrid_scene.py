"""A hybrid model's market on one date, as a script sees it."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.models.dividends import log_of
from payoffdsl.models.factors import column

if TYPE_CHECKING:
    from payoffdsl.models.hybrid import Hybrid, State


@dataclass(frozen=True, eq=False)
class HybridScene:
    model: Hybrid
    state: State
    time: Array
    struck: Array

    @functools.cached_property
    def spots(self) -> Array:
        return self._stack(jnp.exp, lambda level: level)

    @functools.cached_property
    def log_spots(self) -> Array:
        return self._stack(lambda level: level, log_of)

    @property
    def keeps_logs(self) -> bool:
        return all(member.process.facts.keeps_logs for member in self.model.members)

    @property
    def hidden(self) -> tuple[Array, ...]:
        pairs = zip(self.model.members, self.state.spots, strict=True)
        own = [spot.own for member, spot in pairs if member.process.facts.has_hidden_state]
        return (*own, *([self.state.rate] if self.model.short_rate else []))

    @property
    def deflator(self) -> Array:
        return jnp.exp(self.state.log_deflator) if self.model.short_rate else None

    @property
    def factors(self) -> int:
        return self.model.factors

    @property
    def has_leapt(self) -> Array:
        dividends, leaps = self.model.dividends, self.state.leaps
        falls = False if dividends is None else dividends.fall_on(self.time).any()
        return falls if leaps is None else falls | (leaps > 0)

    def shifted(self, factors: Array) -> HybridScene:
        return replace(self, state=self.model.shifted(self.state, self.time - SAME_DATE, factors))

    def along(self, factors: Array) -> Array:
        moved = self.shifted(factors)
        return moved.log_spots - self.log_spots if self.keeps_logs else moved.spots - self.spots

    def with_lane_axis(self) -> HybridScene:
        return replace(self, state=jax.tree.map(lambda each: each[..., None, :], self.state))

    def opening(self) -> HybridScene:
        struck = self.struck if self.struck.ndim > 1 else column(self.struck, self.spots)
        return self.model.observed(struck, struck, jnp.zeros(()))

    def discount(self, settle: Array) -> Array:
        model, along = self.model, self.state.log_deflator
        settle = jnp.where(settle > SAME_DATE, settle, model.now)
        log = self._log_bond(settle) if model.short_rate else -model.curve.over(model.now, settle)
        return jnp.exp(log - model.spread * (settle - model.now) + (0 if along is None else along))

    def bond(self, maturity: Array) -> Array:
        return jnp.exp(self._log_bond(maturity))

    def growth(self, maturity: Array) -> Array:
        def carry(until: Array) -> Array:
            logs = [
                (
                    m.foreign_rate.over(self.time, until)
                    if m.foreign_rate
                    else -self._log_bond(until)
                )
                - m.dividend.over(self.time, until)
                for m in self.model.members
            ]
            return jnp.exp(jnp.stack(jnp.broadcast_arrays(*logs)))

        if self.model.dividends is None:
            return carry(maturity)
        return self.model.dividends.growth(self.spots, self.time, maturity, carry)

    def short_rate(self) -> Array:
        if self.model.short_rate:
            return self.model.short_rate.rate(self.state.rate, self.time)
        return self.model.curve.at(self.time + SAME_DATE).reshape((1,) * (self.spots.ndim - 1))

    def _log_bond(self, maturity: Array) -> Array:
        if self.model.short_rate:
            return self.model.short_rate.log_bond(self.state.rate, self.time, maturity)
        return -self.model.curve.over(self.time, maturity)

    def _stack(self, from_log: Array, from_spot: Array) -> Array:
        pairs = zip(self.model.members, self.state.spots, strict=True)
        rows = [(from_log if m.process.facts.keeps_logs else from_spot)(s.level) for m, s in pairs]
        if not rows:
            return jnp.zeros((0, *self.state.rate.shape))
        return jnp.stack(jnp.broadcast_arrays(*rows))
