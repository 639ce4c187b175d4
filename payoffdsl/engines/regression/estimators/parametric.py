"""An exercise threshold for each date, optimised backwards on the paths (Andersen, 2000).

A right is used on one side of a level of one variable. The variable, side and level are those that
gain the most. A boundary of any other shape is lost to the rule.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.backward import Visit
from payoffdsl.engines.regression.estimators.cells import Table, carried_back, slices
from payoffdsl.engines.regression.policy import Follower
from payoffdsl.engines.regression.variables import recipe_for
from payoffdsl.program.appraisal import Appraisal

_VARIABLES, _LEVELS = 3, 512


class Thresholds(NamedTuple):
    table: Table

    def appraisal(self, follower: Follower) -> Appraisal:
        cells = slices(follower.frame, follower.recipe, self.table.scale, [_LEVELS] * _VARIABLES)
        return self.table.appraisal(follower, cells)


def learn(visit: Visit, later: Array) -> tuple[Array, Thresholds]:
    recipe = recipe_for(visit.structure, visit.frame.step)
    scale = basis.measure(visit.frame, recipe)
    cells = slices(visit.frame, recipe, scale, [_LEVELS] * _VARIABLES)
    worths, is_used = carried_back(visit, later, cells, (_VARIABLES, _LEVELS), _best_threshold)
    return worths, Thresholds(Table(scale.padded(), is_used))


def _best_threshold(gains: Array) -> Array:
    below = jnp.cumsum(gains, axis=-1)
    sides = jnp.stack([below, below[..., -1:] - below + gains], axis=1)
    flat = sides.reshape(len(gains), -1)
    side, variable, level = (
        each[:, None, None] for each in jnp.unravel_index(flat.argmax(axis=1), sides.shape[1:])
    )
    levels, variables = jnp.arange(_LEVELS), jnp.arange(gains.shape[1])[:, None]
    is_inside = jnp.where(side == 0, levels <= level, levels >= level)
    return is_inside & (variables == variable) & (flat.max(axis=1) > 0)[:, None, None]
