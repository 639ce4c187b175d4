"""What a payoff's jumps add to its derivative, which differentiating a path cannot see.

Each jump adds the density of its margin at 0, times the margin's slope, times the jump's size. A
kernel stands for the density, so only paths near a jump count. Each path picks one of the jumps that
it comes near, in proportion to the kernel, and is run again sharply on both sides of it. So the
size is exact whatever the script does with a comparison, and no flag or counter is ever a fraction.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name

from payoffdsl.arrays import Array
from payoffdsl.engines.greeks.sites import jumps_of, margins, settled
from payoffdsl.fusion import computed_once
from payoffdsl.program.frame import Frame

SAVED = "picked"
_TIE = 1e-9
_UNROLLED = 8


class Bands(NamedTuple):
    """For each date and item. A margin counts where it is within one width of 0."""

    inverse_widths: Array
    """0 for a margin that takes few values."""
    kinked: Array
    """0 for the fourth-order kernel. 1 or 2 for one that holds on each side alone, where the
    margin has two sides that differ, or only one."""


class Pick(NamedTuple):
    """Each array has a number for each path."""

    luck: Array
    total: Array
    """Of the kernel's size, over all the jumps so far."""
    margin: Array
    """The chosen one's, in widths."""
    serial: Array
    """Its date and item as one number, plus a half if the kernel is negative there."""
    unscaled: Array = None
    """The margin in its own units, once the choice is final."""

    @staticmethod
    def none(luck: Array) -> Pick:
        return Pick(luck, jnp.zeros_like(luck), jnp.zeros_like(luck), jnp.full_like(luck, jnp.inf))

    def final(self, bands: Bands) -> Pick:
        place = jnp.where(self.total > 0, self.serial, 0).astype(jnp.int32)
        return self._replace(unscaled=self.margin / bands.inverse_widths.reshape(-1)[place])

    @property
    def weight(self) -> Array:
        return jnp.where(self.serial > jnp.floor(self.serial), -self.total, self.total)


def picked(pick: Pick, frame: Frame, date: Array, bands: Bands, is_alive: Array) -> Pick:
    """After this date's jumps have been offered."""
    inverse_widths, kinked = bands.inverse_widths[date], bands.kinked[date]

    def offer(pick: Pick, item: tuple[Array, Array]) -> tuple[Pick, None]:
        margin, place = item
        scaled = computed_once(margin * inverse_widths[place])
        density = computed_once(is_alive * _kernel(lax.stop_gradient(scaled), kinked[place]))
        size = jnp.abs(density)
        total, drawn = pick.total + size, pick.luck * (pick.total + size)
        takes = checkpoint_name(computed_once(drawn < size), SAVED)  # type: ignore[no-untyped-call]
        # What is left of the one uniform is uniform again.
        luck = jnp.where(takes, drawn, drawn - size) / jnp.where(takes, size, pick.total)
        serial = date * len(kinked) + place + 0.5 * (density < 0)
        luck, serial = jnp.where(size > 0, luck, pick.luck), jnp.where(takes, serial, pick.serial)
        return Pick(luck, total, jnp.where(takes, scaled, pick.margin), serial), None

    for site in jumps_of(frame.step).values():
        rows = margins(frame, site)
        if site.size > _UNROLLED:
            pick = lax.scan(offer, pick, (rows, site.first + jnp.arange(site.size)))[0]
        for item, row in enumerate(jnp.unstack(rows) if site.size <= _UNROLLED else ()):
            pick = offer(pick, (row, site.first + item))[0]
    return pick


def on_side(
    pick: Pick, is_above: Array, date: Array, bands: Bands, frame: Frame, index: int
) -> Array | None:
    """A frame's override that puts the picked margin just above 0, or just below.

    Later margins of the market alone move by as many of their own widths. A margin is tied with it
    if the two are equal in widths, or as they stand, as a running total is while it stays put. Of
    tied ones the earlier go first, and together they make one jump.
    """
    site = jumps_of(frame.step).get(index)
    if site is None:
        return None
    items = slice(site.first, site.first + site.size)
    inverse_widths = bands.inverse_widths[date][items, None]
    scaled = margins(frame, site) * inverse_widths
    serial = date * bands.kinked.shape[1] + jnp.arange(site.first, items.stop)[:, None]
    is_earlier, is_it = serial < jnp.floor(pick.serial), serial == jnp.floor(pick.serial)
    is_tied = jnp.abs(scaled - pick.margin) <= _TIE
    is_moved = False if site.is_running else ~is_earlier & (jnp.abs(scaled) < 1)
    if site.is_running:
        is_tied |= jnp.abs(scaled - pick.unscaled * inverse_widths) <= _TIE
    is_forced = is_it | ((scaled != 0) & (is_tied | is_moved))
    side = jnp.where(is_it, is_above, jnp.where(is_tied, is_earlier, scaled > pick.margin))
    return computed_once(settled(frame, site, is_forced, side))


def _kernel(scaled: Array, kinked: Array) -> Array:
    size, square = jnp.abs(scaled), scaled * scaled
    smooth = 105 / 64 * (1 - square) ** 2 * (1 - 3 * square)
    sided = 3 * kinked * (1 - size) * (1 - 2 * size)
    return jnp.where((size < 1) & (size > 0), jnp.where(kinked > 0, sided, smooth), 0.0)
