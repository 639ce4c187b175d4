"""Runs one step's code on one date, computing only what is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array
from payoffdsl.program.jax_operations import JaxOperations
from payoffdsl.program.operations import ROUNDING
from payoffdsl.program.program import Action, Instruction, Step

SHARP = JaxOperations()
_LOG_OF_NOTHING = -2000.0
"""Above the log that a model keeps for a spot of 0, and below that of any other."""


class Scene(Protocol):
    """The market on one date, as a script sees it. Arrays end in the lane axes."""

    @property
    def spots(self) -> Array: ...  # [assets, *lanes]

    @property
    def log_spots(self) -> Array: ...

    @property
    def keeps_logs(self) -> bool:
        """Whether the log spots come for free."""

    @property
    def hidden(self) -> tuple[Array, ...]:
        """The model's other state, such as a variance or a short rate."""

    @property
    def deflator(self) -> Array | None:
        """The discount along the path so far, if that is random."""

    @property
    def factors(self) -> int: ...

    @property
    def has_leapt(self) -> Array:
        """Whether a spot came here by a jump or a dividend."""

    def shifted(self, factors: Array) -> Scene:
        """The same date, had the Brownian motions moved by so much more."""

    def with_lane_axis(self) -> Scene:
        """The same, with a lane axis of length 1 before the last."""

    def opening(self) -> Scene:
        """The market at the start, with the struck fixings."""

    def along(self, factors: Array) -> Array:
        """The change of each log spot, or spot if it keeps no logs, when the factors move so far."""

    def discount(self, settle: Array) -> Array:
        """The value at the valuation time of 1 that is fixed now and paid at `settle`."""

    def bond(self, maturity: Array) -> Array: ...

    def growth(self, maturity: Array) -> Array:
        """Each asset's forward over its spot."""

    def short_rate(self) -> Array: ...


