"""`tree="auto"`: three ever finer smooth trees, extrapolated where a window calls for it."""

from __future__ import annotations

import math

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import INSTANT
from payoffdsl.engines.lattice.grids import FEWEST_POINTS, TAPS
from payoffdsl.engines.lattice.landing import MOST_WIDENING, Clock
from payoffdsl.engines.lattice.local import STEPS_A_DATE, Local
from payoffdsl.engines.lattice.plan import Plan, Shape
from payoffdsl.engines.lattice.survey import refusal, survey
from payoffdsl.engines.lattice.trees import (
    VARIANCE_OF_A_STEP,
    Smooth,
    half_width,
    line_rotation,
)
from payoffdsl.engines.problem import Problem
from payoffdsl.program.monitoring import Monitoring

SPLITS = (1, 2, 4)
BUDGET = 3e9
"""Work for the finest tree by default, in units of about a nanosecond."""
MOST_WORK = 2e11
_MOST_NUMBERS = 2e7
_SHARED_KERNELS_WORK = 1e9

# By the number of the tree's axes.
_DEVIATIONS = {1: 8.0, 2: 5.5, 3: 4.8}
_FEWEST_STEPS = {1: 2400, 2: 600, 3: 200}
_STEPS_A_DATE = {1: 36, 2: 18, 3: 12}
_WINDOW_DATES = {1: 512, 2: 128, 3: 32}
_STEPS_A_WATCHED_DATE = {1: 36, 2: 16, 3: 9}
"""A barrier bends the worth within one date's spread, so its window needs a finer tree."""
_STEPS_A_WINDOW_DATE = 9


def widening(volatility: float, horizon: float) -> float:
    """For the paths that find the range of a running quantity."""
    return 1.25 + 0.25 * volatility * math.sqrt(horizon)


