"""Rewrites a quantity, or a condition, as a coordinate that moves like a Brownian motion.

For anything affine in one asset that coordinate is the log spot, and a bridge on it is exact.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.graph import Node, reachable
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span

FAR = 1e100
"""The margin of a condition that cannot change between two dates."""


class Coordinate(NamedTuple):
    """`node` rises with a quantity, and `undo` gives the quantity back."""

    node: Node
    undo: Callable[[Node], Node]
    is_exact: bool


class Margin(NamedTuple):
    """Above 0 where a condition holds."""

    node: Node
    spots: frozenset[Node] | None
    """The spots whose levels it compares, or None if it does something else."""
    gaps: frozenset[bool] = frozenset()
    """Holds True if the condition joins two moving parts by `and`, and False for `or`."""

    @property
    def is_exact(self) -> bool:
        # A path can step over a band, but it cannot leave one unseen.
        return self.spots is not None and len(self.spots) <= 1 and True not in self.gaps


class _Affine(NamedTuple):
    spot: Node
    slope: Node
    offset: Node


def moves(node: Node) -> bool:
    return bool(node.tags & {"spots", "window"})


def coordinate(graph: Algebra, quantity: Node, direction: float) -> Coordinate:
    """The coordinate of `direction * quantity`."""
    sign = graph.literal(direction)
    line = graph.in_logs and _affine(graph, quantity)
    if line:
        sign = graph.multiply(sign, _sign(graph, line.slope))

        def undo(level: Node) -> Node:
            spot = graph.apply("exp", graph.multiply(sign, level))
            return graph.add(graph.multiply(line.slope, spot), line.offset)

        return Coordinate(graph.multiply(sign, graph.log(line.spot)), undo, True)
    if graph.is_positive(quantity):
        node = graph.multiply(sign, graph.log(quantity))
        return Coordinate(
            node, lambda level: graph.apply("exp", graph.multiply(sign, level)), False
        )
    return Coordinate(
        graph.multiply(sign, quantity), lambda level: graph.multiply(sign, level), False
    )


def margin(graph: Algebra, flag: Node, span: Span) -> Margin:
    if not moves(flag):
        return Margin(graph.select(flag, graph.literal(FAR), graph.literal(-FAR)), frozenset())
    below = functools.partial(margin, graph, span=span)
    match flag.op:
        case "at_least":
            return _comparison(graph, *flag.args)
        case "subtract":
            return _negated(graph, below(flag.args[1]))
        case "multiply" | "minimum" | "maximum":
            return _joined(graph, flag.op != "maximum", [below(arg) for arg in flag.args])
        case "product" | "smallest" | "largest" if len(flag.args[0].shape) == 1:
            items = [graph.scalar_item(flag.args[0], i) for i in range(flag.args[0].size)]
            return _joined(graph, flag.op != "largest", [below(item) for item in items])
        case "select":
            return _choice(graph, flag, span)
    return Margin(graph.select(flag, graph.literal(FAR), graph.literal(-FAR)), None)


def _choice(graph: Algebra, flag: Node, span: Span) -> Margin:
    condition, then, otherwise = flag.args
    if condition.op == then.op == "at_least" and condition.args == then.args[::-1]:
        raise ScriptError(
            "on a continuous window, a moving value is never seen to be equal to another",
            span,
            "Write the side from which it arrives: `S >= B` or `S <= B`.",
        )
    holds = margin(graph, condition, span)
    sides = []
    for gate, branch in ((holds, then), (_negated(graph, holds), otherwise)):
        if branch is graph.one:
            other = otherwise if branch is then else then
            return _joined(graph, False, [gate, margin(graph, other, span)])
        if branch is not graph.zero:
            sides.append(_joined(graph, True, [gate, margin(graph, branch, span)]))
    return _joined(graph, False, sides)


def _comparison(graph: Algebra, a: Node, b: Node) -> Margin:
    line = graph.in_logs and _affine(graph, graph.subtract(a, b))
    if line:
        level = graph.divide(graph.negate(line.offset), line.slope)
        level = graph.apply("maximum", level, graph.literal(1 / FAR))
        gap = graph.subtract(graph.log(line.spot), graph.log(level))
        flat = graph.multiply(_sign(graph, line.offset), graph.literal(FAR))
        node = graph.select(line.slope, graph.multiply(_sign(graph, line.slope), gap), flat)
        return Margin(node, frozenset({line.spot}))
    if graph.is_positive(a) and graph.is_positive(b):
        return Margin(graph.subtract(graph.log(a), graph.log(b)), None)
    return Margin(graph.subtract(a, b), None)


def _negated(graph: Algebra, inner: Margin) -> Margin:
    return Margin(graph.negate(inner.node), inner.spots, frozenset(not gap for gap in inner.gaps))


def _joined(graph: Algebra, needs_all: bool, parts: list[Margin]) -> Margin:
    node = graph.reduce(
        "smallest" if needs_all else "largest", graph.stack([p.node for p in parts])
    )
    known = [part.spots for part in parts if part.spots is not None]
    spots = frozenset().union(*known) if len(known) == len(parts) else None
    gaps = frozenset().union(*[part.gaps for part in parts])
    if sum(moves(part.node) for part in parts) > 1:
        gaps |= {needs_all}
    return Margin(node, spots, gaps)


def _sign(graph: Algebra, node: Node) -> Node:
    return graph.select(graph.compare(">=", node, graph.zero), graph.one, graph.literal(-1.0))


def _affine(graph: Algebra, root: Node) -> _Affine | None:
    lines: dict[Node, _Affine | None] = {}
    for node in reachable([root]):
        if moves(node):
            lines[node] = _affine_step(graph, node, lines)
    return lines.get(root)


def _affine_step(graph: Algebra, node: Node, lines: dict[Node, _Affine | None]) -> _Affine | None:
    if node.op == "item" and node.args[0].op == "spots":
        return _Affine(node, graph.one, graph.zero)
    if node.op == "item":
        scalar = graph.scalar_item(node.args[0], node.attr) if not node.shape else node
        return None if scalar is node else _affine(graph, scalar)
    moving = [lines[arg] for arg in node.args if moves(arg)]
    if node.shape or not moving or None in moving or len({m.spot for m in moving if m}) > 1:
        return None
    assert moving[0]
    spot = moving[0].spot
    parts = [lines.get(arg) or _Affine(spot, graph.zero, arg) for arg in node.args]
    if node.op in ("add", "subtract", "negate"):
        slope = graph.apply(node.op, *[part.slope for part in parts])
        return _Affine(spot, slope, graph.apply(node.op, *[part.offset for part in parts]))
    if len(moving) == 1 and (
        node.op == "multiply" or (node.op == "divide" and moves(node.args[0]))
    ):
        factor = next(arg for arg in node.args if not moves(arg))
        return _Affine(spot, *[graph.apply(node.op, part, factor) for part in moving[0][1:]])
    return None
