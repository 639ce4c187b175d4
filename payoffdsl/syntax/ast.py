"""The immutable syntax tree. Every node keeps its span, which equality ignores.

Runs of one operator level are flat, so a long sum is a shallow tree. Parentheses leave no node.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Literal

from payoffdsl.errors import Doubt
from payoffdsl.source import Span

TenorUnit = Literal["D", "B", "W", "M", "Y"]


@dataclass(frozen=True, slots=True)
class Node:
    span: Span = field(compare=False, repr=False, kw_only=True)

    def children(self) -> Iterator[Node]:
        for part in fields(self):
            value = getattr(self, part.name)
            for item in value if isinstance(value, tuple) else (value,):
                if isinstance(item, Node):
                    yield item

    def walk(self) -> Iterator[Node]:
        """This node and all below it, in the order written."""
        pending: list[Node] = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(list(node.children())))


@dataclass(frozen=True, slots=True)
class Expr(Node):
    pass


@dataclass(frozen=True, slots=True)
class Number(Expr):
    """Never negative. `70%` and `25bp` are already scaled."""

    value: float


@dataclass(frozen=True, slots=True)
class Tenor(Expr):
    count: float
    unit: TenorUnit


@dataclass(frozen=True, slots=True)
class Date(Expr):
    value: datetime.date


@dataclass(frozen=True, slots=True)
class Text(Expr):
    value: str


@dataclass(frozen=True, slots=True)
class Name(Expr):
    """Any name, the built-in `now`, `period`, `assets` and `short_rate` included."""

    name: str


@dataclass(frozen=True, slots=True)
class List(Expr):
    items: tuple[Expr, ...]


@dataclass(frozen=True, slots=True)
class Unary(Expr):
    operator: Literal["-", "+", "not"]
    operand: Expr


@dataclass(frozen=True, slots=True)
class Arithmetic(Expr):
    """A left-associative run of `+ -`, or of `* /`. An operator stands between two operands."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Power(Expr):
    base: Expr
    exponent: Expr


@dataclass(frozen=True, slots=True)
class Comparison(Expr):
    """A chain of `< <= > >= == !=`."""

    operands: tuple[Expr, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Logic(Expr):
    operator: Literal["and", "or"]
    operands: tuple[Expr, ...]


@dataclass(frozen=True, slots=True)
class Conditional(Expr):
    """`then if condition else otherwise`."""

    then: Expr
    condition: Expr
    otherwise: Expr


@dataclass(frozen=True, slots=True)
class Keyword(Node):
    """The argument `name = value`."""

    name: str
    value: Expr


@dataclass(frozen=True, slots=True)
class Call(Expr):
    """`function` is spelled as written."""

    function: str
    arguments: tuple[Expr, ...]
    keywords: tuple[Keyword, ...] = ()


@dataclass(frozen=True, slots=True)
class Index(Expr):
    target: Expr
    index: Expr


@dataclass(frozen=True, slots=True)
class Slice(Expr):
    target: Expr
    first: Expr | None
    last: Expr | None


@dataclass(frozen=True, slots=True)
class Every(Expr):
    """`every step [from start] to end [stub]`."""

    step: Expr
    start: Expr | None
    end: Expr
    stub: bool = False


@dataclass(frozen=True, slots=True)
class Steps(Expr):
    """`count steps [from start] to end`."""

    count: Expr
    start: Expr | None
    end: Expr


@dataclass(frozen=True, slots=True)
class Window(Expr):
    """`start .. end`."""

    start: Expr
    end: Expr


@dataclass(frozen=True, slots=True)
class Statement(Node):
    pass


@dataclass(frozen=True, slots=True)
class Asset(Node):
    name: str
    ticker: str | None = None


@dataclass(frozen=True, slots=True)
class Underlying(Statement):
    """`underlying *` has no assets."""

    assets: tuple[Asset, ...]


@dataclass(frozen=True, slots=True)
class Parameter(Node):
    name: str
    default: Expr | None = None


@dataclass(frozen=True, slots=True)
class Param(Statement):
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True, slots=True)
class Definition(Statement):
    name: str
    value: Expr


@dataclass(frozen=True, slots=True)
class Function(Statement):
    name: str
    parameters: tuple[Parameter, ...]
    body: Expr


@dataclass(frozen=True, slots=True)
class Stepped(Statement):
    """`name = values on schedule`."""

    name: str
    values: Expr
    schedule: Expr


@dataclass(frozen=True, slots=True)
class Dates(Statement):
    name: str
    schedule: Expr


@dataclass(frozen=True, slots=True)
class State(Statement):
    name: str
    initial: Expr
    update: Expr
    schedule: Expr


@dataclass(frozen=True, slots=True)
class Settle(Node):
    how: Literal["after", "on"]
    when: Expr


@dataclass(frozen=True, slots=True)
class Clause(Statement):
    """What `pay`, `end` and `exercise` share. `amount` follows `pay`, `paying` or `for`."""

    amount: Expr | None = None
    schedule: Expr | None = None
    condition: Expr | None = None
    into: Name | Call | None = None
    settle: Settle | None = None
    label: str | None = None


@dataclass(frozen=True, slots=True)
class Pay(Clause):
    pass


@dataclass(frozen=True, slots=True)
class End(Clause):
    pass


@dataclass(frozen=True, slots=True)
class Exercise(Clause):
    by_issuer: bool = False
    times: Expr | None = None


@dataclass(frozen=True, slots=True)
class Bare(Statement):
    """An expression that stands alone."""

    value: Expr


@dataclass(frozen=True, slots=True)
class Exercised(Statement):
    date: Expr
    label: str | None = None


@dataclass(frozen=True, slots=True)
class SubContract(Statement):
    name: str
    parameters: tuple[Parameter, ...]
    body: tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Hold(Statement):
    portfolio: Expr


@dataclass(frozen=True, slots=True)
class Report(Statement):
    name: str
    value: Expr
    date: Expr | None = None


@dataclass(frozen=True, slots=True)
class Require(Statement):
    condition: Expr
    message: str | None = None


@dataclass(frozen=True, slots=True)
class Start(Statement):
    date: Expr


@dataclass(frozen=True, slots=True)
class Calendar(Statement):
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Roll(Statement):
    convention: str


@dataclass(frozen=True, slots=True)
class Script(Node):
    """`doubts` are the warnings that the text alone gives."""

    statements: tuple[Statement, ...]
    doubts: tuple[Doubt, ...] = field(default=(), compare=False, repr=False)
