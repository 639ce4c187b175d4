"""State-space partitioning (Barraquand and Martineau, 1995).

The two leading variables and two flags cut the state into cells. Each cell has one value and one
decision, both averages over its paths. What the cells cannot tell apart is lost to the rule.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.backward import Visit
from payoffdsl.engines.regression.estimators.cells import Table, carried_back, slices, totals
from payoffdsl.engines.regression.policy import Follower
from payoffdsl.engines.regression.variables import Recipe, read, recipe_for
from payoffdsl.program.appraisal import Appraisal
from payoffdsl.program.frame import Frame

_LINE, _PLANE, _FLAGS = (64,), (24, 12), 2
_CELLS = math.prod(_PLANE) << _FLAGS


class Partition(NamedTuple):
    table: Table

    def appraisal(self, follower: Follower) -> Appraisal:
        cell = _cell(follower.frame, follower.recipe, self.table.scale)
        return self.table.appraisal(follower, [cell])


def learn(visit: Visit, later: Array) -> tuple[Array, Partition]:
    recipe = recipe_for(visit.structure, visit.frame.step)
    scale = basis.measure(visit.frame, recipe)
    cell, weights = _cell(visit.frame, recipe, scale), visit.alive + 1e-9
    worths, is_used = carried_back(visit, later, [cell], (1, _CELLS), lambda gains: gains > 0)
    means = totals(worths * weights, cell, _CELLS) / totals(weights, cell, _CELLS)
    # A clause that ends some of a cell's paths has already counted, so those keep their own worth.
    worths = jnp.where(visit.alive < 1, worths, means[..., cell])
    return worths, Partition(Table(scale.padded(), is_used))


def _cell(frame: Frame, recipe: Recipe, scale: basis.Scale) -> Array:
    counts = _PLANE if len(read(frame, recipe.sources)) > 1 else _LINE
    cell: Array = 0
    for part, count in zip(slices(frame, recipe, scale, counts), counts, strict=True):
        cell = cell * count + part
    for flag in read(frame, recipe.flags)[:_FLAGS]:
        cell = 2 * cell + (flag > 0.5)
    return cell
