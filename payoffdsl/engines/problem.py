"""What an engine is given."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

from payoffdsl.models.model import Model
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program


class Control(NamedTuple):
    """A control variate of the user's."""

    program: Callable[[Monitoring], Program]
    value: float | None


class Problem(NamedTuple):
    program: Callable[[Monitoring], Program]
    """The contract, with time cut into dates as the engine asks and as the model needs."""
    model: Model
    executor: Executor | None = None
    controls: tuple[Control, ...] = ()

    @property
    def horizon(self) -> float:
        return float(self.program(Monitoring()).times[-1])
