"""Runs of a tree's steps back. A run's length is an argument, so its derivative is written out."""

from __future__ import annotations

import functools

import jax
import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array


def step(worth: Array, down: Array, up: Array, axis: int) -> Array:
    """One step back. A move off the grid's edge stays where it is."""
    rises = jnp.diff(worth, axis=axis)

    def padded(before: int, after: int) -> Array:
        return lax.pad(
            rises,
            0.0,
            [
                (before, after, 0) if a == axis % worth.ndim else (0, 0, 0)
                for a in range(worth.ndim)
            ],
        )

    return worth + up * padded(0, 1) - down * padded(1, 0)


@functools.partial(jax.custom_vjp, nondiff_argnums=(0,))
def diffuse(axes: int, worth: Array, count: Array, chance: Array) -> Array:
    """`count` steps on each of the last axes, going up and down each with this chance."""
    for axis in range(worth.ndim - axes, worth.ndim):
        back = functools.partial(step, down=chance, up=chance, axis=axis)
        worth = lax.fori_loop(0, count.astype(int), lambda _, later, back=back: back(later), worth)
    return worth


def _diffuse_forward(axes: int, worth: Array, count: Array, chance: Array) -> tuple[Array, Array]:
    earlier = diffuse(axes, worth, count, chance)
    return earlier, (earlier, count, chance)


def _diffuse_backward(axes: int, saved: Array, density: Array) -> tuple[Array, Array, Array]:
    """The steps are symmetric, so a density spreads just as a worth does."""
    earlier, count, chance = saved
    bend = sum(step(earlier, 1.0, 1.0, axis) - earlier for axis in range(-axes, 0))
    return diffuse(axes, density, count, chance), 0 * count, count * (density * bend).sum()


diffuse.defvjp(_diffuse_forward, _diffuse_backward)


def _binomial_step(worth: Array, up: Array, taken: Array) -> Array:
    """Node j stands at 2j jumps after an even number of steps, and at 2j - 1 after an odd one."""
    is_odd = taken % 2 == 1
    return step(worth, jnp.where(is_odd, 1 - up, 0.0), jnp.where(is_odd, 0.0, up), worth.ndim - 1)


@jax.custom_vjp
def descend(worth: Array, up: Array, move: Array) -> Array:
    """`move` holds the binomial steps to take back, and those taken before them."""
    last = move[1] + move[0] - 1
    return lax.fori_loop(
        0, move[0].astype(int), lambda done, later: _binomial_step(later, up, last - done), worth
    )


def _descend_forward(worth: Array, up: Array, move: Array) -> tuple[Array, tuple[Array, Array]]:
    return descend(worth, up, move), (up, move)


def _descend_backward(saved: tuple[Array, Array], density: Array) -> tuple[Array, Array, Array]:
    """Only the density is asked of this tree: Greeks come from the smooth one."""
    up, move = saved

    def spread(done: Array, earlier: Array) -> Array:
        back = functools.partial(_binomial_step, up=up, taken=move[1] + done)
        return jax.linear_transpose(back, earlier)(earlier)[0]

    return lax.fori_loop(0, move[0].astype(int), spread, density), 0 * up, jnp.zeros_like(move)


descend.defvjp(_descend_forward, _descend_backward)
