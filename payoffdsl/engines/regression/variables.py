"""Needs a Structure. Gives, for each step, what to regress on: the likeliest to matter first.

The script suggests most: what a right pays, what is compared with a level, and the leading items
of anything whose best or worst is taken. The state and the spots follow, so nothing is left out.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Step, Structure

MOST_VARIABLES = 64
_LEADERS = 4
_MONOTONE = frozenset(
    {"add", "subtract", "multiply", "divide", "negate", "maximum", "minimum", "log", "exp", "sqrt"}
)
_ENGINES_OWN = frozenset({"decision", "chance", "variance_rate", "luck", "back_to_zero"})
_ORDERS = {"largest": (1,), "maximum": (1,), "smallest": (-1,), "minimum": (-1,), "sort": (1, -1)}


class Source(NamedTuple):
    """The items of some instructions of a step; with an `order`, their best (1) or worst (-1) few."""

    step: Step | None
    """None for the spots, and the model's other state."""
    indexes: tuple[int, ...] = ()
    order: int = 0


class Recipe(NamedTuple):
    sources: tuple[Source, ...]
    flags: tuple[Source, ...]
    amounts: tuple[Source, ...]


@functools.lru_cache(maxsize=256)
def recipe_for(structure: Structure, step: Step) -> Recipe:
    found: dict[Hashable, Source] = {}
    for other in (step, *[each for each in structure.steps if each != step]):
        for key, source in _suggested(other, _usable(other, is_own=other == step)):
            found.setdefault(key, source)
    usable, forms = _usable(step, is_own=True), _forms(step)
    flags = []
    for index in step.carries:
        if usable[index] and step.code[index].is_flag:
            flags.append(Source(step, (index,)))
        elif usable[index]:
            found.setdefault((forms[_core(step, index)], index), Source(step, (index,)))
    sources = list(dict.fromkeys(found.values()))
    # A lone spot comes second at the latest.
    sources.insert(1 if structure.assets <= 1 else len(sources), Source(None))
    amounts = [
        a.amount for a in step.actions if a.is_choice and a.amount is not None and usable[a.amount]
    ]
    return Recipe(
        tuple(sources), tuple(flags), tuple(Source(step, (index,)) for index in amounts[:4])
    )


def read(frame: Frame, sources: tuple[Source, ...]) -> list[Array]:
    """One array for each variable, with a number for each path."""
    paths, rows = frame.scene.spots.shape[-1], []
    for source in sources:
        if source.step is None:
            rows += [*frame.scene.spots, *frame.scene.hidden]
            continue
        at = frame if source.step == frame.step else frame.fork(step=source.step)
        items = jnp.concatenate(
            [
                jnp.broadcast_to(at[i], (*at[i].shape[:-1], paths)).reshape(-1, paths)
                for i in source.indexes
            ]
        )
        rows += _leaders(items, source.order) if source.order else list(items[:MOST_VARIABLES])
    return [jnp.where(jnp.abs(row) < 1e30, row, 0.0) for row in rows[:MOST_VARIABLES]]


def _leaders(items: Array, order: int) -> list[Array]:
    items = order * items
    leaders: list[Array] = []
    for _ in range(min(len(items), _LEADERS)):
        behind = jnp.where(items < leaders[-1], items, -jnp.inf) if leaders else items
        best = functools.reduce(jnp.maximum, behind) if len(items) <= 8 else behind.max(axis=0)
        leaders.append(jnp.where(best > -jnp.inf, best, leaders[-1]) if leaders else best)
    return leaders


def _suggested(step: Step, usable: list[bool]) -> list[tuple[Hashable, Source]]:
    code, forms = step.code, _forms(step)
    seeds = [
        a.amount
        for a in sorted(step.actions, key=lambda a: not a.is_choice)
        if a.amount is not None
    ]
    seeds += [
        arg for each in code if each.op in ("at_least", "maximum", "minimum") for arg in each.args
    ]
    seeds += [
        index for index, each in enumerate(code) if each.op in ("largest", "smallest", "sort")
    ]
    found: list[tuple[Hashable, Source]] = []
    covered: set[int] = set()
    for index in dict.fromkeys(_core(step, seed) for seed in seeds if code[seed].random):
        each = code[index]
        is_spot = each.op == "item" and code[each.args[0]].op in ("spots", "log_spots")
        if not usable[index] or each.is_flag or is_spot or index in covered:
            continue
        if (
            each.op in _ORDERS
            and len(code[each.args[0]].shape) <= 1
            and (not each.shape or each.op == "sort")
        ):
            members = _members(step, index, covered)
            found += [
                ((forms[index], order), Source(step, members, order)) for order in _ORDERS[each.op]
            ]
        elif not each.shape and each.op != "select":
            found.append((forms[index], Source(step, (index,))))
    return found


def _members(step: Step, index: int, covered: set[int]) -> tuple[int, ...]:
    """What a chain of `max` or of `min` chooses among."""
    op, members, pending = step.code[index].op, [], list(step.code[index].args)
    while pending:
        arg = pending.pop()
        if step.code[arg].op == op and op in ("maximum", "minimum"):
            covered.add(arg)
            pending += step.code[arg].args
        elif step.code[arg].random:
            members.append(arg)
    return tuple(sorted(set(members)))


def _core(step: Step, index: int) -> int:
    """What is left when fixed numbers and monotone functions are peeled off."""
    while step.code[index].op in _MONOTONE:
        moving = {arg for arg in step.code[index].args if step.code[arg].random}
        if len(moving) != 1:
            break
        index = moving.pop()
    return index


def _usable(step: Step, is_own: bool) -> list[bool]:
    """Another step's instruction can be used on this date only if it reads the market alone."""
    usable: list[bool] = []
    for each in step.code:
        counts = (
            each.op == "carried" and isinstance(each.attr, int) and step.counts_in[each.attr] >= 0
        )
        is_foreign = not is_own and each.op in ("carried", "dated", "entered")
        is_barred = counts or is_foreign or each.op in _ENGINES_OWN
        # A drawn crossing is part of the state, once the state holds it.
        is_kept = is_own and each.op == "remembered" and each.is_flag
        usable.append(is_kept or (not is_barred and all(usable[arg] for arg in each.args)))
    for index, right in zip(step.carries, step.counts_out, strict=True):
        usable[index] &= right < 0
    return usable


def _forms(step: Step) -> list[int]:
    """Equal for instructions that differ only in where their numbers are kept."""
    forms: list[int] = []
    for each in step.code:
        is_number = each.op in ("shared", "dated")
        forms.append(
            hash(
                ("number",)
                if is_number
                else (each.op, each.attr, *[forms[arg] for arg in each.args])
            )
        )
    return forms
