"""The lattice's kernels: one date's step back, and runs of like dates.

Lanes are `[points, *state axes, *tree axes]`, and a leg's worth has all but the first.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import lax

from payoffdsl.arrays import Array
from payoffdsl.engines.frontier import frontier
from payoffdsl.engines.lattice import cells
from payoffdsl.engines.lattice.grids import Grid, read_exact, read_running
from payoffdsl.engines.lattice.lookup import look_up
from payoffdsl.engines.lattice.needs import Cast, Needs
from payoffdsl.engines.lattice.trees import Tree
from payoffdsl.models.model import Model
from payoffdsl.program.appraisal import Appraisal, Worth
from payoffdsl.program.frame import Frame
from payoffdsl.program.program import Step
from payoffdsl.runtime import compiled_quickly

Worths: TypeAlias = tuple[Array | None, ...]
"""One for each leg, discounted to today."""
Grids: TypeAlias = dict[int, list[Grid]]
"""By place in the step's state, one for each item."""


class Stage(NamedTuple):
    """What is compiled in."""

    step: Step
    cast: Cast
    needs: Needs
    nodes: tuple[int, ...]
    smooths: bool


class Common(NamedTuple):
    model: Model
    shared: Array
    tree: Tree


class Day(NamedTuple):
    time: Array
    row: Array
    move: Array
    grids_before: Grids
    grids_after: Grids


@compiled_quickly
def roll(stage: Stage, common: Common, days: Day, count: Array, later: Worths) -> Worths:
    """From just before the date after these days to just before the first of them."""
    if len(days.time) == 1:
        return step_back(stage, common, _day(days, 0), later)[0]

    def back(done: Array, worths: Worths) -> Worths:
        return step_back(stage, common, _day(days, count - 1 - done), worths)[0]

    return lax.fori_loop(0, count, back, later)  # type: ignore[no-any-return]


@compiled_quickly
def spread(
    stage: Stage,
    wants_slopes: bool,
    common: Common,
    days: Day,
    count: Array,
    later: Worths,
    density: Worths,
) -> tuple[Worths, Any, Any]:
    """The reverse of `roll`: carries the price's derivative by the worths forward in time.

    That is the density of paths. Also gives, by date, the step's records and boundaries, and if
    wanted the price's slopes by that date's numbers and by `common`.
    """
    records = sum(len(action.records) for action in stage.step.actions)

    def forward(day: Day, later: Worths, density: Worths) -> tuple[Worths, Any, Any]:
        def worths(later: Worths, probes: Array, moving: Any) -> Any:
            now = (
                day._replace(time=moving[0], row=moving[1], move=moving[2]) if wants_slopes else day
            )
            known = common._replace(model=moving[3], shared=moving[4]) if wants_slopes else common
            return step_back(stage, known, now, later, None if wants_slopes else probes)

        moving = (day.time, day.row, day.move, common.model, common.shared) if wants_slopes else ()
        _, pull_back, boundaries = jax.vjp(worths, later, jnp.zeros(records), moving, has_aux=True)
        density, told, slopes = pull_back(density)
        return density, (told, boundaries, slopes[:3]), slopes[3:]

    size = len(days.time)
    if size == 1:
        density, told, slopes = forward(_day(days, 0), later, density)
        return density, jax.tree.map(lambda value: value[None], told), slopes

    def remember(done: Array, loop: tuple[Worths, Worths]) -> tuple[Worths, Worths]:
        date = count - 1 - done
        return step_back(stage, common, _day(days, date), loop[0])[0], _put(loop[1], date, loop[0])

    def advance(date: Array, loop: tuple[Worths, Any, Any]) -> tuple[Worths, Any, Any]:
        density, told, slopes = forward(_day(days, date), _day(history, date), loop[0])
        return density, _put(loop[1], date, told), jax.tree.map(jnp.add, loop[2], slopes)

    forward = jax.jit(forward)
    history = lax.fori_loop(0, count, remember, (later, _zeros(later, size)))[1]
    _, told, slopes = jax.eval_shape(forward, _day(days, 0), later, density)
    start = (density, _zeros(told, size), jax.tree.map(jnp.zeros_like, slopes))
    return lax.fori_loop(0, count, advance, start)  # type: ignore[no-any-return]


def step_back(
    stage: Stage, common: Common, day: Day, later: Worths, probes: Array | None = None
) -> tuple[Worths, dict[int, Array]]:
    """Each leg's worth just before a date, and by action where its right is used.

    The price's derivatives by the `probes`, which are 0, are the date's records.
    """
    after = tuple(
        None
        if worth is None
        else common.tree.roll_back(worth, common.model, day.time, day.move, len(stage.nodes))
        for worth in later
    )
    boundaries: dict[int, Array] = {}
    worths = tuple(
        None
        if places is None
        else _LegOnDate(stage, common, day, after, leg, probes).worth(boundaries)
        for leg, places in enumerate(stage.needs.before)
    )
    return worths, boundaries


