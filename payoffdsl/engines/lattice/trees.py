"""The two trees: where their nodes stand, and how a worth is rolled back from date to date.

A worth's last axes are the tree's. The very last is the line along which jumps are located.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Floats
from payoffdsl.fusion import computed_once
from payoffdsl.models.model import Model
from payoffdsl.program.frame import Scene

VARIANCE_OF_A_STEP = 1 / 3
"""In squared node spacings. Moves of 1/6, 2/3 and 1/6 match the normal's fourth moment too."""


class Smooth(NamedTuple):
    """Nodes on a fixed grid of the Brownian motions. It drifts with the assets, so up and down are
    equally likely whatever the rate and the volatility, and no probability can be negative."""

    spacing: Array
    rotation: Array  # [factors, axes]

    def moves(self, times: Floats) -> Floats:
        """For each date, the steps to the next one and the chance of going up in each."""
        variances = np.diff(times, append=times[-1]) / self.spacing**2
        counts = np.ceil(variances / VARIANCE_OF_A_STEP - 1e-6).clip(1)
        return np.stack([counts, variances / counts / 2], axis=1)

    def scene(
        self, model: Model, time: Array, move: Array, nodes: tuple[int, ...], offsets: Array
    ) -> Scene:
        """`offsets`, in spacings along the line, has all the lane axes."""
        places = [
            _centred(count, len(nodes) - axis, offsets.ndim) for axis, count in enumerate(nodes)
        ]
        places[-1] = places[-1] + offsets
        columns = self.rotation.reshape(self.rotation.shape + (1,) * offsets.ndim)
        position = self.spacing * sum(columns[:, axis] * place for axis, place in enumerate(places))
        return model.scene(computed_once(model.state_at(computed_once(position), time)), time)

    def roll_back(self, worth: Array, model: Model, move: Array, axes: int) -> Array:
        return _diffuse(axes, worth, move)


class Binomial(NamedTuple):
    """Cox, Ross and Rubinstein (1979): the spot moves by exp(+-vol sqrt(step)).

    Nodes too far out to change a double-precision price are left out.
    """

    step: Array

    def moves(self, times: Floats) -> Floats:
        """For each date, the steps to the next one and the steps so far."""
        taken = np.round(times / self.step)
        return np.stack([np.diff(taken, append=taken[-1]), taken], axis=1)

    def scene(
        self, model: Model, time: Array, move: Array, nodes: tuple[int, ...], offsets: Array
    ) -> Scene:
        start, jump = opening_scene(model), self._jump(model)
        shape = (1,) * (offsets.ndim + 1)
        spot, struck = start.spots.reshape(shape), start.opening().spots.reshape(shape)
        even = jnp.exp(2 * jump * _centred(nodes[0], 1, offsets.ndim))
        # The log spots are given too, or each node would take a logarithm on every date.
        level = model.observed(spot, struck, time).moved(-jump * (move[1] % 2))
        return level.scaled(even, 2 * jump * _centred(nodes[0], 1, offsets.ndim))

    def roll_back(self, worth: Array, model: Model, move: Array, axes: int) -> Array:
        return _descend(worth, self.chance_of_up(model), move)

    def chance_of_up(self, model: Model) -> Array:
        jump, growth = self._jump(model), opening_scene(model).growth(self.step).reshape(())
        return (growth - jnp.exp(-jump)) / (2 * jnp.sinh(jump))

    def _jump(self, model: Model) -> Array:
        return jnp.abs(opening_scene(model).loadings(jnp.ones((1, 1))).reshape(())) * jnp.sqrt(
            self.step
        )


Tree = Smooth | Binomial


def opening_scene(model: Model) -> Scene:
    return model.scene(model.start(1), 0.0)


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


def _step(worth: Array, down: Array, up: Array, axis: int) -> Array:
    """One step back. A move off the grid's edge stays where it is."""
    rises = jnp.diff(worth, axis=axis)

    def padded(before: int, after: int) -> Array:
        return lax.pad(
            rises, 0.0, [(before, after, 0) if a == axis else (0, 0, 0) for a in range(worth.ndim)]
        )

    return worth + up * padded(0, 1) - down * padded(1, 0)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def _diffuse(axes: int, worth: Array, move: Array) -> Array:
    for axis in range(worth.ndim - axes, worth.ndim):
        step = functools.partial(_step, down=move[1], up=move[1], axis=axis)
        worth = lax.fori_loop(
            0, move[0].astype(int), lambda _, later, step=step: step(later), worth
        )
    return worth


def _diffuse_forward(axes: int, worth: Array, move: Array) -> tuple[Array, Array]:
    return _diffuse(axes, worth, move), move


def _diffuse_backward(axes: int, move: Array, density: Array) -> tuple[Array, Array]:
    """The steps are symmetric, so a density spreads just as a worth does."""
    return _diffuse(axes, density, move), jnp.zeros_like(move)


_diffuse.defvjp(_diffuse_forward, _diffuse_backward)


def _binomial_step(worth: Array, up: Array, taken: Array) -> Array:
    """Node j stands at 2j jumps after an even number of steps, and at 2j - 1 after an odd one."""
    is_odd = taken % 2 == 1
    return _step(worth, jnp.where(is_odd, 1 - up, 0.0), jnp.where(is_odd, 0.0, up), worth.ndim - 1)


@jax.custom_vjp
def _descend(worth: Array, up: Array, move: Array) -> Array:
    last = move[1] + move[0] - 1
    return lax.fori_loop(
        0, move[0].astype(int), lambda done, later: _binomial_step(later, up, last - done), worth
    )


def _descend_forward(worth: Array, up: Array, move: Array) -> tuple[Array, tuple[Array, ...]]:
    return _descend(worth, up, move), (worth, up, move)


def _descend_backward(saved: tuple[Array, ...], density: Array) -> tuple[Array, Array, Array]:
    worth, up, move = saved

    def spread(done: Array, earlier: Array) -> Array:
        step = functools.partial(_binomial_step, up=up, taken=move[1] + done)
        return jax.linear_transpose(step, earlier)(earlier)[0]

    slope = jax.jvp(lambda chance: _descend.fun(worth, chance, move), (up,), (jnp.ones_like(up),))[
        1
    ]
    return (
        lax.fori_loop(0, move[0].astype(int), spread, density),
        (slope * density).sum(),
        jnp.zeros_like(move),
    )


_descend.defvjp(_descend_forward, _descend_backward)


def half_width(deviations: float, volatility: float, horizon: float) -> float:
    """How far out the Brownian motions must go. A call's value lies one volatility further out."""
    return (deviations + volatility * math.sqrt(horizon)) * math.sqrt(horizon)
