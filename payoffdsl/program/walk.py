"""Runs a Program's dates in order, or in reverse, with one loop for each segment."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array, Shape
from payoffdsl.program.frame import Frame, Scene
from payoffdsl.program.program import Numbers, Segment, Step, Structure

World = TypeVar("World")
Carry = TypeVar("Carry")

Records = Sequence[Array]
"""Arrays of one shape, as many as the step has to tell."""


class Date(NamedTuple):
    number: Array
    previous_time: Array
    time: Array
    step: Array
    row: Array


class Trail(NamedTuple):
    """What one segment leaves behind. Every array has a first axis of dates."""

    records: Records
    kept: Any = None
    state: Sequence[Array] = ()
    """The registers as each date received them, if anything is kept."""


class Registers:
    """Homes for the state of all of a segment's steps, so that one loop can run any of them."""

    def __init__(self, structure: Structure, segment: Segment) -> None:
        needed: Counter[Shape] = Counter()
        for number in segment.steps:
            step = structure.steps[number]
            needed |= Counter(step.receives) | Counter(step.gives)
        self.shapes = sorted(needed.elements())

    def load(self, values: Sequence[Array], shapes: Sequence[Shape]) -> list[Array]:
        return [values[place] for place in self._places(shapes)]

    def store(self, values: Sequence[Array], state: Sequence[Array]) -> list[Array]:
        values = list(values)
        for place, value in zip(
            self._places([each.shape[:-1] for each in state]), state, strict=True
        ):
            values[place] = value
        return values

    def _places(self, shapes: Sequence[Shape]) -> list[int]:
        """The k-th value of a shape lives in the k-th register of that shape."""
        taken: Counter[Shape] = Counter()
        places = []
        for shape in shapes:
            places.append(self.shapes.index(shape) + taken[shape])
            taken[shape] += 1
        return places


def dates_of(numbers: Numbers) -> Date:
    times = jnp.asarray(numbers.times)
    previous = jnp.concatenate([times[:1], times[:-1]])
    return Date(
        jnp.arange(len(times), dtype=jnp.int32), previous, times, numbers.steps, numbers.rows
    )


def walk(
    structure: Structure,
    numbers: Numbers,
    lanes: int,
    world: World,
    advance: Callable[[World, Date], World],
    look: Callable[[World, Date], Scene],
    carry: Carry,
    act: Callable[[Frame, Date, World, Carry], tuple[Carry, Records]],
    keep: Callable[[World, Carry], Any] | None = None,
    wrap: Callable[[Any], Any] = lambda body: body,
) -> tuple[Carry, list[Trail]]:
    """The last carry, and each segment's trail.

    `advance` moves the world on to a date, `look` shows it to the script, and `act` runs the
    date's actions. `keep` picks what to store of each date, after its actions. `wrap` may
    transform the function that runs one date.
    """

    def run(
        homes: Registers, step: Step, date: Date, world: World, values: list[Array], carry: Carry
    ) -> Any:
        frame = Frame(
            step, look(world, date), numbers.shared, date.row, homes.load(values, step.receives)
        )
        carry, records = act(frame, date, world, carry)
        shaped = zip(frame.next_state(), step.gives, strict=True)
        state = [jnp.broadcast_to(value, (*shape, lanes)) for value, shape in shaped]
        return (homes.store(values, state), carry), list(records)

    def body(segment: Segment, homes: Registers, loop: Any, date: Date) -> Any:
        world = advance(loop[0], date) if segment.first else loop[0]
        (values, carry), records = _dispatch(
            structure, segment, functools.partial(run, homes), date, world, *loop[1:]
        )
        trail = Trail(records, keep(world, carry), loop[1]) if keep else Trail(records)
        return (world, values, carry), trail

    dates, trails = dates_of(numbers), []
    state: list[Array] = []
    for segment in structure.segments:
        homes = Registers(structure, segment)
        values = homes.store([jnp.zeros((*shape, lanes)) for shape in homes.shapes], state)
        (world, values, carry), trail = _loop(
            wrap(functools.partial(body, segment, homes)),
            (world, values, carry),
            _cut(dates, segment),
        )
        state = homes.load(values, segment.leaves)
        trails.append(trail)
    return carry, trails


def walk_back(
    structure: Structure,
    numbers: Numbers,
    trails: Sequence[Trail],
    carry: Carry,
    act: Callable[[Step, Date, Any, Sequence[Array], Carry], tuple[Carry, Any]],
) -> tuple[Carry, Any]:
    """Revisits a walk's dates from the last to the first, with what it kept and the state.

    What `act` tells must have one form on all dates. It is returned with a first axis of dates.
    """

    def run(
        homes: Registers, step: Step, date: Date, kept: Any, values: list[Array], carry: Carry
    ) -> Any:
        carry, told = act(step, date, kept, homes.load(values, step.receives), carry)
        return carry, [told]

    def body(segment: Segment, carry: Carry, stored: Any) -> Any:
        carry, told = _dispatch(
            structure,
            segment,
            functools.partial(run, Registers(structure, segment)),
            *stored,
            carry,
        )
        return carry, told[0]

    dates, parts = dates_of(numbers), []
    for segment, trail in zip(structure.segments[::-1], trails[::-1], strict=True):
        stored = (_cut(dates, segment), trail.kept, trail.state)
        carry, told = _loop(functools.partial(body, segment), carry, stored, reverse=True)
        parts.append(told)
    return carry, jax.tree.map(lambda *columns: jnp.concatenate(columns), *parts[::-1])


def _cut(dates: Date, segment: Segment) -> Date:
    return Date(*[column[segment.first : segment.stop] for column in dates])


def _loop(body: Callable[[Any, Any], Any], carry: Any, rows: Any, reverse: bool = False) -> Any:
    if len(jax.tree.leaves(rows)[0]) > 1:
        return lax.scan(body, carry, rows, reverse=reverse)
    carry, told = body(carry, jax.tree.map(lambda column: column[0], rows))
    return carry, jax.tree.map(lambda value: value[None], told)


def _dispatch(
    structure: Structure, segment: Segment, run: Callable[..., Any], date: Date, *args: Any
) -> Any:
    """`run(the date's step, date, *args)`, which gives a result and a list that is padded here."""
    steps = [structure.steps[number] for number in segment.steps]
    if len(steps) == 1:
        return run(steps[0], date, *args)
    branches = [jax.jit(functools.partial(run, step)) for step in steps]
    longest = max((jax.eval_shape(branch, date, *args)[1] for branch in branches), key=len)

    def padded(branch: Callable[..., Any], *args: Any) -> Any:
        result, records = branch(*args)
        return result, [*records, *jax.tree.map(jnp.zeros_like, longest[len(records) :])]

    place = np.zeros(len(structure.steps), dtype=np.int32)
    place[list(segment.steps)] = np.arange(len(steps))
    return lax.switch(
        jnp.asarray(place)[date.step], [functools.partial(padded, b) for b in branches], date, *args
    )
