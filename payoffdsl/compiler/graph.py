"""The graph of values through time, from which each date's code is cut.

A node has a value on every date where it is read. Equal nodes are one object, so an average
written twice is carried once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from payoffdsl.arrays import Floats, Ints, Shape
from payoffdsl.dates.tenor import count_through
from payoffdsl.program.operations import Operations
from payoffdsl.source import Span

ALWAYS, NEVER = -math.inf, math.inf
MARKET_OPS = frozenset({"spots", "log_spots", "bond", "growth", "short_rate"})
_KEEPS_FLAGS = frozenset(
    {"multiply", "product", "maximum", "largest", "minimum", "smallest"}
    | {"stack", "item", "reshape", "widen"}
)
_NUMPY = Operations()


class Level(IntEnum):
    """Who first knows a value: the compiler, the market, or a path."""

    KNOWN = 0
    MARKET = 1
    RANDOM = 2


@dataclass(frozen=True, eq=False)
class Table:
    """A number for each of some dates. Other dates see the latest."""

    times: Floats
    values: Floats

    def places(self, times: Floats) -> Ints:
        return np.maximum(count_through(self.times, times) - 1, 0)


@dataclass(eq=False, slots=True)
class Node:
    id: int
    op: str
    args: tuple[Node, ...]
    attr: Any
    shape: Shape
    level: Level
    fixed_from: float
    """The value stays as it is from this time on."""
    tags: frozenset[str] = frozenset()
    """What it reads now: `parameter`, `spots`, `stepped`, `clock`, `state`, `window`."""
    is_flag: bool = False
    value: Floats | None = field(default=None, repr=False)
    """Set if the compiler knows it, and it is the same on every date."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Slot:
    """A remembered value: `initial` until the first of `times`, and `update` as of the latest."""

    span: Span
    initial: Node
    times: Floats
    is_flag: bool = False
    is_state: bool = False
    is_continuous: bool = False
    update: Node | None = None
    right: int = -1
    """The right whose uses it counts, if any."""


