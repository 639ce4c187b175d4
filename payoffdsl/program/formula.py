"""One expression of the language as a function of a few numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from payoffdsl.arrays import Array
from payoffdsl.program.operations import Operations
from payoffdsl.program.program import Step


class Formula(NamedTuple):
    """The amount of a step's only action, where the step's assets stand for the variables."""

    step: Step
    shared: tuple[float, ...]

    def evaluate(self, operations: Operations, variables: Sequence[Array]) -> Array:
        xp, amount = operations.xp, self.step.actions[0].amount
        assert amount is not None
        given = [xp.asarray(each, dtype=float) for each in variables]
        lanes = (1,) * max(each.ndim for each in given)
        given = [each.reshape(lanes[each.ndim :] + each.shape) for each in given]
        values: dict[int, Any] = {}
        for index in self.step.cone([amount]):
            each: Any = self.step.code[index]
            if each.op == "spots":
                values[index] = given
            elif each.op == "log_spots":
                values[index] = [operations.log(value) for value in given]
            elif each.op == "shared":
                numbers = self.shared[each.attr : each.attr + math.prod(each.shape)]
                values[index] = xp.asarray(numbers).reshape(each.shape + lanes)
            elif each.op == "literal":
                values[index] = xp.full(lanes, each.attr)
            else:
                values[index] = operations.apply(each.op, [values[a] for a in each.args], each.attr)
        return values[amount]
