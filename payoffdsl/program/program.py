"""A compiled contract.

Each date runs one `Step`: straight-line code from the market and the carried state to that
date's actions and the next state. Dates that differ only in their numbers share a step. The
`Structure` is all that XLA sees, and the numbers and times are its arguments.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from payoffdsl.arrays import Array, Floats, Ints, Shape
from payoffdsl.dates.tenor import show_time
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
    is_flag: bool = False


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
    """For a `use`, its place in `Structure.rights`."""
    on_window: bool = False
    waiting_is_free: bool = False
    """Declining this right can never cost its owner anything, so it is not used for nothing."""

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
    counts_in: tuple[int, ...]
    """For each value received, the right whose uses it counts, or -1."""
    counts_out: tuple[int, ...]

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, object]:
        """Without the hash, as that of a string differs between processes."""
        return {name: value for name, value in vars(self).items() if name != "_hash"}

    @cached_property
    def _hash(self) -> int:
        return hash((self.code, self.actions, self.receives, self.carries, self.counts_in))

    @property
    def gives(self) -> tuple[Shape, ...]:
        return tuple(self.code[index].shape for index in self.carries)

    @property
    def is_idle(self) -> bool:
        return not self.actions and all(each.op == "carried" for each in self.code)

    def cone(self, roots: Iterable[int | None]) -> list[int]:
        """The instructions that these are computed from, themselves included, in order."""
        seen = {root for root in roots if root is not None}
        for index in range(max(seen, default=-1), -1, -1):
            if index in seen:
                seen.update(self.code[index].args)
        return sorted(seen)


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
    rights: tuple[int, ...]
    """How often each `up to n times` right can be used."""

    def uses(self, *ops: str) -> bool:
        return any(each.op in ops for step in self.steps for each in step.code)

    @property
    def actions(self) -> list[Action]:
        return [action for step in self.steps for action in step.actions]

    @property
    def has_choices(self) -> bool:
        return any(action.is_choice for action in self.actions)

    @property
    def legs_with_arguments(self) -> list[int]:
        """Those whose arguments are taken on entry."""
        flags = {each.attr for step in self.steps for each in step.code if each.op == "entered"}
        return [leg for leg in range(self.legs) if leg in flags]

    def entries_of(self, leg: int) -> frozenset[int]:
        """The `entered` flags that are set while this leg is alive."""
        action = next((action for action in self.actions if leg in action.into), None)
        return self.entries_of(action.leg) | {action.into[0]} if action else frozenset()


class Numbers(NamedTuple):
    """The arguments of a structure."""

    times: Array  # [dates]
    steps: Array  # [dates], the step that each date runs
    shared: Array  # [numbers], those that are the same whenever their step runs
    rows: Array  # [dates, numbers]


class SlotInfo(NamedTuple):
    """One piece of state, and the expression that it remembers."""

    number: int
    span: Span
    shape: Shape
    follows_choices: bool
    """Its value depends on when a right was used."""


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


class Replayed(NamedTuple):
    """The numbers that a live trade's past has settled."""

    indexes: Ints
    """Where they stand in the pool."""
    keys: tuple[Hashable, ...]
    """Name them alike however the contract's time is cut."""
    slopes: Callable[[], Mapping[str, Floats]]
    """By parameter, their derivatives `[*shape, numbers]`."""
    uses: Mapping[int, int]
    """By right, how often it has been used."""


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
    structural: frozenset[str]
    """The parameters that set dates or counts."""
    windows: Windows | None
    span: Span
    """Of the first clause, for a message about the contract as a whole."""
    assets_span: Span
    replayed: Replayed | None = None
    date: datetime.date | None = None
    """Of time 0, if the contract is dated."""

    def with_pool(self, pool: Floats) -> Program:
        numbers = self.numbers._replace(shared=pool[self.shared_index], rows=pool[self.row_index])
        return replace(self, pool=pool, numbers=numbers)

    def show(self, time: float) -> str:
        return show_time(time, self.date)

    @property
    def times(self) -> Floats:
        times: Floats = self.numbers.times
        return times

    def step_on(self, date: int) -> Step:
        step: Step = self.structure.steps[self.numbers.steps[date]]
        return step

    def event_on(self, date: int) -> Event:
        return self.events[int(self.event_of_date[date])]
