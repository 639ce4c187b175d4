"""Needs a syntax tree. Gives what each scope defines, and its clauses in order."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast

Named: TypeAlias = ast.Definition | ast.Stepped | ast.Dates | ast.State | ast.Parameter | ast.Asset
_Declared = TypeVar("_Declared", bound=Named | ast.Function | ast.SubContract | ast.Report)
_TOP_LEVEL = (
    ast.Underlying,
    ast.Param,
    ast.Report,
    ast.Start,
    ast.Calendar,
    ast.Roll,
    ast.Exercised,
)


@dataclass(eq=False)
class Scope:
    """The script, or the body of one sub-contract."""

    node: ast.Script | ast.SubContract
    parent: Scope | None
    names: dict[str, Named] = field(default_factory=dict)
    functions: dict[str, ast.Function] = field(default_factory=dict)
    contracts: dict[str, Scope] = field(default_factory=dict)
    clauses: list[ast.Clause | ast.Hold] = field(default_factory=list)
    reports: dict[str, ast.Report] = field(default_factory=dict)
    requirements: list[ast.Require] = field(default_factory=list)
    schedules: list[ast.Dates] = field(default_factory=list)
    underlying: list[ast.Underlying] = field(default_factory=list)
    conventions: list[ast.Start | ast.Calendar | ast.Roll] = field(default_factory=list)
    exercised: list[ast.Exercised] = field(default_factory=list)

    def outward(self) -> list[Scope]:
        return [self, *self.parent.outward()] if self.parent else [self]

    def inward(self) -> list[Scope]:
        return [self, *[scope for inner in self.contracts.values() for scope in inner.inward()]]

    @property
    def assets(self) -> list[ast.Asset]:
        return [asset for line in self.underlying for asset in line.assets]

    @property
    def takes_all_assets(self) -> bool:
        return bool(self.underlying) and not self.underlying[0].assets


def collect(node: ast.Script | ast.SubContract, parent: Scope | None = None) -> Scope:
    scope = Scope(node, parent)
    if isinstance(node, ast.SubContract):
        for parameter in node.parameters:
            _declare(scope.names, parameter)
    statements = node.statements if isinstance(node, ast.Script) else node.body
    contracts: dict[str, ast.SubContract] = {}
    for statement in statements:
        if parent and isinstance(statement, _TOP_LEVEL):
            word = type(statement).__name__.lower()
            raise ScriptError(
                f"`{word}` cannot stand inside a sub-contract",
                statement.span,
                "Move it to the top level of the script.",
            )
        if isinstance(statement, ast.SubContract):
            _declare(contracts, statement)
            scope.contracts[statement.name] = collect(statement, scope)
        else:
            _file(statement, scope)
    _check_bare_expressions(statements)
    _check_portfolio(scope)
    if not (scope.clauses or scope.reports):
        what = (
            f"the sub-contract `{node.name}`" if isinstance(node, ast.SubContract) else "the script"
        )
        remedy = "Add a line such as `pay max(S - K, 0) on 1Y`"
        remedy += f", or `hold {next(iter(contracts))}`." if contracts else "."
        raise ScriptError(
            f"{what} pays nothing", statements[-1].span if statements else node.span, remedy
        )
    return scope


def _file(statement: ast.Statement, scope: Scope) -> None:
    match statement:
        case ast.Underlying():
            _file_underlying(statement, scope)
        case ast.Param():
            for parameter in statement.parameters:
                _declare(scope.names, parameter)
        case ast.Definition() | ast.Stepped() | ast.State():
            _declare(scope.names, statement)
        case ast.Dates():
            _declare(scope.names, statement)
            scope.schedules.append(statement)
        case ast.Function():
            _declare(scope.functions, statement)
            arguments: dict[str, ast.Parameter] = {}
            for parameter in statement.parameters:
                _declare(arguments, parameter)
        case ast.Bare():
            scope.clauses.append(ast.Pay(statement.value, span=statement.span))
        case ast.Clause() | ast.Hold():
            scope.clauses.append(statement)
        case ast.Report():
            _declare(scope.reports, statement)
        case ast.Require():
            scope.requirements.append(statement)
        case ast.Exercised():
            scope.exercised.append(statement)
        case ast.Start() | ast.Calendar() | ast.Roll():
            scope.conventions.append(statement)


def _file_underlying(line: ast.Underlying, scope: Scope) -> None:
    if scope.underlying and (scope.takes_all_assets or not line.assets):
        raise ScriptError(
            "`underlying *` cannot stand beside another `underlying`",
            line.span,
            "Keep one of them.",
        )
    scope.underlying.append(line)
    if len(scope.assets) > limits.ASSETS:
        raise ScriptError(
            f"{len(scope.assets):,} assets are past the limit of {limits.ASSETS:,}",
            line.span,
            "Use fewer.",
        )
    for asset in line.assets:
        _declare(scope.names, asset)


def _declare(table: dict[str, _Declared], node: _Declared) -> None:
    if node.name in table:
        raise ScriptError(
            f"`{node.name}` is already defined on line {table[node.name].span.line}",
            node.span,
            "A name has one meaning: rename one, or use `state` for a value that changes.",
        )
    if node.name == "T" and isinstance(node, ast.Asset | ast.State | ast.Stepped | ast.Dates):
        remedy = 'Map the ticker to another name, as in `underlying ATT = "T"`.'
        raise ScriptError(
            "`T` is the maturity, and always one time",
            node.span,
            remedy if isinstance(node, ast.Asset) else "Choose another name.",
        )
    table[node.name] = node


def _check_bare_expressions(statements: tuple[ast.Statement, ...]) -> None:
    bare = [statement for statement in statements if isinstance(statement, ast.Bare)]
    if bare and any(isinstance(statement, ast.Pay) for statement in statements):
        raise ScriptError(
            "this expression stands alone in a script that has a `pay`",
            bare[0].span,
            "Write `pay` before it, or give it a name.",
        )
    if len(bare) > 1:
        raise ScriptError(
            f"a second expression stands alone, after the one on line {bare[0].span.line}",
            bare[1].span,
            "Write `pay` before each, or join them with an operator.",
        )


def _check_portfolio(scope: Scope) -> None:
    if any(isinstance(clause, ast.Hold) for clause in scope.clauses):
        for clause in scope.clauses:
            if isinstance(clause, ast.End | ast.Exercise):
                raise ScriptError(
                    "a contract with `hold` has no `end` or `exercise` of its own",
                    clause.span,
                    "Move this clause into each sub-contract that it should end.",
                )
