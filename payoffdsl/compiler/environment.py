"""Where a name is looked up: one script, one use of a sub-contract, or one call of a function."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from payoffdsl.compiler.graph import Slot
from payoffdsl.compiler.scopes import Scope
from payoffdsl.compiler.values import Context, Value
from payoffdsl.compiler.workspace import Workspace
from payoffdsl.dates.schedule import Schedule
from payoffdsl.source import Span
from payoffdsl.syntax import ast

Binding = Callable[[Context, Span], Value]
"""An argument: its value on the given dates, for a use at the given place."""


class Right(NamedTuple):
    """An `up to n times` right, and the slot that counts its uses."""

    number: int
    label: str | None
    uses: Slot


@dataclass(eq=False)
class Environment:
    parent: Environment | None
    scope: Scope | None
    """None for a function call, which has only its arguments."""
    path: tuple[tuple[int, Hashable], ...] = ()
    """Names this use of a sub-contract alike in every reading of the script."""
    arguments: dict[str, Binding] = field(default_factory=dict)
    values: dict[Hashable, Value] = field(default_factory=dict)
    states: dict[str, Slot] = field(default_factory=dict)
    rights: dict[int, Right] = field(default_factory=dict)
    """By the `id` of the clause."""

    @property
    def is_entered(self) -> bool:
        """Whether this sub-contract begins with an `into`."""
        return any(entry is not None for _, entry in self.path)

    def outward(self) -> Iterator[Environment]:
        environment: Environment | None = self
        while environment:
            yield environment
            environment = environment.parent


class Reader(Protocol):
    """What the rules for one kind of expression need from the reader of all kinds."""

    work: Workspace

    def read(self, node: ast.Expr, where: Environment, at: Context) -> Value: ...

    def read_dates(self, node: ast.Expr, where: Environment, at: Context) -> Value:
        """Like `read`, where only a time or a schedule can stand."""

    def default_schedule(self, where: Environment, span: Span) -> Schedule: ...
