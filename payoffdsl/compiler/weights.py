"""Needs the clauses' graph. Says whether a crossing may stay a probability, and not be drawn.

That is exact when every payment is affine in the crossing. It removes noise, and leaves the
price smooth in the spots.
"""

from __future__ import annotations

from collections.abc import Sequence

from payoffdsl.compiler.clauses import Clause
from payoffdsl.compiler.graph import Node, Slot, reachable

_LINEAR = frozenset({"add", "subtract", "negate", "stack", "item", "total", "reshape", "widen"})


def weighted_nodes(nodes: Sequence[Node], clauses: Sequence[Clause], legs: int) -> set[Node]:
    """The nodes that would hold probabilities. None if the crossing must be drawn."""
    chances = [node for node in nodes if node.op == "chance"]
    if len(chances) != 1 or legs > 1 or any(node.op == "peak" for node in nodes):
        return set()
    slots = {node.attr for node in nodes if isinstance(node.attr, Slot)}
    flags = [slot for slot in slots if slot.update and chances[0] in reachable([slot.update])]
    degree = _degrees(nodes, chances[0], flags)
    for slot in slots:
        assert slot.update
        if slot not in flags and degree[slot.update]:
            return set()
        if slot in flags and not (
            slot.is_continuous and slot.is_flag and degree[slot.update.args[1]] == 1
        ):
            return set()
    for clause in clauses:
        total = sum(degree[node] for node in clause.nodes)
        is_the_ending = clause.condition is chances[0] and not flags
        if total > 1 or (total and clause.kind not in ("pay", "report") and not is_the_ending):
            return set()
        if flags and clause.kind in ("exercise", "use"):  # the holder would know which way it went
            return set()
    return {node for node in nodes if degree[node]}


def _degrees(nodes: Sequence[Node], chance: Node, flags: Sequence[Slot]) -> dict[Node, int]:
    degree: dict[Node, int] = {}
    for node in nodes:
        below = [degree[arg] for arg in node.args]
        if node is chance or (isinstance(node.attr, Slot) and node.attr in flags):
            degree[node] = 1
        elif node.op in _LINEAR:
            degree[node] = max(below)
        elif node.op == "multiply":
            degree[node] = sum(below)
        elif node.op == "select":
            degree[node] = below[0] + max(below[1:])
        elif node.op == "divide":
            degree[node] = below[0] + 2 * below[1]
        else:
            degree[node] = 2 * any(below)
    return degree
