"""Slopes from paths, for Monte Carlo and for a fitted exercise rule.

A rule's decisions have no derivative: at the best rule, moving its boundary is worth nothing to
first order. Gamma compares deltas at two spots, at each of which the rule decides afresh.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from payoffdsl import progress
from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import INSTANT
from payoffdsl.engines.greeks.kernel import FITTED, Task, Terms, slope_blocks, value_blocks
from payoffdsl.engines.greeks.pilot import Pilot
from payoffdsl.engines.greeks.sites import jumps_of
from payoffdsl.engines.greeks.slopes import Mask, Slopes, changed, moving_places, readers
from payoffdsl.engines.greeks.widths import bands_of
from payoffdsl.engines.montecarlo.setup import Setup
from payoffdsl.engines.regression.policy import Rule
from payoffdsl.estimate import Estimate
from payoffdsl.models.model import Model
from payoffdsl.sampling.fitting import controlled_sums
from payoffdsl.sampling.normals import REPLICATES
from payoffdsl.sampling.tally import Tally

_FEWEST_PATHS = 2**13
_PRECISION = 1e-6


class Sampled:
    differences_slopes = True

    def __init__(self, setup: Setup, paths: int, rules: Rule | None = None) -> None:
        self._paths, self._rules = max(paths, REPLICATES), rules
        self._setup = setup.for_slopes(self._paths)
        self.program = program = setup.program
        self.pilot = Pilot(program, setup.problem.model, (setup.layout, setup.inputs.draws))
        self._places = moving_places(program)
        self._readers = readers(program, self._places)
        later = np.unique(program.numbers.steps[1:])
        has_jumps = any(jumps_of(program.structure.steps[number]) for number in later)
        is_even = setup.layout.dimensions == 1 and setup.method.sampler != "pseudo"
        self._bands = (
            bands_of(self.pilot, is_even) if has_jumps and setup.problem.model.factors else None
        )
        self._is_smoothed = bool(self._bands and self._bands.inverse_widths.any())
        self.step = 0.15 if self._is_smoothed or rules else 0.05

    def slopes(self, model: Model, leaves: Mask, effort: float = 1.0) -> Slopes:
        setup, task = self._setup, Task(self.program.structure, leaves, self._readers)
        arguments = (setup.inputs._replace(model=model), setup.aids, self._terms)
        tally = Tally(slope_blocks, (task,), setup.layout, arguments, setup.problem.executor)
        fewer = max(
            self._paths >> max(round(-math.log2(effort)), 0), min(self._paths, _FEWEST_PATHS)
        )
        tally = self._run(tally, self._paths if setup.method.moment_matching else fewer)
        sums, table = np.array(tally.sums.records[0][0]), tally.sums.table
        if setup.control_names:
            fitted = min(len(sums), FITTED)
            rows = np.nan_to_num(table[:, 2 : 2 + fitted], posinf=0.0, neginf=0.0)
            controlled = controlled_sums(table[:, 0], rows, table[:, 2 + fitted :])
            helps = (controlled / tally.counts).std(axis=1) < (sums[:fitted] / tally.counts).std(
                axis=1
            )
            sums[:fitted] = np.where(helps[:, None], controlled, sums[:fitted])
        samples, count = (sums / tally.counts).T, len(self._places)
        return Slopes(samples[:, 0], samples[:, 1 : 1 + count], samples[:, 1 + count :])

    def values(self, model: Model, changes: Floats | None = None, lapse: float = 0.0) -> Floats:
        setup, task = self._setup, Task(self.program.structure, (), self._readers)
        inputs = setup.inputs._replace(model=model, numbers=changed(self.program, changes).numbers)
        terms = self._terms._replace(lapse=np.asarray(lapse), bands=None)
        tally = Tally(value_blocks, (task,), setup.layout, (inputs, terms), setup.problem.executor)
        tally = self._run(tally, self._paths)
        return np.asarray(tally.sums.table[:, 1].sum(axis=0) / tally.counts)

    def longest_lapse(self) -> float:
        program = self.program
        is_busy = np.array([not step.is_idle for step in program.structure.steps])
        fixed = np.append(
            program.times[is_busy[program.numbers.steps]], self.pilot.model.traits.marks
        )
        return float(fixed[fixed > 2 * INSTANT].min(initial=max(program.times[-1], 1e-3)))

    def judge(self, samples: Floats) -> list[Estimate]:
        values, half = samples.mean(axis=0), REPLICATES // 2
        errors = samples.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
        if self._is_smoothed:
            # Where wide and narrow kernels disagree by more than chance, the excess is their bias.
            halves = samples.reshape(2, half, -1)
            chance = np.sqrt(halves.var(axis=1, ddof=1).sum(axis=0) / half)
            gap = np.abs(np.diff(halves.mean(axis=1), axis=0)[0])
            errors = np.hypot(errors, np.maximum(gap - 1.5 * chance, 0.0))
        errors = np.hypot(errors, _PRECISION * values)
        return [
            Estimate(*pair, REPLICATES - 1.0)
            for pair in zip(values.tolist(), errors.tolist(), strict=True)
        ]

    @functools.cached_property
    def _terms(self) -> Terms:
        program = self.program
        return Terms(
            program.pool, self._places, program.shared_index, program.row_index, np.zeros(()),
            np.asarray(self.longest_lapse()), self._rules, self._bands if self._is_smoothed else None,
        )  # fmt: skip

    @staticmethod
    def _run(tally: Tally, paths: int) -> Tally:
        tally = tally.extended(paths)
        if progress.was_stopped():  # differences need the same paths on both sides
            raise KeyboardInterrupt
        return tally
