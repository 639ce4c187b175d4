"""Tsitsiklis and Van Roy (2001): regress the next date's estimated value, over all paths.

Longstaff-Schwartz carries back what the paths really paid. Here each date's fit feeds the next, so
there is less noise, but the fits' errors add up over the dates.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp

from payoffdsl.arrays import Array
from payoffdsl.engines.regression import basis
from payoffdsl.engines.regression.backward import Visit, padded
from payoffdsl.engines.regression.policy import Follower, following_worths
from payoffdsl.engines.regression.variables import recipe_for
from payoffdsl.program.appraisal import Appraisal


class Fit(NamedTuple):
    scale: basis.Scale
    coefficients: Array  # [legs, uses, functions]

    def appraisal(self, follower: Follower) -> Appraisal:
        design = basis.design(follower.frame, follower.recipe, self.scale)[0]
        return following_worths(follower.structure, self.coefficients[..., : len(design)] @ design)


def learn(visit: Visit, later: Array) -> tuple[Array, Fit]:
    recipe = recipe_for(visit.structure, visit.frame.step)
    scale = basis.measure(visit.frame, recipe)
    design = basis.design(visit.frame, recipe, scale)[0]
    weights = visit.alive + len(design) / len(visit.alive)
    coefficients = jnp.stack([basis.least_squares(design, weights, each) for each in later])
    fit = Fit(scale.padded(), padded(coefficients, basis.MOST_FUNCTIONS))
    return visit.worths_before(coefficients @ design), fit