@dataclass(eq=False)
class Frame:
    step: Step
    scene: Scene
    shared: Array
    row: Array
    state: Sequence[Array]
    given: dict[tuple[str, Any], Array] = field(default_factory=dict)
    """What only the engine knows: by (`entered`, leg), (`decision`, right), (`noise`, None), or
    (`pace`, None) for the share of the latest step that time's passing has left."""
    operations: JaxOperations = SHARP
    override: Callable[[Frame, int], Array | None] | None = None
    """May settle an instruction in the frame's place."""
    values: dict[int, Array] = field(default_factory=dict)

    def __getitem__(self, index: int) -> Array:
        values, code = self.values, self.step.code
        pending = [index]
        while pending:
            top = pending[-1]
            missing = [arg for arg in code[top].args if arg not in values]
            if top not in values and missing:
                pending += reversed(missing)
                continue
            if top not in values:
                values[top] = self.compute(top)
            pending.pop()
        return values[index]

    def fork(self, **changes: Any) -> Frame:
        return replace(self, **{"values": {}, **changes})

    def next_state(self) -> list[Array]:
        return [self[index] for index in self.step.carries]

    def condition(self, action: Action) -> Array:
        return self.constant(1.0) if action.condition is None else self[action.condition]

    def payment(self, action: Action) -> Array:
        """The action's amount, discounted to the valuation time."""
        if action.amount is None:
            return self.constant(0.0)
        if action.settle is None:
            return self[action.amount]
        discount = self.scene.discount(self[action.settle])
        return self.operations.multiply(self[action.amount], discount)

    def compute(self, index: int) -> Array:
        instruction = self.step.code[index]
        args = [self.values[arg] for arg in instruction.args]
        if self.override and (value := self.override(self, index)) is not None:
            return value
        reader = getattr(self, f"_read_{instruction.op}", None)
        if reader:
            return reader(instruction, *args)
        return self.operations.apply(instruction.op, args, instruction.attr)

    def _read_at_least(self, instruction: Instruction, a: Array, b: Array) -> Array:
        """A spot meets a level in logs, which spares a barrier an exponential on every date."""
        found = spot_and_level(self.step, instruction) if self.scene.keeps_logs else None
        if found is None:
            return self.operations.at_least(a, b)
        asset, sign = found
        level = jax.lax.stop_gradient(b if sign > 0 else a)
        bar = jnp.log(jnp.maximum(level, 0.0))
        bar = bar if sign > 0 else jnp.where(level == 0, _LOG_OF_NOTHING, bar)
        slack = max(ROUNDING, 8 * float(np.finfo(bar.dtype).eps))
        return self.operations.at_least(sign * self.scene.log_spots[asset], sign * bar - slack)

    def shifted(self, factors: Array) -> Frame:
        """The frame with the market shifted, and the state that has been worked out held still."""
        code = self.step.code
        still = {i: value for i, value in self.values.items() if code[i].op == "remembered"}
        return self.fork(scene=self.scene.shifted(factors), values=still)

    def loadings(self, index: int) -> Array:
        """How a scalar moves with each Brownian factor."""
        lanes = jnp.broadcast_shapes(self.scene.spots.shape[1:], self[index].shape)
        nothing = jnp.zeros((self.scene.factors, *lanes))
        value, pull_back = jax.vjp(lambda factors: self.shifted(factors)[index], nothing)
        return pull_back(jnp.ones_like(value))[0]

    def constant(self, value: Any) -> Array:
        array = jnp.asarray(value, dtype=float)
        return array.reshape(array.shape + (1,) * (self.scene.spots.ndim - 1))

    def _number(self, source: Array, instruction: Any) -> Array:
        flat = source[instruction.attr : instruction.attr + math.prod(instruction.shape)]
        return flat.reshape(instruction.shape + (1,) * (self.scene.spots.ndim - 1))

    def _scene(self, instruction: Instruction) -> Scene:
        return self.scene.opening() if instruction.attr == "struck" else self.scene

    def _read_literal(self, instruction: Instruction) -> Array:
        return self.constant(instruction.attr)

    def _read_places(self, instruction: Instruction) -> Array:
        return self.constant(jnp.arange(instruction.shape[0]).reshape(instruction.shape))

    def _read_shared(self, instruction: Instruction) -> Array:
        return self._number(self.shared, instruction)

    def _read_dated(self, instruction: Instruction) -> Array:
        return self._number(self.row, instruction)

    def _read_carried(self, instruction: Any) -> Array:
        return self.state[instruction.attr]

    def _read_remembered(self, _: Instruction, value: Array) -> Array:
        return value

    def _read_spots(self, instruction: Instruction) -> Array:
        return self._scene(instruction).spots

    def _read_log_spots(self, instruction: Instruction) -> Array:
        return self._scene(instruction).log_spots

    def _read_bond(self, instruction: Instruction, maturity: Array) -> Array:
        return self._scene(instruction).bond(maturity)

    def _read_growth(self, instruction: Instruction, maturity: Array) -> Array:
        return self._scene(instruction).growth(maturity)

    def _read_short_rate(self, instruction: Instruction) -> Array:
        return self._scene(instruction).short_rate()

    def _read_entered(self, instruction: Instruction) -> Array:
        return self.given["entered", instruction.attr]

    def _read_decision(self, instruction: Instruction) -> Array:
        return self.given.get(("decision", instruction.attr), self.constant(0.0))

    def _read_variance_rate(self, instruction: Instruction, _: Array) -> Array:
        rate = (self.loadings(instruction.args[0]) ** 2).sum(axis=0)
        return rate * self.given.get(("pace", None), 1.0)

    def _read_luck(self, instruction: Instruction, _: Array) -> Array:
        """A standard normal that is shared by all that move alike, as their extremes are."""
        loadings = self.loadings(instruction.args[0])
        size = self.operations.sqrt((loadings**2).sum(axis=0))
        along = (loadings * self.given["noise", None]).sum(axis=0)
        return along / jnp.where(size > 0, size, 1.0)

    def _read_back_to_zero(self, instruction: Instruction, margin: Array) -> Array:
        """The likeliest change of the log spots that makes the margin 0. A leap stays as it fell."""
        loadings = self.loadings(instruction.args[0])
        rate = (loadings**2).sum(axis=0)
        steps = jnp.where(
            (rate > 0) & ~jnp.asarray(self.scene.has_leapt), -margin, 0.0
        ) / jnp.where(rate > 0, rate, 1.0)
        return self.scene.along(loadings * steps)


def spot_and_level(step: Step, comparison: Instruction) -> tuple[int, int] | None:
    """If it sets one spot against a fixed level: the asset, and +1 if that must be the higher."""
    left, right = (step.code[arg] for arg in comparison.args)
    for spot, level, sign in ((left, right, 1), (right, left, -1)):
        is_spot = spot.op == "item" and step.code[spot.args[0]].op == "spots"
        if is_spot and spot.random and not level.random:
            assert isinstance(spot.attr, int)
            return spot.attr, sign
    return None
