"""A fitted exercise rule, and how paths follow it."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.variables import recipe_for
from payoffdsl.engines.simulation import World
from payoffdsl.program.appraisal import Appraisal
from payoffdsl.program.frame import Frame
from payoffdsl.program.ledger import Ledger
from payoffdsl.program.program import Action, Structure
from payoffdsl.program.walk import Date


class Advice(Protocol):
    """Another estimator's rule for one date, as a pytree."""

    def appraisal(self, follower: Follower) -> Appraisal: ...


class Rule(NamedTuple):
    """For one date, or with a first axis of dates. Coefficients are `[legs, uses, functions]`."""

    scale: basis.Scale
    worth: Array
    """Of each leg after the date."""
    delta: Array
    """Whose sum's slope, times the next Brownian increment, predicts the next change of worth."""
    gamma: Array
    window_is_open: Array
    advice: Advice | None = None
    """If given it decides, and the regression only hedges."""


class Hedge(NamedTuple):
    """A martingale: its mean is 0 whatever the coefficients, so it is an exact control variate."""

    gains: Array
    delta: Array
    gamma: Array

    @staticmethod
    def none(factors: int, paths: int) -> Hedge:
        return Hedge(jnp.zeros(paths), jnp.zeros((factors, paths)), jnp.zeros(paths))

    def settled(self, world: World, date: Date) -> Array:
        """The gains up to this date."""
        surprise = squared_surprise(world.increments, date.time - date.previous_time)
        return self.gains + (self.delta * world.increments).sum(axis=0) + self.gamma * surprise


def squared_surprise(increments: Array, step: Array) -> Array:
    return (increments**2).sum(axis=0) - len(increments) * step


def count_states(structure: Structure) -> int:
    return math.prod(most + 1 for most in structure.rights)


def count_state(structure: Structure, frame: Frame) -> Array:
    """Numbers the counts of uses that the frame leads to."""
    index = frame.constant(0.0)
    for carried, right in zip(frame.step.carries, frame.step.counts_out, strict=True):
        if right >= 0:
            stride = math.prod(most + 1 for most in structure.rights[:right])
            index = index + jnp.minimum(frame[carried], structure.rights[right]) * stride
    return index.astype(jnp.int32)


def for_count(structure: Structure, frame: Frame, worths: Array) -> Array:
    """Of `worths[uses, paths]`, those for the counts of uses that the frame leads to."""
    if not structure.rights:
        return worths[0]
    state = count_state(structure, frame)
    rows = jnp.broadcast_to(state, (*state.shape[:-1], worths.shape[1]))
    found = jnp.take_along_axis(worths, rows.reshape(-1, worths.shape[1]), axis=0, mode="clip")
    return found.reshape(rows.shape)


def uses_so_far(frame: Frame, right: int) -> Array:
    counts = frame.step.counts_in
    return frame.state[counts.index(right)] if right in counts else 0.0


def could_use(frame: Frame, action: Action) -> Array:
    """Where using a right is allowed, and not plainly senseless."""
    could = frame.condition(action) > 0
    if action.waiting_is_free and not action.into:
        could &= (-1 if action.by_issuer else 1) * frame.payment(action) > 0
    return could


def following_worths(structure: Structure, worths: Array) -> Appraisal:
    """For each path's estimates `[legs, uses, paths]` of the worth after the date."""
    return Appraisal(lambda frame, leg: (for_count(structure, frame, worths[leg]),))


class Follower:
    """The rule on one date, along one block of paths."""

    def __init__(self, structure: Structure, rules: Rule, frame: Frame, date: Date) -> None:
        self.structure, self.frame = structure, frame
        self.rule = jax.tree.map(lambda column: column[date.number], rules)
        self.recipe = recipe_for(structure, frame.step)

    @functools.cached_property
    def _functions(self) -> tuple[list[Array], basis.Basis]:
        return basis.functions(self.frame, self.recipe, self.rule.scale)

    def worth(self, frame: Frame, leg: int) -> Array:
        """The leg's fitted worth after the date, discounted to today."""
        return self._combine(self.rule.worth[leg], self._functions[0], frame)

    def appraisal(self) -> Appraisal:
        own = Appraisal(lambda frame, leg: (self.worth(frame, leg),))
        appraisal = self.rule.advice.appraisal(self) if self.rule.advice else own
        return replace(appraisal, window_is_open=self.rule.window_is_open)

    def decide(self, frame: Frame, place: int) -> Array:
        return self.appraisal().decide(frame, place)

    def hedge(self, gains: Array, ledger: Ledger, counted: Array, factors: int) -> Hedge:
        """For the step ahead, given what is alive after the date."""
        alive = [ledger.alive.get(leg, counted) for leg in range(self.structure.legs)]
        self.frame.next_state()
        terms, chosen = self._functions

        def total(coefficients: Array, terms: Sequence[Array]) -> Array:
            parts = [
                w * self._combine(coefficients[leg], terms, self.frame)
                for leg, w in enumerate(alive)
            ]
            return sum(parts[1:], parts[0])

        def exposure(shift: Array) -> Array:
            return total(
                self.rule.delta,
                basis.functions(self.frame.shifted(shift), self.recipe, self.rule.scale)[0],
            )

        nothing = jnp.zeros((factors, len(counted)))
        if factors == 1:
            delta = jax.jvp(exposure, (nothing,), (nothing + 1,))[1][None]
        else:
            delta = jax.vjp(exposure, nothing)[1](jnp.ones(len(counted)))[0]
        gamma = total(self.rule.gamma, [terms[k] for k in chosen.curved if factors == 1])
        return Hedge(gains, *[jnp.where(jnp.isfinite(each), each, 0.0) for each in (delta, gamma)])

    def _combine(self, coefficients: Array, terms: Sequence[Array], frame: Frame) -> Array:
        if not self.structure.rights or not terms:
            return sum(
                (coefficients[0, k] * term for k, term in enumerate(terms)), frame.constant(0.0)
            )
        every = coefficients[:, : len(terms)] @ jnp.stack(jnp.broadcast_arrays(*terms))
        return for_count(self.structure, frame, every)
