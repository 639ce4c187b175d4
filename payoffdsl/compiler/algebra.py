"""The language's arithmetic, written in the Program's few operations."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from payoffdsl.arrays import Shape
from payoffdsl.compiler.graph import Graph, Level, Node, reachable

BINARY = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}
PAIRWISE = {"total": "add", "product": "multiply", "largest": "maximum", "smallest": "minimum"}
_ELEMENTWISE = frozenset(
    {*BINARY.values(), *PAIRWISE.values(), "negate", "log", "exp", "sqrt", "at_least", "select"}
)


class Algebra(Graph):
    in_logs = True
    """As in `Monitoring`."""

    def add(self, a: Node, b: Node) -> Node:
        return self.apply("add", a, b)

    def subtract(self, a: Node, b: Node) -> Node:
        return self.apply("subtract", a, b)

    def multiply(self, a: Node, b: Node) -> Node:
        return b if a is self.one else a if b is self.one else self.apply("multiply", a, b)

    def divide(self, a: Node, b: Node) -> Node:
        return self.apply("divide", a, b)

    def negate(self, a: Node) -> Node:
        return self.apply("negate", a)

    def power(self, base: Node, exponent: Node) -> Node:
        # A general power costs twenty multiplications on the CPU.
        if exponent.op == "constant" and exponent.value is not None and not exponent.shape:
            value = float(exponent.value)
            if value == 0.5:
                return self.apply("sqrt", base)
            if value.is_integer() and 0 < abs(value) <= 16:
                return self.apply("whole_power", base, attr=int(value))
        return self.apply("power", base, exponent)

    def log(self, a: Node) -> Node:
        """Models keep log spots, so the log of a spot is free."""
        if a.op == "spots":
            return self.market("log_spots", struck=a.attr == "struck")
        if a.op == "item" and a.args[0].op == "spots":
            return self.item(self.log(a.args[0]), a.attr)
        return self.apply("log", a)

    def abs(self, a: Node) -> Node:
        return self.apply("maximum", a, self.negate(a))

    def ceil(self, a: Node) -> Node:
        return self.negate(self.apply("floor", self.negate(a)))

    def round(self, a: Node) -> Node:
        """Halves go away from zero, as on a term sheet."""
        size = self.apply("floor", self.add(self.abs(a), self.literal(0.5)))
        return self.select(self.compare(">=", a, self.zero), size, self.negate(size))

    def sign(self, a: Node) -> Node:
        return self.subtract(self.compare(">=", a, self.zero), self.compare("<=", a, self.zero))

    # Conditions

    def compare(self, operator: str, a: Node, b: Node) -> Node:
        if operator == ">=":
            return self.apply("at_least", a, b)
        if operator == "<=":
            return self.apply("at_least", b, a)
        if operator == "==":
            return self.both(self.compare(">=", a, b), self.compare("<=", a, b))
        opposite = {"<": ">=", ">": "<=", "!=": "=="}[operator]
        return self.negation(self.compare(opposite, a, b))

    def truth(self, a: Node) -> Node:
        return a if a.is_flag else self.compare("!=", a, self.zero)

    def negation(self, a: Node) -> Node:
        if a.op == "subtract" and a.is_flag:
            return a.args[1]
        return self.subtract(self.one, self.truth(a))

    def both(self, a: Node, b: Node) -> Node:
        return self.select(a, self.truth(b), self.zero)

    def either(self, a: Node, b: Node) -> Node:
        return self.select(a, self.one, self.truth(b))

    def select(self, condition: Node, then: Node, otherwise: Node) -> Node:
        if condition.op == "subtract" and condition.is_flag:
            condition, then, otherwise = condition.args[1], otherwise, then
        return self.apply("select", self.truth(condition), then, otherwise)

    # Vectors

    def stack(self, items: Sequence[Node]) -> Node:
        return self.apply("stack", *items, shape=(len(items),))

    def item(self, a: Node, index: int) -> Node:
        if a.op == "stack":
            return a.args[index]
        return self.apply("item", a, attr=index, shape=a.shape[1:])

    def scalar_item(self, root: Node, index: int) -> Node:
        """One item of a vector, computed from the items of what it reads."""
        items: dict[Node, Node] = {}
        for node in reachable([root]):
            if len(node.shape) != 1:
                items[node] = node
            elif node.op in _ELEMENTWISE:
                items[node] = self.apply(node.op, *[items[arg] for arg in node.args])
            else:
                items[node] = self.item(node, index)
        return items[root]

    def reshape(self, a: Node, shape: Shape) -> Node:
        return (
            a if a.shape == shape else self.apply("reshape", a, attr=(a.shape, shape), shape=shape)
        )

    def widen(self, a: Node, shape: Shape) -> Node:
        return a if a.shape == shape else self.apply("widen", a, attr=(a.shape, shape), shape=shape)

    def items_first(self, a: Node, axis: int) -> Node:
        return self.apply("transpose", a, shape=a.shape[::-1]) if axis else a

    def reduce(self, op: str, a: Node, axis: int = 0) -> Node:
        if a.shape == (1,):
            return self.scalar_item(a, 0)
        if a.op == "stack":  # pair by pair, so that past items need not all be carried
            return functools.reduce(functools.partial(self.apply, PAIRWISE[op]), a.args)
        return self.apply(op, a, attr=axis, shape=a.shape[:axis] + a.shape[axis + 1 :])

    def take(self, a: Node, index: Node) -> Node:
        """The item at an index that counts from 0. The caller checks an index that is known."""
        if index.value is not None:
            return self.item(a, int(index.value))
        op = "row" if index.level == Level.KNOWN and a.level > Level.KNOWN else "take"
        return self.apply(op, a, index, shape=a.shape[1:])

    def is_positive(self, root: Node, or_zero: bool = False) -> bool:
        """Whether a value is above 0 on every path, as far as its form shows."""
        above = np.greater_equal if or_zero else np.greater
        positive: dict[Node, bool] = {}
        for node in reachable([root]):
            below = [positive[arg] for arg in node.args]
            if node.value is not None:
                positive[node] = bool(np.all(above(node.value, 0)))
            elif node.op == "table":
                positive[node] = bool(np.all(above(node.attr.values, 0)))
            elif or_zero and node.is_flag:
                positive[node] = True
            elif node.op in ("read", "before"):
                slot = node.attr
                is_copy = slot.update is not None and not slot.is_state and slot.update.id < node.id
                positive[node] = is_copy and self.is_positive(slot.update, or_zero)
            elif node.op == "spots":
                positive[node] = self.in_logs
            elif node.op == "maximum":
                positive[node] = any(below)
            elif node.op == "select":
                positive[node] = all(below[1:])
            elif node.op in ("power", "take", "row"):
                positive[node] = below[0]
            else:
                positive[node] = node.op in _POSITIVE or (node.op in _KEEPS_POSITIVE and all(below))
        return positive[root]


_POSITIVE = frozenset({"exp", "bond", "growth"})
_KEEPS_POSITIVE = frozenset(
    {"add", "multiply", "divide", "minimum", "sqrt", "whole_power", "stack", "item", "sort"}
    | {"widen", "reshape", *PAIRWISE}
)
