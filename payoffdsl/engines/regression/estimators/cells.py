"""A rule that is a table: for each right and count of uses, the cells of the state that use it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression.backward import Visit
from payoffdsl.engines.regression.basis import Scale
from payoffdsl.engines.regression.policy import Follower, could_use, count_states, uses_so_far
from payoffdsl.engines.regression.variables import Recipe, read
from payoffdsl.program.appraisal import Appraisal
from payoffdsl.program.bridge import uniform
from payoffdsl.program.frame import Frame


class Table(NamedTuple):
    scale: Scale
    is_used: Array  # [actions, uses, ways to cut the state, cells]

    def appraisal(self, follower: Follower, cells: Sequence[Array]) -> Appraisal:
        def judge(frame: Frame, place: int, _: Array) -> Array:
            uses = jnp.asarray(uses_so_far(frame, 0), dtype=jnp.int32)
            return _verdict(self.is_used[place], uses, cells)

        return Appraisal(lambda frame, _: (frame.constant(0.0),), judge=judge)


def slices(frame: Frame, recipe: Recipe, scale: Scale, counts: Sequence[int]) -> list[Array]:
    """For each leading variable, in which of so many slices a path lies. Were it normal, they
    would be equally likely."""
    found = []
    for k, (row, count) in enumerate(zip(read(frame, recipe.sources), counts, strict=False)):
        share = uniform((row - scale.mean[k]) * scale.inverse_deviation[k])
        found.append(jnp.clip((share * count).astype(jnp.int32), 0, count - 1))
    return found or [jnp.zeros(frame.scene.spots.shape[-1], dtype=jnp.int32)]


def totals(values: Array, cell: Array, count: int) -> Array:
    """`[..., count]`: the sums of `values[..., paths]` by cell."""
    return jnp.zeros((*values.shape[:-1], count)).at[..., cell].add(values)


def carried_back(
    visit: Visit,
    later: Array,
    cells: Sequence[Array],
    shape: tuple[int, int],
    choose: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """The worths before the date, and `Table.is_used`.

    `choose` turns what a right gains in each cell, `[uses, ways, cells]`, into where it is used.
    """
    states = count_states(visit.structure)
    most = max(len(step.actions) for step in visit.structure.steps)
    tables = [jnp.zeros((states, *shape), dtype=bool)] * most

    def judge(frame: Frame, place: int, gain: Array) -> Array:
        gain = visit.alive * jnp.where(could_use(frame, frame.step.actions[place]), gain, 0.0)
        gain = jnp.broadcast_to(jnp.nan_to_num(gain), later.shape[1:])
        gains = jnp.stack([totals(gain, cell, shape[1]) for cell in cells], axis=1)
        tables[place] = jnp.pad(choose(gains), [(0, 0), (0, shape[0] - len(cells)), (0, 0)])
        uses = jnp.arange(states)[:, None] if visit.structure.rights else 0
        return _verdict(tables[place], uses, cells)

    return visit.worths_before(later, judge=judge), jnp.stack(tables)


def _verdict(is_used: Array, uses: Array, cells: Sequence[Array]) -> Array:
    return sum(1.0 * is_used[uses, way, cell] for way, cell in enumerate(cells)) - 0.5
