"""Cuts one date's straight-line code out of the graph."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.graph import MARKET_OPS, Level, Node, Slot
from payoffdsl.program.program import Action, Instruction, Step

Cell: TypeAlias = Slot | Node
"""One piece of carried state: a slot, or a node that has settled."""

NUMBERS = frozenset({"constant", "parameter", "table"})


class Known(NamedTuple):
    """What the past has settled by the valuation time."""

    today: float
    cell: Callable[[Cell], Node]
    entered: frozenset[int]
    fixings: Floats
    """Today's, NaN where an asset has none."""


class Plan(NamedTuple):
    """What is the same for every date."""

    graph: Algebra
    updates: Mapping[Cell, Collection[int]]
    first_update: Mapping[Cell, int]
    order: Mapping[Cell, int]
    weighted: Collection[Node]
    known: Known | None
    today: int
    final: Collection[Cell]
    """The cells whose last update has passed."""


@dataclass(frozen=True, eq=False)
class Draft:
    """A step whose k-th number is still the instruction `("number", k)`."""

    step: Step
    numbers: tuple[Node, ...]
    clauses: tuple[int, ...]
    receives: tuple[Cell, ...]
    carries: tuple[Cell, ...]


NOTHING = Draft(Step((), (), (), (), (), ()), (), (), (), ())


def draft_step(
    plan: Plan, date: int, clauses: Mapping[int, Clause], carries: Sequence[Cell]
) -> Draft:
    emitter = _Emitter(plan, date)
    actions = tuple(emitter.action(clause) for clause in clauses.values())
    outputs = tuple(
        emitter.emit(plan.graph.read(cell) if isinstance(cell, Slot) else cell) for cell in carries
    )
    receives = sorted(emitter.received, key=plan.order.__getitem__)
    code = emitter.code
    for place, cell in enumerate(receives):
        code[emitter.received[cell]] = code[emitter.received[cell]]._replace(attr=place)
    shapes = tuple(code[emitter.received[cell]].shape for cell in receives)
    step = Step(tuple(code), actions, shapes, outputs, _counted(receives), _counted(carries))
    return Draft(step, tuple(emitter.numbers), tuple(clauses), tuple(receives), tuple(carries))


def _counted(cells: Sequence[Cell]) -> tuple[int, ...]:
    return tuple(cell.right if isinstance(cell, Slot) else -1 for cell in cells)


class _Emitter:
    def __init__(self, plan: Plan, date: int) -> None:
        self.plan, self.date = plan, date
        self.code: list[Instruction] = []
        self.numbers: list[Node] = []
        self.received: dict[Cell, int] = {}
        self._index: dict[Node, int] = {}

    def action(self, clause: Clause) -> Action:
        parts = (clause.condition, clause.amount, clause.settle)
        condition, amount, settle = [self.emit(node) if node else None for node in parts]
        return Action(
            clause.kind,
            clause.leg,
            condition,
            amount,
            settle,
            clause.into,
            clause.by_issuer,
            clause.right,
            clause.on_window,
            clause.waiting_is_free,
        )

    def emit(self, root: Node) -> int:
        pending = [root]
        while pending:
            node = pending[-1]
            if node in self._index or node.op == "constant":
                pending.pop()
                continue
            inputs = self._inputs(node)
            missing = [n for n in inputs or () if n not in self._index and n.op != "constant"]
            if missing:
                pending += reversed(missing)
            else:
                self._index[node] = (
                    self._receive(node) if inputs is None else self._write(node, inputs)
                )
        return self._use(root)

    def _inputs(self, node: Node) -> Sequence[Node] | None:
        """What a node is computed from on this date, or None if the previous date hands it over."""
        plan, date = self.plan, self.date
        if isinstance(node.attr, Slot):
            slot = node.attr
            if node.op == "read" and date in plan.updates[slot]:
                return [self._update(slot)]
            return [slot.initial] if date == 0 or date < plan.first_update[slot] else None
        if date > plan.first_update.get(node, date):
            return None
        if node.op == "select" and self._has_entered(node.args[0]):
            return node.args[1:2]
        return node.args[:1] if node.op == "chance" and node in plan.weighted else node.args

    def _has_entered(self, node: Node) -> bool:
        known = self.plan.known
        return bool(known and node.op == "entered" and node.attr in known.entered)

    def _update(self, slot: Slot) -> Node:
        assert slot.update
        if self.date or slot.is_continuous or self.plan.graph.start:
            return slot.update
        graph = self.plan.graph

        def struck(node: Node) -> Node | None:
            return graph.market(node.op, *node.args, struck=True) if node.op in MARKET_OPS else None

        return graph.rebuild(slot.update, struck)

    def _receive(self, node: Node) -> int:
        cell = node.attr if isinstance(node.attr, Slot) else node
        known = self.plan.known
        if known and (self.date == self.plan.today or cell in self.plan.final):
            return self._number(known.cell(cell))
        if cell not in self.received:
            self.received[cell] = self._append(
                Instruction("carried", (), None, node.shape, True, node.is_flag)
            )
        return self.received[cell]

    def _write(self, node: Node, inputs: Sequence[Node]) -> int:
        if node.op in NUMBERS:
            return self._number(node)
        args = tuple(self._use(each) for each in inputs)
        is_weighted = node in self.plan.weighted
        if isinstance(node.attr, Slot):
            return self._append(
                Instruction(
                    "remembered", args, None, node.shape, self.code[args[0]].random, node.is_flag
                )
            )
        if (is_weighted and node.op == "chance") or (node.op == "select" and len(args) == 1):
            return args[0]
        op = (
            "blend"
            if is_weighted and node.op == "select" and inputs[0] in self.plan.weighted
            else node.op
        )
        is_random = node.level == Level.RANDOM and (
            op in MARKET_OPS or not args or any(self.code[arg].random for arg in args)
        )
        index = self._append(
            Instruction(op, args, node.attr, node.shape, is_random, is_random and node.is_flag)
        )
        return self._as_fixed(index) if op in ("spots", "log_spots") and is_random else index

    def _as_fixed(self, index: int) -> int:
        """On the valuation date, a fixing that is given stands for the spot."""
        known, spots = self.plan.known, self.code[index]
        if not known or self.date != self.plan.today or np.isnan(known.fixings).all():
            return index
        is_given = ~np.isnan(known.fixings)
        values = np.where(is_given, known.fixings, 1.0)
        numbers = (is_given, np.log(values) if spots.op == "log_spots" else values)
        args = [self._number(self.plan.graph.constant(1.0 * each)) for each in numbers]
        return self._append(Instruction("select", (*args, index), None, spots.shape, True))

    def _use(self, node: Node) -> int:
        # Each use has its own number, or the code would change when two constants became equal.
        return self._number(node) if node.op == "constant" else self._index[node]

    def _number(self, node: Node) -> int:
        self.numbers.append(node)
        return self._append(Instruction("number", (), len(self.numbers) - 1, node.shape, False))

    def _append(self, instruction: Instruction) -> int:
        self.code.append(instruction)
        return len(self.code) - 1