class Graph:
    def __init__(self, assets: int, start: Span | None = None) -> None:
        self.assets = assets
        self.start = start
        """Given if the start is not today. Its fixings are then remembered like any others."""
        self.slots: list[Slot] = []
        self._nodes: dict[Hashable, Node] = {}
        self._slots: dict[Hashable, Slot] = {}
        self.zero, self.one = self.literal(0.0), self.literal(1.0)

    # Leaves

    def literal(self, value: float) -> Node:
        """A number of the compiler's own, which XLA may see."""
        return self._known_leaf("literal", value, value, np.asarray(value, dtype=float))

    def constant(self, value: float | Floats) -> Node:
        """A number of the user's, which is an argument of the compiled code."""
        array = np.asarray(value, dtype=float)
        return self._known_leaf("constant", (array.shape, array.tobytes()), None, array)

    def parameter(self, name: Hashable, value: Floats) -> Node:
        return self._known_leaf("parameter", name, name, value, frozenset({"parameter"}))

    def table(self, times: Floats, values: Any, tag: str = "", fixed_from: float = NEVER) -> Node:
        table = Table(times, np.asarray(values, dtype=float))
        key = ("table", times.tobytes(), table.values.tobytes(), tag, fixed_from)
        tags, flag = frozenset({tag} - {""}), _all_flags(table.values)
        return self._add(key, "table", (), table, (), Level.KNOWN, fixed_from, tags, flag)

    def places(self, shape: Shape) -> Node:
        """0, 1, 2 and so on along the first axis."""
        values = np.arange(shape[0], dtype=float).reshape(shape)
        return self._known_leaf("places", shape, None, values)

    def market(self, op: str, *args: Node, struck: bool = False) -> Node:
        shape = () if op in ("bond", "short_rate") else (self.assets,)
        if struck and (span := self.start):
            now, nothing = self.market(op, *args), self.constant(np.zeros(shape))
            return self.read(
                self.slot(("start", now), lambda: Slot(span, nothing, np.zeros(1), update=now))
            )
        level, fixed = (Level.MARKET, ALWAYS) if struck else (Level.RANDOM, NEVER)
        tags = frozenset(() if struck else ("spots",))
        attr = "struck" if struck else None
        return self._add((op, args, attr), op, args, attr, shape, level, fixed, tags)

    def engine_flag(self, op: str, number: int) -> Node:
        """`entered` for a leg, or `decision` for a right."""
        return self._add((op, number), op, (), number, (), Level.RANDOM, NEVER, frozenset(), True)

    # The past

    def slot(self, key: Hashable, make: Callable[[], Slot]) -> Slot:
        if key not in self._slots:
            self._slots[key] = make()
            self.slots.append(self._slots[key])
        return self._slots[key]

    def read(self, slot: Slot) -> Node:
        """The slot once the current date has updated it."""
        return self._slot_node("read", slot, float(slot.times[-1]))

    def before(self, slot: Slot) -> Node:
        """The slot as the previous date left it."""
        return self._slot_node("before", slot, NEVER)

    # Operations

    def apply(self, op: str, *args: Node, attr: Any = None, shape: Shape | None = None) -> Node:
        key = (op, args, attr)
        if key in self._nodes:
            return self._nodes[key]
        if shape is None:
            shapes = {arg.shape for arg in args}
            shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
        tags = frozenset().union(*[arg.tags for arg in args])
        value = None
        values = [arg.value[..., None] for arg in args if arg.value is not None]
        if len(values) == len(args) and hasattr(_NUMPY, op):
            value = _compute(op, values, attr)[..., 0]
            if not tags and math.prod(shape) <= max(1, sum(arg.size for arg in args)):
                return self.constant(value)
        level = max(arg.level for arg in args)
        if not hasattr(_NUMPY, op):
            level = max(level, Level.MARKET if op in ("row", "rows_from") else Level.RANDOM)
        fixed_from = max(arg.fixed_from for arg in args)
        flag = _gives_flag(op, args)
        return self._add(key, op, args, attr, shape, level, fixed_from, tags, flag, value)

    def rebuild(self, root: Node, replace: Callable[[Node], Node | None]) -> Node:
        """`root` with some nodes replaced, and all above them made anew."""
        new: dict[Node, Node] = {}
        for node in reachable([root]):
            args = tuple(new[arg] for arg in node.args)
            swapped = replace(node)
            if swapped is None and args != node.args:
                if node.op in MARKET_OPS:
                    swapped = self.market(node.op, *args, struck=node.attr == "struck")
                else:
                    swapped = self.apply(node.op, *args, attr=node.attr, shape=node.shape)
            new[node] = swapped or node
        return new[root]

    def _known_leaf(
        self, op: str, key: Hashable, attr: Any, value: Floats, tags: frozenset[str] = frozenset()
    ) -> Node:
        flag = not tags and _all_flags(value)
        return self._add(
            (op, key), op, (), attr, value.shape, Level.KNOWN, ALWAYS, tags, flag, value
        )

    def _slot_node(self, op: str, slot: Slot, fixed_from: float) -> Node:
        tags = frozenset({"state"} if slot.is_state else {"window"} if slot.is_continuous else ())
        shape = slot.initial.shape
        return self._add(
            (op, slot), op, (), slot, shape, Level.RANDOM, fixed_from, tags, slot.is_flag
        )

    def _add(self, key: Hashable, *fields: Any) -> Node:
        if key not in self._nodes:
            self._nodes[key] = Node(len(self._nodes), *fields)
        return self._nodes[key]


def reachable(roots: Iterable[Node], through_slots: bool = False) -> list[Node]:
    """The roots and all that they read, each after its arguments."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        node = pending.pop()
        below = node.args
        if through_slots and isinstance(node.attr, Slot):
            below = (node.attr.initial, node.attr.update or node.attr.initial)
        for arg in below:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.id)


def known_values(root: Node, times: Floats) -> Floats:
    """The values `[*shape, times]` of a node that the compiler knows."""
    values: dict[Node, Floats] = {}
    for node in [root] if root.value is not None else reachable([root]):
        if node.value is not None:
            values[node] = node.value[..., None]
        elif node.op == "table":
            values[node] = node.attr.values[node.attr.places(times)]
        else:
            values[node] = _compute(node.op, [values[arg] for arg in node.args], node.attr)
    return np.broadcast_to(values[root], (*root.shape, len(times)))


def _compute(op: str, args: Sequence[Floats], attr: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(_NUMPY.apply(op, args, attr), dtype=float)


def _all_flags(values: Floats) -> bool:
    if values.ndim == 0:
        return float(values) in (0.0, 1.0)
    return bool(((values == 0) | (values == 1)).all())


def _gives_flag(op: str, args: Sequence[Node]) -> bool:
    if op in ("at_least", "chance"):
        return True
    if op == "subtract":
        return args[0].op == "literal" and args[0].attr == 1 and args[1].is_flag
    if op == "select":
        return args[1].is_flag and args[2].is_flag
    return op in _KEEPS_FLAGS and all(arg.is_flag for arg in args)
