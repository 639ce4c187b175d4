"""Values that the script itself ties to a schedule: states, and one value a date."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from payoffdsl.compiler import past
from payoffdsl.compiler.brackets import START
from payoffdsl.compiler.environment import Environment, Reader
from payoffdsl.compiler.graph import ALWAYS, Node, Slot, reachable
from payoffdsl.compiler.kinds import as_amount, as_schedule
from payoffdsl.compiler.values import Amount, Context
from payoffdsl.compiler.workspace import StateForm
from payoffdsl.dates.schedule import Schedule
from payoffdsl.dates.tenor import count_through, show_time
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax import ast

AT_START = Context(START, "the contract's terms are set", math.inf)


class States:
    """A state's slot exists before its update is read, so that the update can refer to it."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.corrections: dict[Hashable, StateForm] = {}
        """States that proved wider than their initial value, or no flag: read the script again."""
        self._waiting: list[tuple[ast.State, Environment, Schedule, Slot]] = []
        self._names: dict[Slot, ast.State] = {}

    def slot(self, state: ast.State, home: Environment) -> Slot:
        if state.name in home.states:
            return home.states[state.name]
        reader, graph = self.reader, self.reader.work.graph
        schedule = _schedule(reader, state.schedule, home)
        at_start = replace(AT_START, purpose=f"`{state.name}` takes its initial value")
        initial = past.opening(
            graph, as_amount(reader.read(state.initial, home, at_start), state.initial.span)
        )
        guess = StateForm(initial.shape, initial.is_flag)
        form = reader.work.state_forms.get((home.path, state.name), guess)
        initial = graph.widen(initial, form.shape)
        slot = graph.slot(
            (id(home), state.name),
            lambda: Slot(state.span, initial, schedule.times, form.is_flag, is_state=True),
        )
        home.states[state.name] = slot
        self._names[slot] = state
        self._waiting.append((state, home, schedule, slot))
        return slot

    def read_updates(self) -> None:
        while self._waiting:
            state, home, schedule, slot = self._waiting.pop()
            at = Context(schedule, f"`{state.name}` is updated", float(schedule.times[-1]))
            update = as_amount(self.reader.read(state.update, home, at), state.update.span)
            shape = slot.initial.shape
            if shape and update.shape and shape != update.shape:
                raise ScriptError(
                    f"`{state.name}` starts with {shape[0]} items, and this gives {update.shape[0]}",
                    state.update.span,
                    "Give both the same length.",
                )
            form = StateForm(shape or update.shape, slot.is_flag and update.is_flag)
            if form != (shape, slot.is_flag):
                self.corrections[home.path, state.name] = form
            slot.update = self.reader.work.graph.widen(update, form.shape)

    def check_cycles(self) -> None:
        if not self._names:
            return
        reads = {
            slot: [node.attr for node in reachable([slot.update]) if node.op == "read"]
            for slot in self.reader.work.graph.slots
            if slot.update
        }
        try:
            graphlib.TopologicalSorter(reads).prepare()
        except graphlib.CycleError as error:
            states = [self._names[slot] for slot in error.args[1] if slot in self._names]
            state = min(states, key=lambda each: each.span.start)
            raise ScriptError(
                f"`{state.name}` depends on its own new value, in a cycle",
                state.update.span,
                f"For its value on the previous date, write `prev({state.name})`.",
            ) from None


def read_stepped(
    reader: Reader, stepped: ast.Stepped, use: Span, home: Environment, at: Context
) -> Amount:
    graph = reader.work.graph
    schedule = _schedule(reader, stepped.schedule, home)
    reader.work.landmarks.append(schedule.times)
    items = _stepped_items(reader, stepped, schedule, home)
    places = count_through(schedule.times, at.times) - 1
    if places[0] < 0:
        raise ScriptError(
            f"`{stepped.name}` has no value yet {at.first_where(places < 0)}",
            use,
            f"Its first is on {show_time(schedule.times[0])}: "
            "use it on a later date, or start its schedule earlier.",
        )
    dates = at.schedule.times
    if isinstance(items, Node) and items.fixed_from != ALWAYS:
        own = graph.take(items, graph.table(schedule.times, np.arange(len(schedule))))
        kept = past.recall(graph, own, schedule.times[places], dates, use)
        return Amount(graph.select(graph.table(dates, places >= 0, "stepped"), kept, graph.zero))
    if isinstance(items, Node):
        if items.value is not None and not items.tags:
            return Amount(graph.table(dates, items.value[places], "stepped"))
        return Amount(graph.take(items, graph.table(dates, places, "stepped")))
    node = items[places[0]]
    for place in np.unique(places):
        node = graph.select(graph.table(dates, places == place, "stepped"), items[place], node)
    return Amount(node)


def _stepped_items(
    reader: Reader, stepped: ast.Stepped, schedule: Schedule, home: Environment
) -> Node | list[Node]:
    """A vector, or each item as it stood on its own date."""
    graph, values = reader.work.graph, stepped.values
    if isinstance(values, ast.List):
        _check_length(len(values.items), stepped, schedule)
        items: list[Node] = []
        for place, item in enumerate(values.items):
            date = schedule.between(place + 1, place + 1)
            at = Context(date, f"`{stepped.name}` takes this value", math.inf)
            node = as_amount(reader.read(item, home, at), item.span)
            if node.shape != (items or [node])[0].shape:
                raise ScriptError(
                    "the values differ in length",
                    item.span,
                    "Give each date the same number of items.",
                )
            items.append(past.recall(graph, node, date.times, date.times, item.span))
        if all(item.fixed_from == ALWAYS and not item.shape for item in items):
            return graph.stack(items)
        return items
    at = Context(schedule, f"`{stepped.name}` takes its values", math.inf)
    vector = as_amount(reader.read(values, home, at), values.span)
    if not vector.shape:
        raise ScriptError(
            f"`{values.span.brief()}` is one number, where a list with one for each date is needed",
            values.span,
            f"To keep its latest fixing, write `last(({values.span.brief()})[obs])`.",
        )
    _check_length(vector.size, stepped, schedule)
    return vector


def _check_length(count: int, stepped: ast.Stepped, schedule: Schedule) -> None:
    if count != len(schedule):
        raise ScriptError(
            f"`{stepped.name}` has {count} value(s) for {len(schedule)} date(s)",
            stepped.values.span,
            "Give one value for each date.",
        )


def _schedule(reader: Reader, node: ast.Expr, home: Environment) -> Schedule:
    schedule = as_schedule(
        reader.work, reader.read_dates(node, home, AT_START), node.span, AT_START
    )
    return replace(schedule, form="list") if schedule.form == "lone" else schedule.distinct()
