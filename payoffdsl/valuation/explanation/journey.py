"""The contract along one path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.engines.tracing import Acted, Prices, Traced, no_decisions, trace
from payoffdsl.errors import MarketError, ScriptError, did_you_mean
from payoffdsl.frozen import Frozen
from payoffdsl.market.market import resolve
from payoffdsl.market.rate import RATE
from payoffdsl.program.program import Program
from payoffdsl.source import Source, Span
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse
from payoffdsl.syntax.printer import unparse
from payoffdsl.valuation.contract import script_of
from payoffdsl.valuation.explanation.path import Path, listed
from payoffdsl.valuation.explanation.rows import Day, Ending, Flow, Journey
from payoffdsl.valuation.explanation.subject import Subject, readings
from payoffdsl.valuation.explanation.watches import watched
from payoffdsl.valuation.modelling import maker_of


class Traveller:
    """`exercise` holds what would follow `exercised on` in a script."""

    def __init__(self, subject: Subject, path: Path, exercise: Sequence[object]) -> None:
        self.subject, self.path = subject, path
        self.uses = _uses(subject, exercise)
        self.program = subject.watched_on([*path.times, *[time for time, *_ in self.uses]])
        market, is_dated = subject.market, bool(self.program.date)
        names = subject.assets.in_market
        self.model = maker_of(market, names, is_dated).model if market else None
        self.yields = np.zeros(len(names))
        if market:
            assets = resolve(market, is_dated).assets
            self.yields = np.array([assets[name].dividend.inputs[0].value for name in names])
        self.flows: list[Flow] = []
        self.endings: list[Ending] = []
        self.reports: dict[str, float | None] = {}
        self.alive = dict.fromkeys(self.program.structure.opening_legs, -SAME_DATE)
        """By leg, the time after which it acts."""

    def journey(self) -> Journey:
        subject, program = self.subject, self.program
        decisions = self._decisions()
        traced = self._run(program, 0.0, decisions)
        columns = watched(subject, program, traced, self._run)
        prices, days = self.path.on(program.times), []
        for date, day in enumerate(traced):
            time, was_alive = float(program.times[date]), bool(self.alive)
            events = self._events(date, day, decisions[date])
            given = _known(dict(zip((*subject.assets.in_script, RATE), prices[date], strict=True)))
            if events or (was_alive and given):
                values = _known({heading: column[date] for heading, column in columns.items()})
                days.append(Day(program.show(time), subject.years(time), given, values, events))
        for leg in sorted(self.alive):
            self._mature(leg)
        flows = tuple(sorted(self.flows, key=lambda flow: flow.time))
        total = math.fsum(flow.amount for flow in flows)
        endings = tuple(sorted(self.endings, key=lambda ending: ending.time))
        return Journey(tuple(days), flows, endings, Frozen(self.reports), total, self._worth())

    def _run(self, program: Program, offset: float, uses: Floats | None = None) -> list[Traced]:
        given = self.path.on(program.times + offset)
        today = (self.subject.today or 0.0) - offset
        spots = given[:, :-1, None]
        return trace(
            program, Prices(spots, spots[0], given[:, -1], self.yields, self.model, today), uses
        )

    def _decisions(self) -> Floats:
        program = self.program
        decisions = no_decisions(program)
        for time, label, span in self.uses:
            rights = {
                (date, place): program.clauses[clause]
                for date in np.flatnonzero(np.abs(program.times - time) <= SAME_DATE).tolist()
                for place, clause in enumerate(program.event_on(date).clauses)
                if program.step_on(date).actions[place].is_choice
            }
            found = {key: info for key, info in rights.items() if label in (None, info.label)}
            labels, when = [info.label for info in rights.values()], program.show(time)
            if not found:
                named = f" `{label}`" if label else ""
                remedy = did_you_mean(label or "", labels) + "Give a date of an `exercise` clause."
                raise ScriptError(f"there is no right{named} on {when}", span, remedy)
            if len({info.span.start for info in found.values()}) > 1:
                remedy = f"Give each its own label, and say which: `{when} as {labels[-1]}`."
                raise ScriptError(f"there are several rights on {when}", span, remedy)
            for key in found:
                decisions[key] = 1.0
        return decisions

    def _events(self, date: int, day: Traced, decisions: Floats) -> tuple[str, ...]:
        program, events, entered = self.program, [], dict[int, float]()
        time = float(program.times[date])
        for acted in day.actions:
            action, label = acted.action, program.clauses[acted.clause].label
            amount = float(acted.amount[0])
            if action.kind == "report":
                is_known = math.isfinite(amount)
                if not (is_known or self._missing(date)):
                    self._fail(date, acted)
                self.reports[label] = amount if is_known else None
                events += [f"report {label} = {_number(amount)}"] * is_known
                continue
            if not math.isfinite(amount + acted.chance[0]):
                self._fail(date, acted)
            if action.leg not in self.alive or not acted.holds[0]:
                continue
            if action.is_choice and not acted.chance[0]:
                offer = float(acted.offer[0])
                pays = f", would pay {_number(offer)}" if action.amount is not None else ""
                events.append(f"{label}: not used{pays * math.isfinite(offer)}")
                continue
            parts = ["used"] * action.is_choice
            if action.amount is not None:
                paid = program.show(acted.paid), self.subject.years(acted.paid)
                self.flows.append(Flow(*paid, label, amount, program.show(time)))
                later = f" on {paid[0]}" if acted.paid > time + SAME_DATE else ""
                parts.append(f"pays {_number(amount)}{later}")
            if action.ends:
                del self.alive[action.leg]
                if action.kind == "end":
                    self.alive |= dict.fromkeys(action.into, time - SAME_DATE)
                else:
                    entered |= dict.fromkeys(action.into, time + SAME_DATE)
                self.endings.append(Ending(program.show(time), self.subject.years(time), label))
                into = ", ".join(program.legs[leg].name for leg in action.into)
                parts.append(f"goes into {into}" if into else "ends")
            events.append(f"{label}: {', '.join(parts)}")
        self._check_uses(time, day, decisions)
        self.alive |= entered
        for leg in sorted(self.alive):
            if (program.legs[leg].maturity or 0.0) <= time + SAME_DATE:
                self._mature(leg)
        return tuple(events)

    def _mature(self, leg: int) -> None:
        """A leg that is entered when it has nothing left to do has no ending of its own."""
        since, (name, time) = self.alive.pop(leg), self.program.legs[leg]
        if time is not None and time > since:
            label = f"{name} maturity".strip()
            self.endings.append(Ending(self.program.show(time), self.subject.years(time), label))

    def _check_uses(self, time: float, day: Traced, decisions: Floats) -> None:
        asked = [acted for acted, wish in zip(day.actions, decisions, strict=False) if wish]
        for when, label, span in self.uses:
            own = [a for a in asked if label in (None, self.program.clauses[a.clause].label)]
            if abs(when - time) <= SAME_DATE and not any(acted.chance[0] for acted in own):
                raise ScriptError(
                    "on this path, the right cannot be used on this date",
                    span,
                    "The contract has ended, no use is left, or its `when` does not hold.",
                )

    def _missing(self, date: int) -> dict[str, Floats]:
        """What is read by this date and not given: by name, all the dates that lack it."""
        program = self.program
        lacks = (readings(program) > 0) & np.isnan(self.path.on(program.times))
        if self.model is not None:
            lacks[program.times >= (self.subject.today or 0.0), -1] = False
        names = (*self.subject.assets.in_script, RATE)
        return {
            name: program.times[column]
            for name, column in zip(names, lacks.T, strict=True)
            if column[: date + 1].any()
        }

    def _fail(self, date: int, acted: Acted) -> NoReturn:
        program, missing = self.program, self._missing(date)
        when = program.show(program.times[date])
        if not missing:
            raise ScriptError(
                f"on this path, this clause gives no finite number on {when}",
                program.clauses[acted.clause].span,
                "Look for a division by 0, or `log`, `sqrt` or `^` of a negative number.",
            )
        lists = [f"`{name}` on {listed(program, times)}" for name, times in missing.items()]
        remedy = f"Give them, at least up to {when}."
        if RATE in missing:
            remedy = "Give a market, or add `rate` to the path as if it were an asset."
        elif readings(program)[0].any():
            remedy += " The start is one of the dates that the script reads."
        raise MarketError(f"the path lacks {'; and '.join(lists)}. {remedy}")

    def _worth(self) -> float | None:
        if self.model is None or self.model.traits.has_random_rate:
            return None
        if self.program.date and self.subject.today is None:
            return None
        due = [flow for flow in self.flows if flow.time > -SAME_DATE]
        factors = self.model.discount_factors(np.array([flow.time for flow in due])) if due else []
        return math.fsum(flow.amount * factor for flow, factor in zip(due, factors, strict=True))


def _uses(subject: Subject, asked: Sequence[object]) -> list[tuple[float, str | None, Span]]:
    lines = list(script_of(subject.contract).scope.exercised)
    for each in asked:
        statements = parse(Source(f"exercised on {each}", "exercise")).statements
        if len(statements) > 1 or not isinstance(statements[0], ast.Exercised):
            remedy = 'Give a date, and perhaps a label, as in "6M" or "6M as call".'
            raise ScriptError("this is not one use of a right", statements[-1].span, remedy)
        lines.append(statements[0])
    return [
        (time, line.label, line.span)
        for line in lines
        for time in subject.times_of(unparse(line.date)).tolist()
    ]


def _known(values: dict[str, float]) -> Frozen[str, float]:
    return Frozen({name: float(value) for name, value in values.items() if math.isfinite(value)})


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"
