"""Needs the clauses' graph. Gives the nodes to compute early and carry in place of their inputs.

`S[1Y] + S[2Y] + S[3Y]` then carries one number, and `S[1Y] > B` a flag.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from payoffdsl.compiler.graph import NEVER, Level, Node, Slot


def settled_nodes(nodes: Sequence[Node], roots: Sequence[Node]) -> set[Node]:
    """`nodes` are all that the clauses' `roots` reach, each after its arguments."""
    readers = Counter(arg for node in nodes for arg in set(node.args))
    needed_later = set(roots)
    for node in nodes:
        if node.fixed_from == NEVER:
            needed_later.update(node.args)
        if isinstance(node.attr, Slot) and node.attr.update:
            needed_later.add(node.attr.update)
    settled: set[Node] = set()
    costs_nothing: set[Node] = set()
    for node in nodes:
        if node.level != Level.RANDOM or node.fixed_from == NEVER:
            continue
        inputs = {arg for arg in node.args if arg.level == Level.RANDOM}
        if not inputs:
            continue
        if all(arg in needed_later or arg in costs_nothing for arg in inputs):
            costs_nothing.add(node)
        elif node.size <= sum(arg.size for arg in inputs) and (
            len(inputs) > 1 or readers[next(iter(inputs))] == 1
        ):
            settled.add(node)
    return settled