class Design:
    """How fine the trees are. Making one refuses at once what the lattice cannot carry."""

    def __init__(self, problem: Problem, steps: int | None, budget: float = BUDGET) -> None:
        self.problem, self._budget = problem, budget
        program = problem.program(Monitoring())
        self.windows, self.horizon = program.windows, float(program.times[-1]) or 1.0
        model = problem.model
        self.is_local = model.grid is None
        if self.is_local and model.line is None:
            message = "the lattice carries lognormal assets, or one diffusion with nothing added"
            raise refusal(program, program.assets_span, message)
        self.axes = 1 if self.is_local else max(model.factors, 1)
        self._sample = survey(problem.program(Monitoring("ahead", 2)), model.struck)
        self._loadings = model.log_moments(np.array([self.horizon]))[1].T
        self.volatility = float(np.linalg.norm(self._loadings, axis=0).max(initial=0.0))
        marks = model.traits.marks
        self._clock = Clock.of(model.grid, marks, self.horizon) if model.grid and marks else None
        if self._clock and self._clock.widening > MOST_WIDENING:
            message = "no one grid serves these assets, as their vols or dividends pull them apart"
            raise refusal(program, program.assets_span, message)
        is_watched = self._sample.program.structure.uses("chance") and not self._sample.most_running
        self._steps_a_window_date = (
            _STEPS_A_WATCHED_DATE[self.axes] if is_watched else _STEPS_A_WINDOW_DATE
        )
        self.is_ample = True
        """Whether the default steps were affordable."""
        self.steps = steps or self._default_steps()
        work, numbers = self.work(self.steps)
        if work > MOST_WORK or numbers > _MOST_NUMBERS:
            remedy = "Use fewer `steps`," if steps else ""
            size = f"{numbers:,.0f} nodes a date, and about {work / 1e9:,.0f} seconds"
            raise refusal(
                program, self._sample.largest_slot(), f"the lattice would need {size}", remedy
            )

    def plans(self) -> list[Plan]:
        """Coarsest first."""
        finest, model = self._shape(self.steps), self.problem.model
        shares_kernels = self.work(self.steps)[0] < _SHARED_KERNELS_WORK
        time_steps = math.ceil(self.steps / SPLITS[-1] / STEPS_A_DATE) * self.is_local
        plans = []
        for split in SPLITS:
            steps = self.steps * split / SPLITS[-1]
            # The coarse trees reach further out, so that a value cut off at the edge shows as error.
            shape = self._shape(steps, 1.0 if split == SPLITS[-1] else 1.2)
            if shares_kernels:
                shape = finest._replace(points=shape.points)
            monitoring = Monitoring(
                "ahead", self._window_steps(self.steps), split, time_steps=time_steps
            )
            found = self._sample
            if self.windows or self.is_local:
                found = survey(self.problem.program(monitoring), model.struck)
            tree = self._tree(self._spacing(steps), shape)
            plans.append(Plan(found, model, tree, shape, widening(self.volatility, self.horizon)))
        return plans

    def extrapolate(self, samples: Floats) -> tuple[Floats, Floats]:
        """Values and errors from `[..., trees]`, of which there are two or three."""
        change = np.diff(samples, axis=-1)
        windows = self.windows
        is_first_order = self.is_local or (windows and (windows.has_right or windows.has_bridges))
        ratio, extrapolates = 2.0 if is_first_order else 4.0, windows or self.is_local
        values = samples[..., 1:] + (change / (ratio - 1) if extrapolates else 0.0)
        if samples.shape[-1] == 2:
            return values[..., 0], np.abs(change[..., 0])
        if extrapolates:
            # What is left may shrink only as the root of the step, and two estimates may agree by
            # chance, so part of the correction counts too.
            left = np.abs(values[..., 1] - values[..., 0]) / (math.sqrt(2) - 1)
            return values[..., 1], left + np.abs(change[..., 1]) / 20
        return values[..., 1], np.maximum(np.abs(change[..., 1]), np.abs(change[..., 0]) / ratio)

    def work(self, steps: float) -> tuple[float, float]:
        """The finest tree's work, and the most numbers that it holds for a date."""
        found, shape = self._sample, self._shape(steps)
        nodes = math.prod(shape.nodes)
        scale = SPLITS[-1] * self._window_steps(steps) / 2 if self.windows else 1
        dates = len(found.program.times)
        work = largest = 0.0
        for (needs, event), count in found.kinds.items():
            step = found.program.step_on(int(np.argmax(found.program.event_of_date == event)))
            for places, read in zip(needs.after, needs.read, strict=True):
                slots = found.slots(event, places)
                size = nodes * found.size(slots, shape.points)
                outcomes = 1 + sum(step.code[index].op in ("chance", "decision") for index in read)
                running = len(found.running(slots))
                cuts = any(
                    step.code[index].op in ("at_least", "maximum", "minimum") for index in read
                )
                points = 5 if cuts or any(action.is_choice for action in step.actions) else 1
                each = (
                    points * outcomes * (1.5 * TAPS**running + 15 * running + len(read) / 8)
                    if read
                    else 0
                )
                work += size * count * (each * scale + 1.5 * steps * self.axes / dates)
                largest = max(largest, size)
        return work, largest

    def _default_steps(self) -> int:
        program, running = self._sample.program, self._sample.most_running
        is_busy = np.array([not step.is_idle for step in program.structure.steps])
        gaps = np.diff(program.times[is_busy[program.numbers.steps]], prepend=0.0)
        gaps = gaps[gaps > 2 * INSTANT] if gaps.max(initial=0) > 2 * INSTANT else np.ones(1)
        roughness = (self.volatility**2 * self.horizon) / VARIANCE_OF_A_STEP
        wanted = max(
            _FEWEST_STEPS[self.axes],
            _STEPS_A_DATE[self.axes] * self.horizon / gaps.min(),
            100 * roughness,
        )
        fewest = max(60, 4 * self.horizon / float(np.median(gaps)), 10 * roughness)
        if self.windows:
            per_window = self._steps_a_window_date * max(self.horizon / self.windows.shortest, 1)
            wanted = max(per_window * _WINDOW_DATES[self.axes], 100 * roughness, 12 * len(gaps))
            fewest = max(fewest, per_window * 4 * SPLITS[-1])
        steps = min(wanted, 1e5)
        while steps > fewest and self.work(steps)[0] > self._budget:
            steps = max(steps / 2**0.25, fewest)
        self.is_ample = self.work(steps)[0] <= 1.5 * BUDGET and (running < 2 or steps > 2 * fewest)
        return math.ceil(steps)

    def _window_steps(self, steps: float) -> int:
        share = min(self.windows.shortest / self.horizon, 1) if self.windows else 1.0
        return max(round(steps * share / self._steps_a_window_date / SPLITS[-1]), 2)

    def _tree(self, spacing: float, shape: Shape) -> Smooth | Local:
        if self.is_local:
            return Local.of(self.problem.model, spacing, shape.nodes[0], self.horizon)
        return Smooth(np.asarray(spacing), line_rotation(self._loadings), self._clock)

    def _spacing(self, steps: float) -> float:
        return math.sqrt(self.horizon / steps / VARIANCE_OF_A_STEP)

    def _shape(self, steps: float, reach: float = 1.0) -> Shape:
        width = reach * half_width(_DEVIATIONS[self.axes], self.volatility, self.horizon)
        width *= self._clock.widening if self._clock else 1.0
        # Sizes are rounded up coarsely, so that a new volatility or maturity seldom recompiles.
        half = _rounded_up(width / self._spacing(steps) + 2)
        points = max(
            round((4.0 if self._sample.most_running < 2 else 2.4) * math.sqrt(steps)), FEWEST_POINTS
        )
        return Shape((2 * half + 1,) * self.axes, points, points)


def _rounded_up(count: float) -> int:
    unit = 2 ** max(math.floor(math.log2(count)) - 3, 0)
    return int(unit * math.ceil(count / unit))
