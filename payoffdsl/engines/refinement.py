"""The time steps of a simulation, and the bias that they leave."""

from __future__ import annotations

import math
from typing import NamedTuple

from payoffdsl.engines.problem import Problem
from payoffdsl.program.monitoring import Monitoring


class Stepping(NamedTuple):
    monitoring: Monitoring
    order: int = 0
    """The bias falls as this power of the step. 0 if there is none."""

    @staticmethod
    def of(problem: Problem, steps: int | None, window_steps: int = 64) -> Stepping:
        windows, traits = problem.program(Monitoring()).windows, problem.model.traits
        own = traits.steps_to(problem.horizon) if problem.horizon else 0
        needs_bridges = windows and windows.has_bridges and not traits.has_exact_bridges
        is_first_order = own or needs_bridges or (windows and windows.is_rough)
        order = 1 if is_first_order else 2 if windows and windows.has_average else 0
        if not order:
            return Stepping(Monitoring(steps=steps or window_steps // 2))
        halves = [math.ceil((steps or default) / 2) for default in (window_steps, own)]
        return Stepping(Monitoring(steps=halves[0], split=2, time_steps=own and halves[1]), order)

    @property
    def steps(self) -> int:
        return (self.monitoring.time_steps or self.monitoring.steps) * self.monitoring.split

    def finer(self, factor: float) -> Stepping:
        split = round(self.monitoring.split * factor)
        return self._replace(monitoring=self.monitoring._replace(split=split))

    def bias(self, change: float) -> float:
        """What is left, if halving the steps last changed a price by so much."""
        return float(change / -(2**self.order - 1))
