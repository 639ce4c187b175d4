"""The trees for lognormal assets: where their nodes stand, and how a worth is rolled back from date to date.

A worth's last axes are the tree's. The very last is the line along which jumps are located.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.engines.lattice.landing import Clock, carried_over
from payoffdsl.engines.lattice.local import Local
from payoffdsl.engines.lattice.steps import descend, diffuse
from payoffdsl.fusion import computed_once
from payoffdsl.models.factors import column, product
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Scene

VARIANCE_OF_A_STEP = 1 / 3
"""In squared node spacings. Moves of 1/6, 2/3 and 1/6 match the normal's fourth moment too."""


class Smooth(NamedTuple):
    """Nodes on a fixed grid of the Brownian motions. It drifts with the assets, so up and down are
    equally likely whatever the rate and the volatility, and no probability can be negative."""

    spacing: Array
    rotation: Array  # [factors, axes]
    clock: Clock | None = None
    """Given if the vols change with time, or if cash is paid out."""

    def moves(self, times: Floats) -> Floats:
        """For each date: the steps to the next one and the chance of going up in each; the clock's
        pace before and after it; and whether the nodes change their meaning on it."""
        before = after = np.ones(len(times))
        lands: Array = np.zeros(len(times))
        if self.clock:
            before, after = (self.clock.pace_after(times + side * SAME_DATE) for side in (-1, 1))
            lands = np.isclose(times[:, None], self.clock.marks[1:-1], 0, SAME_DATE).any(axis=1)
        variances = np.diff(times, append=times[-1]) * (after / self.spacing) ** 2
        counts = np.ceil(variances / VARIANCE_OF_A_STEP - 1e-6).clip(1)
        return np.stack([counts, variances / counts / 2, before, after, lands], axis=1)

    def lapsed(self, move: Floats, length: float) -> Floats:
        """How the first move changes as time passes."""
        return np.array([0, -move[1] / length, 0, 0, 0])

    def scene(
        self, model: Model, time: Array, move: Array, nodes: tuple[int, ...], offsets: Array
    ) -> Scene:
        """`offsets`, in spacings along the line, has all the lane axes."""
        position = computed_once(self._position(nodes, offsets))
        return model.scene(computed_once(self._state(model, time, move, position)), time)

    def roll_back(self, worth: Array, model: Model, time: Array, move: Array, axes: int) -> Array:
        worth = diffuse(axes, worth, move[0], move[1])
        if self.clock is None or not model.factors:
            return worth
        grid, nodes = model.grid, worth.shape[worth.ndim - axes :]
        assert grid is not None

        def landed(worth: Array) -> Array:
            position = self._position(nodes, jnp.zeros((1,) * axes))
            exposures = grid.exposures(time + SAME_DATE) / move[3]
            gap = self._state(model, time, move, position) - column(grid.centre(time), position)
            position += product(
                jnp.linalg.pinv(exposures, 1e-7), gap - product(exposures, position)
            )
            middle = column(np.array(nodes) // 2, position)
            return carried_over(worth, product(self.rotation.T, position) / self.spacing + middle)

        return lax.cond(move[4] > 0, landed, lambda same: same, worth)

    def _position(self, nodes: tuple[int, ...], offsets: Array) -> Array:
        places = [
            _centred(count, len(nodes) - axis, offsets.ndim) for axis, count in enumerate(nodes)
        ]
        places[-1] = places[-1] + offsets
        columns = self.rotation.reshape(self.rotation.shape + (1,) * offsets.ndim)
        return self.spacing * sum(columns[:, axis] * place for axis, place in enumerate(places))

    def _state(self, model: Model, time: Array, move: Array, position: Array) -> Array:
        grid = model.grid
        assert grid is not None
        noise = product(grid.exposures(time - SAME_DATE) / move[2], position)
        return grid.after_cash(column(grid.centre(time), position) + noise, time)


class Binomial(NamedTuple):
    """Cox, Ross and Rubinstein (1979): the spot moves by exp(+-vol sqrt(step)).

    Nodes too far out to change a double-precision price are left out.
    """

    step: Array
    jump: Array
    up: Array
    spot: Array

    def moves(self, times: Floats) -> Floats:
        """For each date, the steps to the next one and the steps so far."""
        taken = np.round(times / self.step)
        return np.stack([np.diff(taken, append=taken[-1]), taken], axis=1)

    def scene(
        self, model: Model, time: Array, move: Array, nodes: tuple[int, ...], offsets: Array
    ) -> Scene:
        # Split so, the nodes' exponentials and logarithms are the same on every date.
        even, odd = (
            2 * self.jump * _centred(nodes[0], 1, offsets.ndim + 1),
            self.jump * (move[1] % 2),
        )
        spots, logs = self.spot * jnp.exp(-odd) * jnp.exp(even), jnp.log(self.spot) - odd + even
        return model.observed(spots, column(model.struck, spots), time, logs)

    def roll_back(self, worth: Array, model: Model, time: Array, move: Array, axes: int) -> Array:
        return descend(worth, self.up, move)


Tree = Smooth | Binomial | Local


def line_rotation(loadings: Floats) -> Floats:
    """Turns the factors so that the last axis crosses each asset's levels, and those of their
    sums and differences, as squarely as it can. `loadings` is `[factors, assets]`."""
    factors, columns = len(loadings), list(loadings.T)
    if factors <= 1:
        return np.ones((factors, 1))
    mixed = [sum(columns), *[a - b for a, b in itertools.combinations(columns, 2)]]
    normals = [
        weight * vector / size
        for weight, vectors in ((1.0, columns), (2.0, mixed))
        for vector in vectors
        if (size := np.linalg.norm(vector)) > 1e-12
    ]
    candidates = np.random.default_rng(0).standard_normal((2000, factors))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    squareness = np.abs(candidates @ np.reshape(normals, (-1, factors)).T).min(axis=1, initial=2.0)
    basis = np.linalg.qr(np.column_stack([candidates[np.argmax(squareness)], np.eye(factors)]))[0]
    return np.asarray(basis[:, ::-1])


def _centred(count: int, from_end: int, rank: int) -> Array:
    shape = [1] * rank
    shape[-from_end] = count
    return (jnp.arange(count, dtype=float) - count // 2).reshape(shape)


def half_width(deviations: float, volatility: float, horizon: float) -> float:
    """How far out the Brownian motions must go. A call's value lies one volatility further out."""
    return (deviations + volatility * math.sqrt(horizon)) * math.sqrt(horizon)
