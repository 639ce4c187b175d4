"""A compiled contract.

Each date runs one `Step`: straight-line code from the market and the carried state to that
date's actions and the next state. Dates that differ only in their numbers share a step. The
`Structure` is all that XLA sees, and the numbers and times are its arguments.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from payoffdsl.arrays import Array, Floats, Ints, Shape
from payoffdsl.program.monitoring import Windows
from payoffdsl.source import Span

ActionKind = Literal["pay", "end", "exercise", "use", "report"]
"""`use` is one use of an `up to n times` right: it pays and ends nothing."""


class Instruction(NamedTuple):
    """`op` applied to the results of earlier instructions. `shape` leaves out the path axes."""

    op: str
    args: tuple[int, ...]
    attr: Hashable
    shape: Shape
    random: bool


class Action(NamedTuple):
    """What a clause does on one date. `condition`, `amount` and `settle` index the step's code."""

    kind: ActionKind
    leg: int
    condition: int | None
    amount: int | None
    settle: int | None
    into: tuple[int, ...] = ()
    by_issuer: bool = False
    right: int = -1

    @property
    def ends(self) -> bool:
        return self.kind in ("end", "exercise")

    @property
    def is_choice(self) -> bool:
        return self.kind in ("exercise", "use")

    @property
    def records(self) -> tuple[str, ...]:
        """What an engine tells of it: the discounted `amount`, and the `chance` that it acts."""
        return ("amount",) * (self.amount is not None) + ("chance",) * (self.ends or self.is_choice)


@dataclass(frozen=True)
class Step:
    code: tuple[Instruction, ...]
    actions: tuple[Action, ...]
    receives: tuple[Shape, ...]
    carries: tuple[int, ...]
    """The instructions whose results are the state after this date."""

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.code, self.actions, self.receives, self.carries))

    @property
    def gives(self) -> tuple[Shape, ...]:
        return tuple(self.code[index].shape for index in self.carries)


class Segment(NamedTuple):
    """The dates `first:stop`, which one loop runs, and the steps that occur among them."""

    first: int
    stop: int
    steps: tuple[int, ...]
    leaves: tuple[Shape, ...]
    """The state after its last date."""


class Structure(NamedTuple):
    steps: tuple[Step, ...]
    segments: tuple[Segment, ...]
    assets: int
    legs: int
    opening_legs: tuple[int, ...]
    """The legs alive at the start. The others wait for an `into`."""

    def uses(self, *ops: str) -> bool:
        return any(each.op in ops for step in self.steps for each in step.code)

    @property
    def has_choices(self) -> bool:
        return any(action.is_choice for step in self.steps for action in step.actions)


class Numbers(NamedTuple):
    """The arguments of a structure."""

    times: Array  # [dates]
    steps: Array  # [dates], the step that each date runs
    shared: Array  # [numbers], those that are the same whenever their step runs
    rows: Array  # [dates, numbers]


class SlotInfo(NamedTuple):
    """One piece of state, and the expression that it remembers."""

    span: Span
    shape: Shape


class ClauseInfo(NamedTuple):
    label: str
    span: Span
    step_offset: int = 0
    """On a window: -1 if it stands for the step before each of its dates, +1 for the step after."""


class Leg(NamedTuple):
    """A part of the contract that lives and ends as one. `maturity` is None if it has no dates."""

    name: str
    maturity: float | None


class Event(NamedTuple):
    """What a step's actions and state mean on the dates that share this event."""

    clauses: tuple[int, ...]
    carried: tuple[SlotInfo, ...]


@dataclass(frozen=True, eq=False)
class Program:
    structure: Structure
    numbers: Numbers
    events: tuple[Event, ...]
    event_of_date: Ints
    clauses: tuple[ClauseInfo, ...]
    settlements: Mapping[int, Floats]
    """By clause, the payment time for each of its dates."""
    legs: tuple[Leg, ...]
    pool: Floats
    """Every number once. `numbers.shared` is `pool[shared_index]`, and the rows likewise."""
    shared_index: Ints
    row_index: Ints
    parameters: Mapping[str, Ints]
    """Where in the pool each parameter that has a derivative stands."""
    windows: Windows | None

    @property
    def times(self) -> Floats:
        times: Floats = self.numbers.times
        return times

    def step_on(self, date: int) -> Step:
        step: Step = self.structure.steps[self.numbers.steps[date]]
        return step

    def event_on(self, date: int) -> Event:
        return self.events[self.event_of_date[date]]
