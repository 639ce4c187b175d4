"""Where a Program jumps or bends. Each place has a margin, which changes sign there."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.program import bridge
from payoffdsl.program.frame import Frame
from payoffdsl.program.operations import ROUNDING
from payoffdsl.program.program import Step, Structure

_JUMPS = frozenset({"at_least", "floor", "chance", "rank"})
_FAR = 1e30


class Site(NamedTuple):
    instruction: int
    first: int
    """Its first item's place among those of the step."""
    size: int
    is_jump: bool
    is_running: bool
    """It reads a running quantity, which may stay as it is from date to date."""


@functools.lru_cache(maxsize=512)
def sites_of(step: Step) -> tuple[Site, ...]:
    """The jumps first, in the order of the code, and then the kinks."""
    code, found = step.code, []
    paid = [a for a in step.actions if a.kind != "report"]
    read = {*step.carries, *[i for a in paid for i in (a.condition, a.amount) if i is not None]}
    for index in reversed(range(len(code))):
        each = code[index]
        if index in read:
            # A bridge reads its condition only where nothing moves.
            read.update(each.args[:3] if each.op == "crossing" else each.args)
            is_kink = each.op in ("maximum", "minimum") and not each.is_flag
            if each.op in _JUMPS or is_kink:
                found.append((is_kink, index))
    sites, first = [], 0
    for is_kink, index in sorted(found):
        each = code[index]
        size = math.prod(each.shape)
        if each.op == "rank":
            assert isinstance(each.attr, int)
            size = size * (each.shape[each.attr] - 1) // 2
        runs = any(code[i].op == "carried" and not code[i].is_flag for i in step.cone([index]))
        sites += [Site(index, first, size, not is_kink, runs)] * bool(size)
        first += size
    return tuple(sites)


@functools.lru_cache(maxsize=512)
def jumps_of(step: Step) -> dict[int, Site]:
    """Those that differ from path to path, by instruction."""
    sites = [site for site in sites_of(step) if site.is_jump]
    return {site.instruction: site for site in sites if step.code[site.instruction].random}


def most_items(structure: Structure) -> int:
    return max(sum(site.size for site in sites_of(step)) for step in structure.steps)


def margins(frame: Frame, site: Site) -> Array:
    """`[items, paths]`, exactly 0 at a tie, and finite."""
    each = frame.step.code[site.instruction]
    a, b = frame[each.args[0]], frame[each.args[-1]]
    if each.op == "floor":
        b = jnp.round(a)
    elif each.op == "rank":
        a, b = _pairs(a, each.attr)
    elif each.op == "chance":
        a, b = _gumbel(a), _gumbel(bridge.uniform(b))
    gap = jnp.where(jnp.abs(a - b) <= 2 * ROUNDING * jnp.abs(b), 0.0, a - b)
    gap = jnp.where(jnp.isfinite(a) & jnp.isfinite(b), gap, _FAR)
    paths = frame.scene.spots.shape[-1]
    return jnp.broadcast_to(gap, (*gap.shape[:-1], paths)).reshape(site.size, paths)


def settled(frame: Frame, site: Site, is_forced: Array, is_above: Array) -> Array:
    """The instruction's result, with some margins `[items, paths]` taken to be above 0 or not."""
    each, operations = frame.step.code[site.instruction], frame.operations
    args = [frame[arg] for arg in each.args]

    def chosen(forced: Array, natural: Array, shape: tuple[int, ...]) -> Array:
        return jnp.where(is_forced.reshape(*shape, -1), forced.reshape(*shape, -1), natural)

    if each.op == "floor":
        below = jnp.round(args[0]) - 1 + is_above.reshape(*each.shape, -1)
        return chosen(below, operations.floor(args[0]), each.shape)
    if each.op != "rank":
        return chosen(1.0 * is_above, operations.apply(each.op, args, None), each.shape)
    assert isinstance(each.attr, int)
    later, earlier = _pairs(args[0], each.attr)
    wins = chosen(1.0 * is_above, operations.at_least(later, earlier), later.shape[:-1])
    rows, columns = np.tril_indices(each.shape[each.attr], -1)
    ranks = jnp.ones((each.shape[each.attr], *wins.shape[1:]))
    return jnp.moveaxis(ranks.at[rows].add(wins).at[columns].add(1 - wins), 0, each.attr)


def _pairs(items: Array, axis: object) -> tuple[Array, Array]:
    assert isinstance(axis, int)
    items = jnp.moveaxis(items, axis, 0)
    later, earlier = np.tril_indices(len(items), -1)
    return items[later], items[earlier]


def _gumbel(chance: Array) -> Array:
    """A uniform has a smooth density on this scale, however near to 0 or 1."""
    is_open = (chance > 0) & (chance < 1)
    return jnp.where(is_open, -jnp.log(-jnp.log(jnp.where(is_open, chance, 0.5))), jnp.inf)
