"""The stochastic mesh of Broadie and Glasserman (2004), with average-density weights.

Every node looks ahead to all the next date's nodes, each weighted by a likelihood ratio, at a cost
of the nodes squared. That needs the transition density: lognormal assets, and no path state. The
mesh's own value is biased high. The rule divides by the weights' sum, which makes it far steadier.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Bools
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.regression.backward import Visit, no_worth, opening_worth, revisit
from payoffdsl.engines.regression.policy import Follower, following_worths
from payoffdsl.engines.regression.training import stored_paths
from payoffdsl.engines.simulation import Inputs
from payoffdsl.estimate import Estimate
from payoffdsl.program.appraisal import Appraisal
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Program, Structure
from payoffdsl.runtime import compiled_quickly, run_kernel
from payoffdsl.sampling.brownian import Block, Layout
from payoffdsl.tasks import in_order

NODES = 2048
_HIGH_MESHES, _HIGH_NODES = 32, 1024


class Geometry(NamedTuple):
    """From a date's log spots to the Brownian motions, in which the density is a plain normal."""

    means: Array  # [assets]
    inverse: Array  # [factors, assets]

    def position(self, frame: Frame) -> Array:
        return self.inverse @ (frame.scene.log_spots - self.means[:, None])


class Mesh(NamedTuple):
    """One date's view of the next."""

    geometry: Geometry
    nodes: Array  # [factors, nodes]
    step: Array
    weights: Array  # [nodes], 1 over the sum of the densities from all this date's nodes
    worths: Array  # [legs, uses, nodes]

    def densities(self, frame: Frame) -> Array:
        """`[nodes, paths]`, but for a constant factor."""
        pairs = zip(self.nodes, self.geometry.position(frame), strict=True)
        squares = sum((node[:, None] - here) ** 2 for node, here in pairs)
        return jnp.exp(jnp.maximum(-squares / (2 * self.step), -600.0))

    def ahead(self, densities: Array, is_normalised: Array = True) -> Array:
        total = jnp.where(is_normalised, self.weights @ densities, 1.0)
        return (self.worths * self.weights) @ densities / total

    def appraisal(self, follower: Follower) -> Appraisal:
        return following_worths(follower.structure, self.ahead(self.densities(follower.frame)))


def learn(problem: Problem, program: Program, window_is_open: Bools, seed: int) -> Mesh:
    mesh: Mesh = _run(problem, program, window_is_open, seed, NODES, True, 0)[1]
    return mesh


def high_estimate(problem: Problem, program: Program, seed: int) -> Estimate:
    is_open = np.ones(len(program.times), dtype=bool)
    run = functools.partial(_run, problem, program, is_open, seed, _HIGH_NODES, False)
    values = np.array([value for value, _ in in_order(run, range(1, _HIGH_MESHES + 1))])
    error = values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(error), len(values) - 1.0)


def _run(
    problem: Problem,
    program: Program,
    window_is_open: Bools,
    seed: int,
    nodes: int,
    is_normalised: bool,
    number: int,
) -> Array:
    layout, inputs = stored_paths(program, problem.model, nodes, seed, "mesh")
    means, loadings = problem.model.log_moments(program.times)
    geometry = Geometry(means, np.linalg.pinv(loadings, rcond=1e-7))
    settings = (window_is_open, np.asarray(is_normalised), np.asarray(number))
    return run_kernel(_build, (program.structure, layout), inputs, geometry, *settings)


@compiled_quickly
def _build(
    structure: Structure,
    layout: Layout,
    inputs: Inputs,
    whole: Geometry,
    window_is_open: Array,
    is_normalised: Array,
    number: Array,
) -> tuple[Array, Mesh]:
    def look_ahead(visit: Visit, later: tuple[Array, Array, Array]) -> tuple[Array, Mesh]:
        geometry, date = whole._replace(means=whole.means[visit.date.number]), visit.date
        mesh = Mesh(geometry, later[0], later[1], None, later[2])
        densities = mesh.densities(visit.frame)
        mesh = mesh._replace(weights=1 / densities.sum(axis=1))
        worths = visit.worths_before(mesh.ahead(densities, is_normalised))
        step = jnp.maximum(date.time - date.previous_time, 1e-12)
        return (geometry.position(visit.frame), step, worths), mesh

    last = (
        jnp.zeros((layout.factors, layout.block)),
        jnp.ones(()),
        no_worth(structure, layout.block),
    )
    block = Block(layout, inputs.draws, number)
    first, meshes = revisit(structure, inputs, block, window_is_open, last, look_ahead)
    return opening_worth(structure, first[2])[0], meshes
