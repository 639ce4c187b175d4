"""Runs a Program's past dates on known fixings, through the same steps as any path."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from payoffdsl.arrays import Array, Floats
from payoffdsl.dates.tenor import SAME_DATE, count_before
from payoffdsl.errors import ScriptError
from payoffdsl.program.frame import Frame
from payoffdsl.program.history import History, Use
from payoffdsl.program.ledger import Ledger, book, open_ledger
from payoffdsl.program.program import Program, Step
from payoffdsl.runtime import double_precision, run_kernel


class Fixing(NamedTuple):
    """The scene of a past date. Nothing moves, and its rate holds for every maturity."""

    time: Array
    spots: Array  # [assets, 1]
    rate: Array
    yields: Array  # [assets, 1]

    @property
    def keeps_logs(self) -> bool:
        return False

    @property
    def hidden(self) -> tuple[Array, ...]:
        return ()

    @property
    def deflator(self) -> None:
        return None

    @property
    def factors(self) -> int:
        return 1

    @property
    def has_leapt(self) -> bool:
        return True

    @property
    def log_spots(self) -> Array:
        return jnp.log(self.spots)

    def shifted(self, factors: Array) -> Fixing:
        return self

    def along(self, factors: Array) -> Array:
        return jnp.zeros_like(self.spots)

    def with_lane_axis(self) -> Fixing:
        return self._replace(spots=self.spots[:, None], yields=self.yields[:, None])

    def opening(self) -> Fixing:
        return self

    def discount(self, settle: Array) -> Array:
        return jnp.ones_like(settle)

    def bond(self, maturity: Array) -> Array:
        return jnp.exp(-self.rate * (maturity - self.time))

    def growth(self, maturity: Array) -> Array:
        return jnp.exp((self.rate - self.yields) * (maturity - self.time))

    def short_rate(self) -> Array:
        return jnp.reshape(self.rate, 1)


class Day(NamedTuple):
    number: int
    ledger: Ledger
    state: list[Floats]
    records: list[tuple[int, str, float]]
    """The clause, the kind of record, and its value."""


def past_days(program: Program, fixings: Sequence[Fixing], uses: Sequence[Use]) -> Iterator[Day]:
    with double_precision():
        ledger = open_ledger(program.structure, np.ones(1))
    state: list[Floats] = []
    for number, fixing in enumerate(fixings):
        step, clauses = program.step_on(number), program.event_on(number).clauses
        today = [use for use in uses if abs(use.time - fixing.time) <= SAME_DATE]
        decisions = np.array([any(c in use.clauses for use in today) for c in clauses], dtype=float)
        numbers = (program.numbers.shared, program.numbers.rows[number])
        ledger, state, values = run_kernel(
            _one_date, (step,), *numbers, fixing, ledger, state, decisions
        )
        kinds = [
            (c, kind) for c, a in zip(clauses, step.actions, strict=True) for kind in a.records
        ]
        records = [(*kind, float(value[0])) for kind, value in zip(kinds, values, strict=True)]
        for use in today:
            if not any(v for c, kind, v in records if kind == "chance" and c in use.clauses):
                raise ScriptError(
                    "by the fixings, this right could not be used on this date",
                    use.span,
                    "The contract had ended, no use was left, or its `when` did not hold.",
                )
        yield Day(number, ledger, state, records)


def replay(program: Program, fixings: Sequence[Fixing], uses: Sequence[Use]) -> History:
    owed: dict[tuple[int, float], float] = defaultdict(float)
    dates_so_far: dict[int, int] = defaultdict(int)
    for day in past_days(program, fixings, uses):
        actions = zip(
            program.event_on(day.number).clauses, program.step_on(day.number).actions, strict=True
        )
        reports = [clause for clause, action in actions if action.kind == "report"]
        for clause, kind, value in day.records:
            if kind == "amount":
                paid = float(program.settlements[clause][dates_so_far[clause]])
                dates_so_far[clause] += 1
                if clause in reports or (value and paid > -SAME_DATE):
                    owed[clause, max(paid, 0.0)] += value
    alive = dict.fromkeys(program.structure.opening_legs, 1.0)
    return History(
        [value[..., 0] for value in day.state],
        alive | {leg: float(weight[0]) for leg, weight in day.ledger.alive.items()},
        frozenset(leg for leg, weight in day.ledger.entered.items() if weight[0]),
        owed,
    )


def count_past(program: Program) -> int:
    return int(count_before(program.times, np.zeros(1))[0])


def _one_date(
    step: Step,
    shared: Array,
    row: Array,
    fixing: Fixing,
    ledger: Ledger,
    state: Sequence[Array],
    decisions: Array,
) -> Any:
    frame = Frame(step, fixing, shared, row, state, {("noise", None): jnp.zeros((1, 1))})
    ledger, records = book(frame, fixing.time, ledger, jnp.ones(1), lambda _, at: decisions[at])
    shaped = zip(frame.next_state(), step.gives, strict=True)
    return ledger, [jnp.broadcast_to(value, (*shape, 1)) for value, shape in shaped], records
