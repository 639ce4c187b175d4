"""Smooths a date's jumps and kinks before the tree steps back over them.

Each cell between two nodes is cut where a comparison changes sides, and the sharp script is
integrated over each piece by Gauss's two-point rule. A node takes those integrals against its
cubic interpolation weight. So a barrier or strike may lie anywhere between nodes: the error is
of fourth order in the spacing, and does not oscillate.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.fusion import computed_once
from payoffdsl.program.frame import Frame

_GAUSS = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_MOST_MARGINS = 24
_NONE = 2.0
"""Stands for the place of a crossing in a cell that has none."""


def margins(frame: Frame, read: Sequence[int]) -> tuple[list[Array], list[Array]]:
    """What changes sign at a jump, and at a kink, for the instructions that are read."""
    jumps: list[Array] = []
    kinks: list[Array] = []
    for index in read:
        each = frame.step.code[index]
        if not each.random or each.op not in ("at_least", "maximum", "minimum", "floor"):
            continue
        args = [frame[arg] for arg in each.args]
        if each.op == "floor":
            margin = jnp.sin(jnp.pi * args[0])
        elif each.is_flag and each.op != "at_least":
            continue
        else:
            margin = args[0] - args[1]
        if margin.shape[-1] > 1:
            items = margin.reshape((-1, *margin.shape[len(each.shape) :]))
            (kinks if each.op in ("maximum", "minimum") else jumps).extend(items[:_MOST_MARGINS])
    return jumps[:_MOST_MARGINS], kinks[:_MOST_MARGINS]


def quadrature(
    jumps: Sequence[Array], kinks: Sequence[Array], most_cuts: int, rank: int
) -> tuple[Array, Array]:
    """Each cell's points, from 0 to 1, and their weights. The first axis counts the points."""
    hard, soft = ([_crossing(margin) for margin in group] for group in (jumps, kinks))
    cuts = []
    if hard or soft:
        first = _earliest(hard)
        first = jnp.where(first < _NONE, first, _earliest(soft))
        cuts = [jnp.where(first < _NONE, first, 0.5)]
    if len(hard) + len(soft) > 1 and most_cuts > 1:
        others = [
            [jnp.where(jnp.abs(cut - first) > 1e-9, cut, _NONE) for cut in group]
            for group in (hard, soft)
        ]
        second = _earliest(others[0])
        second = jnp.where(second < _NONE, second, _earliest(others[1]))
        second = jnp.where(second < _NONE, second, cuts[0] / 2)
        is_later = second > cuts[0]
        cuts = [jnp.where(is_later, cuts[0], second), jnp.where(is_later, second, cuts[0])]
    ends = [jnp.zeros((1,) * rank), *cuts, jnp.ones((1,) * rank)]
    place = jnp.arange(2 * (len(ends) - 1)).reshape((-1,) + (1,) * (rank - 1))
    left, right = ends[0], ends[1]
    for piece, (a, b) in enumerate(itertools.pairwise(ends)):
        left, right = (
            jnp.where(place // 2 == piece, a, left),
            jnp.where(place // 2 == piece, b, right),
        )
    return computed_once(
        (left + (right - left) * jnp.where(place % 2 == 0, *_GAUSS), (right - left) / 2)
    )


def cubic_weights(offset: Array) -> list[Array]:
    """For the nodes at -1, 0, 1 and 2."""
    outer, inner = (offset + 1) * (offset - 2), offset * (offset - 1)
    return [
        inner * (2 - offset) / 6,
        outer * (offset - 1) / 2,
        outer * -offset / 2,
        inner * (offset + 1) / 6,
    ]


def project(worth: Array, offsets: Array, weights: Array, count: int) -> Array:
    """From the points of each cell to the nodes."""
    worth, total = computed_once(worth), 0.0
    for tap, share in enumerate(cubic_weights(offsets)):
        terms = worth * (weights * share)
        moment = functools.reduce(jnp.add, [terms[point] for point in range(len(terms))])
        moment = jnp.broadcast_to(moment, (*moment.shape[:-1], count))
        total = total + neighbours(computed_once(moment), 2, 1)[3 - tap]
    return total


def neighbours(array: Array, before: int = 1, after: int = 2) -> list[Array]:
    """`array[..., j + k]` for k from `-before` to `after`, repeating the edges."""
    count = array.shape[-1]
    parts = [array[..., :1]] * before + [array] + [array[..., -1:]] * after
    padded = computed_once(jnp.concatenate(computed_once(parts), axis=-1))
    return [padded[..., shift : shift + count] for shift in range(before + after + 1)]


def _earliest(cuts: Sequence[Array]) -> Array:
    earliest: Array = _NONE
    for cut in cuts:
        earliest = jnp.where(cut < earliest, cut, earliest)
    return earliest


def _crossing(margin: Array) -> Array:
    """Where in each cell the margin is 0: by a parabola, unless there is a kink nearby."""
    margin = jnp.where(jnp.isfinite(margin), margin, 0.0)
    before, margin, after, beyond = neighbours(margin)
    crosses = (margin >= 0) != (after >= 0)
    rise = jnp.where(crosses, after - margin, 1.0)
    linear = -margin / rise
    bends = (before - 2 * margin + after, margin - 2 * after + beyond)
    is_smooth = (bends[0] * bends[1] > 0) & (jnp.abs(bends[0] + bends[1]) < jnp.abs(rise))
    bend = jnp.where(is_smooth, (bends[0] + bends[1]) / 2, 0.0)
    linear = jnp.where(crosses, linear, 0.5)
    place = linear + bend * linear * (1 - linear) / (2 * rise + bend * (2 * linear - 1))
    return computed_once(jnp.where(crosses, place, _NONE))
