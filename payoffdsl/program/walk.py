"""Runs a Program's dates in order, with one loop for each segment and none unrolled."""

from __future__ import annotations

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


class Date(NamedTuple):
    number: Array
    previous_time: Array
    time: Array
    step: Array
    row: Array


Records = Sequence[Array]
"""Arrays of one shape, as many as the step has to tell."""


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
    act: Callable[[Frame, Date, Carry], tuple[Carry, Records]],
) -> tuple[Carry, list[Array | None]]:
    """The last carry, and each segment's records as `[dates, records, ...]`.

    `advance` moves the world on to a date, `look` shows it to the script, and `act` runs the
    date's actions. The contract's own state is carried here.
    """
    dates = dates_of(numbers)

    def run(step: Step, world: World, date: Date, state: Sequence[Array], carry: Carry) -> Any:
        frame = Frame(step, look(world, date), numbers.shared, date.row, state)
        carry, records = act(frame, date, carry)
        shaped = zip(frame.next_state(), step.gives, strict=True)
        return [jnp.broadcast_to(value, (*shape, lanes)) for value, shape in shaped], carry, records

    state: list[Array] = []
    outputs = []
    for segment in structure.segments:
        visit = _visitor(structure, segment, lanes, run)
        shapes = _registers([structure.steps[number] for number in segment.steps])

        def body(loop: Any, date: Date, visit: Any = visit, moves: bool = segment.first > 0) -> Any:
            world = advance(loop[0], date) if moves else loop[0]
            registers, carry, records = visit(world, date, loop[1], loop[2])
            return (world, registers, carry), records

        entering = [value.shape[:-1] for value in state]
        loop = (world, _store(state, entering, shapes, lanes), carry)
        span = jax.tree.map(lambda column, s=segment: column[s.first : s.stop], dates)
        if segment.stop - segment.first == 1:
            loop, records = body(loop, jax.tree.map(lambda column: column[0], span))
            records = None if records is None else records[None]
        else:
            loop, records = lax.scan(body, loop, span)
        world, registers, carry = loop
        state = _load(registers, segment.leaves, shapes)
        outputs.append(records)
    return carry, outputs


def _visitor(
    structure: Structure, segment: Segment, lanes: int, run: Callable[..., Any]
) -> Callable[..., Any]:
    """One date of the segment, on registers that are the same whichever step it runs."""
    steps = [structure.steps[number] for number in segment.steps]
    shapes = _registers(steps)

    def branch(step: Step, world: Any, date: Date, registers: list[Array], carry: Any) -> Any:
        state, carry, records = run(
            step, world, date, _load(registers, step.receives, shapes), carry
        )
        return _store(state, step.gives, shapes, lanes, registers), carry, records

    def visit(world: Any, date: Date, registers: list[Array], carry: Any) -> Any:
        if len(steps) == 1:
            registers, carry, records = branch(steps[0], world, date, registers, carry)
            return registers, carry, jnp.stack(records) if records else None
        traced = [jax.jit(lambda *args, step=step: branch(step, *args)) for step in steps]
        told = [jax.eval_shape(each, world, date, registers, carry)[2] for each in traced]
        most = max(told, key=len)

        def padded(each: Callable[..., Any]) -> Callable[..., Any]:
            def call(*args: Any) -> Any:
                registers, carry, records = each(*args)
                spare = [jnp.zeros_like(like) for like in most[len(records) :]]
                return registers, carry, jnp.stack([*records, *spare]) if most else None

            return call

        place = np.zeros(len(structure.steps), dtype=np.int32)
        place[list(segment.steps)] = np.arange(len(steps))
        return lax.switch(
            jnp.asarray(place)[date.step],
            [padded(each) for each in traced],
            world,
            date,
            registers,
            carry,
        )

    return visit


def _registers(steps: Sequence[Step]) -> list[Shape]:
    needed: Counter[Shape] = Counter()
    for step in steps:
        needed |= Counter(step.receives) | Counter(step.gives)
    return sorted(needed.elements())


def _places(shapes: Sequence[Shape], registers: list[Shape]) -> list[int]:
    """The k-th value of a shape lives in the k-th register of that shape."""
    taken: Counter[Shape] = Counter()
    places = []
    for shape in shapes:
        places.append(registers.index(shape) + taken[shape])
        taken[shape] += 1
    return places


def _load(values: Sequence[Array], shapes: Sequence[Shape], registers: list[Shape]) -> list[Array]:
    return [values[place] for place in _places(shapes, registers)]


def _store(
    state: Sequence[Array],
    shapes: Sequence[Shape],
    registers: list[Shape],
    lanes: int,
    old: Sequence[Array] = (),
) -> list[Array]:
    values = list(old) or [jnp.zeros((*shape, lanes)) for shape in registers]
    for place, value in zip(_places(shapes, registers), state, strict=True):
        values[place] = value
    return values