class _LegOnDate:
    def __init__(
        self, stage: Stage, common: Common, day: Day, after: Worths, leg: int, probes: Array | None
    ) -> None:
        self.stage, self.common, self.day = stage, common, day
        self.after, self.leg, self.probes = after, leg, probes
        places = stage.needs.before[leg] or ()
        self.axes = [grid.points for place in places for grid in day.grids_before[place]]
        self.shape = (*map(len, self.axes), *stage.nodes)
        self.rank = 1 + len(self.shape)
        self.state = [jnp.zeros(shape + (1,) * self.rank) for shape in stage.step.receives]
        along = iter(enumerate(self.axes))
        for place in places:
            items = [self._on_axis(*next(along)) for _ in day.grids_before[place]]
            stacked = jnp.stack(jnp.broadcast_arrays(*items))
            self.state[place] = stacked.reshape(stage.step.receives[place] + stacked.shape[1:])

    def worth(self, boundaries: dict[int, Array]) -> Array:
        stage = self.stage
        frame = self._frame(jnp.zeros((1,) * self.rank))
        appraisal = self._appraisal(None)
        on_nodes = appraisal.worth(frame, self.leg)[0]
        gains = {
            place: lax.stop_gradient(choice.gain) for place, choice in appraisal.choices.items()
        }
        if self.probes is not None and len(self.shape) == 1 and len(frame.scene.spots) == 1:
            for place, gain in gains.items():
                if stage.step.actions[place].leg == self.leg:
                    boundaries[place] = frontier(frame, place, gain)
        jumps, kinks = cells.margins(frame, stage.needs.read[self.leg])
        kinks = [gain for gain in gains.values() if gain.shape[-1] > 1] + kinks
        if not (stage.smooths and (jumps or kinks)):
            return jnp.broadcast_to(self._mixed(frame, None, on_nodes)[0], self.shape)
        if any(
            grid.first_taps is not None for grids in self.day.grids_after.values() for grid in grids
        ):
            # A kink that moves with the state averages out over it, and cutting there costs fourfold.
            kinks = [kink for kink in kinks if math.prod(kink.shape[: -len(stage.nodes)]) == 1]
        offsets, weights = cells.quadrature(
            jumps, kinks, 2 if len(stage.nodes) == 1 else 1, self.rank
        )
        inside = self._mixed(self._frame(offsets), offsets, None)
        return jnp.broadcast_to(
            cells.project(inside, offsets, weights, stage.nodes[-1]), self.shape
        )

    def _on_axis(self, axis: int, points: Array) -> Array:
        return points.reshape((1,) * (1 + axis) + (-1,) + (1,) * (self.rank - axis - 2))

    def _frame(self, offsets: Array) -> Frame:
        common, day, stage = self.common, self.day, self.stage
        scene = common.tree.scene(common.model, day.time, day.move, stage.nodes, offsets)
        frame = Frame(stage.step, scene, common.shared, day.row, self.state)
        for leg in range(len(stage.cast.entries)):
            frame.given["entered", leg] = frame.constant(float(leg in stage.cast.entries[self.leg]))
        return frame

    def _mixed(self, frame: Frame, offsets: Array | None, sharp: Array | None) -> Array:
        """The worth over the outcomes of the step ahead. A likelier crossing always comes first."""
        code = self.stage.step.code
        chances = {
            i: frame[code[i].args[0]]
            for i in self.stage.needs.read[self.leg]
            if code[i].op == "chance"
        }
        if not chances:
            return (
                sharp if sharp is not None else self._appraisal(offsets).worth(frame, self.leg)[0]
            )
        if len(chances) == 1:
            outcomes = [{index: frame.constant(case) for index in chances} for case in (1.0, 0.0)]
            shares = [*chances.values(), 1 - sum(chances.values())]
        else:
            ordered = frame.operations.sort(frame.operations.stack(*chances.values()), 0)
            bounds = [0.0, *ordered, 1.0]
            outcomes = [
                {i: (p > low).astype(float) for i, p in chances.items()} for low in bounds[:-1]
            ]
            shares = [high - low for low, high in itertools.pairwise(bounds)]
        worths = [
            self._appraisal(offsets).worth(frame.fork(values=outcome), self.leg)[0]
            for outcome in outcomes
        ]
        return sum(
            jnp.where(share > 0, share * worth, 0 * share)
            for share, worth in zip(shares, worths, strict=True)
        )

    def _appraisal(self, offsets: Array | None) -> Appraisal:
        return Appraisal(
            functools.partial(self._ahead, offsets), self._payment, self.stage.cast.acts_for
        )

    def _payment(self, frame: Frame, place: int) -> Array:
        actions = frame.step.actions
        payment = frame.payment(actions[place])
        total = jnp.zeros_like(payment) if actions[place].kind == "report" else payment
        first = sum(len(action.records) for action in actions[:place])
        for record, kind in enumerate(
            actions[place].records if self.probes is not None else (), first
        ):
            assert self.probes is not None
            size = jnp.where(jnp.isfinite(payment), payment, 0.0) if kind == "amount" else 1.0
            total = total + self.probes[record] * size
        return total

    def _ahead(self, offsets: Array | None, frame: Frame, leg: int) -> Worth:
        worth = self.after[leg]
        if worth is None:
            return (frame.constant(0.0),)
        readings = []
        for place in self.stage.needs.after[leg] or ():
            value = frame[frame.step.carries[place]]
            items = value.reshape((-1, *value.shape[value.ndim - self.rank :]))
            for grid, item in zip(self.day.grids_after[place], items, strict=True):
                readings.append(
                    (read_exact if grid.first_taps is None else read_running)(grid, item)
                )
        return (look_up(worth, readings, offsets, self.rank),)


def _day(days: Any, date: Array) -> Any:
    return jax.tree.map(lambda column: lax.dynamic_index_in_dim(column, date, keepdims=False), days)


def _put(columns: Any, date: Array, values: Any) -> Any:
    return jax.tree.map(lambda column, value: column.at[date].set(value), columns, values)


def _zeros(like: Any, size: int) -> Any:
    return jax.tree.map(lambda value: jnp.zeros((size, *value.shape)), like)
