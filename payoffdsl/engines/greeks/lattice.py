"""Slopes from the smooth trees, by the adjoint of their induction.

Kinks and jumps are located between the nodes, so the slopes converge as the price does, and do not
oscillate. A parameter that the state depends on moves the state's own grid, so it is bumped.
"""

from __future__ import annotations

import copy
import functools

import jax
import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import INSTANT
from payoffdsl.engines.greeks.pilot import Pilot
from payoffdsl.engines.greeks.slopes import Mask, Slopes, changed, moving_places, readers
from payoffdsl.engines.lattice.engine import beyond_rounding
from payoffdsl.engines.lattice.plan import Plan
from payoffdsl.engines.lattice.smooth import Design
from payoffdsl.engines.lattice.survey import survey
from payoffdsl.engines.lattice.trees import Binomial
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.estimate import Estimate
from payoffdsl.models.model import Model
from payoffdsl.program.program import Program, Step
from payoffdsl.tasks import in_order

_MOST_WORK = 5e8
"""By default the Greeks' finest tree takes no more, as they cost many prices."""


class OnLattice:
    differences_slopes = False

    def __init__(self, problem: Problem, steps: int | None) -> None:
        self._design = Design(problem, steps, _MOST_WORK)
        self._plans = self._design.plans()
        self.program = problem.program(Stepping.of(problem, None).monitoring)
        self.pilot = Pilot(self.program, problem.model)
        self.step = 0.1 if self._plans[0].survey.most_running else 0.04

    def slopes(self, model: Model, leaves: Mask, effort: float = 1.0) -> Slopes:
        def run(plan: Plan) -> Slopes:
            return self._adjoint(self._replanned(plan, model, None), leaves)

        found = list(in_order(run, self._plans[::-1]))[::-1]
        return Slopes(*map(np.array, zip(*found, strict=True)))

    def values(self, model: Model, changes: Floats | None = None, lapse: float = 0.0) -> Floats:
        def run(plan: Plan) -> float:
            plan = self._replanned(plan, model, changes)
            if lapse:
                date, change = _first_move(plan)
                plan.common = plan.common._replace(model=model.later_by(np.asarray(lapse)))
                plan.times, plan.moves = plan.times.copy(), plan.moves.copy()
                plan.times[: date + 1] += lapse
                plan.moves[date] += lapse * change
            return plan.price()

        return np.array(list(in_order(run, self._plans[::-1])))[::-1]

    def longest_lapse(self) -> float:
        times = self._plans[-1].times
        return float(times[times > 2 * INSTANT].min(initial=1.0))

    def judge(self, samples: Floats) -> list[Estimate]:
        values, errors = (part.tolist() for part in self._design.extrapolate(samples.T))
        return [Estimate(v, beyond_rounding(v, e)) for v, e in zip(values, errors, strict=True)]

    def _replanned(self, plan: Plan, model: Model, changes: Floats | None) -> Plan:
        if model is plan.common.model and changes is None:
            return copy.copy(plan)
        found = plan.survey
        if changes is not None:
            found = survey(changed(plan.program, self._for(plan.program, changes)), model.struck)
        return Plan(found, model, plan.common.tree, plan.shape, plan.widen)

    def _for(self, program: Program, changes: Floats) -> Floats:
        return np.append(changes, 0.0)[_matching(program, self.program)]

    def _adjoint(self, plan: Plan, leaves: Mask) -> Slopes:
        program, model = plan.program, plan.common.model
        by_pool, by_time = np.zeros(len(program.pool)), np.zeros(len(program.times))
        by_move = np.zeros_like(plan.moves)
        by_leaf = [np.zeros(np.shape(leaf)) for leaf in jax.tree.leaves(model)]
        for dates, (_, _, by_day), (by_model, by_shared) in plan.spread(wants_slopes=True):
            by_time[dates], by_move[dates] = by_day[0], by_day[2]
            np.add.at(by_pool, program.row_index[dates], by_day[1])
            np.add.at(by_pool, program.shared_index, by_shared)
            by_leaf = list(map(np.add, by_leaf, jax.tree.leaves(by_model)))
        date, change = _first_move(plan)
        sooner, later = (jax.tree.leaves(model.later_by(np.asarray(x))) for x in (0.0, 1.0))
        lapse = sum(
            float(np.sum(g * (b - a))) for g, a, b in zip(by_leaf, sooner, later, strict=True)
        )
        lapse += by_time[: date + 1].sum() + by_move[date] @ change
        places = moving_places(program)
        by_pool[[place for place in places if _shapes_state(program, place)]] = np.nan
        numbers = np.zeros(len(moving_places(self.program)) + 1)
        numbers[_matching(program, self.program)] = by_pool[places]
        moving = [g.reshape(-1) for g, moves in zip(by_leaf, leaves, strict=True) if moves]
        return Slopes(np.asarray(lapse), numbers[:-1], np.concatenate(moving))


def _first_move(plan: Plan) -> tuple[int, Floats]:
    """The date whose step shortens as time passes, and how its move changes."""
    date, tree = int(np.count_nonzero(plan.times <= 2 * INSTANT)) - 1, plan.common.tree
    assert not isinstance(tree, Binomial)
    if date + 1 == len(plan.times):
        return date, np.zeros_like(plan.moves[0])
    return date, tree.lapsed(plan.moves[date], plan.times[date + 1] - plan.times[date])


def _matching(program: Program, other: Program) -> list[int]:
    """For each moving place of one cut of a contract into dates, its number in another's, or -1."""

    def names(each: Program) -> list[object]:
        own = [(name, k) for name, places in each.parameters.items() for k in range(places.size)]
        return [*own, *(each.replayed.keys if each.replayed else ())]

    numbers = {name: number for number, name in enumerate(names(other))}
    return [numbers.get(name, -1) for name in names(program)]


def _shapes_state(program: Program, place: int) -> bool:
    found = readers(program, np.array([place]))
    return any(
        read & _near_state(step) for step, read in zip(program.structure.steps, found, strict=True)
    )


@functools.lru_cache(maxsize=256)
def _near_state(step: Step) -> frozenset[int]:
    """What the state is computed from, or compared with."""
    kept = [index for index in step.carries if not step.code[index].is_flag]
    compared = [
        index
        for index, each in enumerate(step.code)
        if each.op in ("at_least", "floor")
        and any(step.code[arg].op == "carried" for arg in step.cone([index]))
    ]
    return frozenset(step.cone([*kept, *compared]))
