"""Needs the scopes. Gives the names that nothing defines, having checked calls and cycles."""

from __future__ import annotations

import datetime
import graphlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from payoffdsl import limits
from payoffdsl.compiler.scopes import Scope
from payoffdsl.compiler.signatures import BUILT_IN_NAMES, SIGNATURES, check_built_in_call
from payoffdsl.errors import ScriptError, did_you_mean
from payoffdsl.source import Span
from payoffdsl.syntax import ast


@dataclass
class _Item:
    """A statement or a parameter: what it refers to, and how large it is."""

    node: ast.Node
    needs: dict[int, Span] = field(default_factory=dict)
    expands: list[int] = field(default_factory=list)
    size: int = 0


class Names(NamedTuple):
    free: dict[str, Span]
    """Each name that the script uses and does not define, with its first use."""
    reads_assets: bool
    """Whether it uses `assets`, or an `S` that no `underlying` declares."""
    dates: tuple[datetime.date, ...]


def check_names(script: Scope) -> Names:
    walker = _Walker(script)
    for scope in script.inward():
        walker.visit_scope(scope)
    walker.check_cycles_and_size()
    free = dict(sorted(walker.free.items(), key=lambda item: item[1].start))
    return Names(free, walker.reads_assets, tuple(walker.dates))


def bind_arguments(
    name: str, parameters: Sequence[ast.Parameter], call: ast.Call | ast.Name
) -> dict[str, ast.Expr]:
    """The arguments that a call gives to the user's function or sub-contract, by parameter."""
    arguments, keywords = (
        (call.arguments, call.keywords) if isinstance(call, ast.Call) else ((), ())
    )
    names = [parameter.name for parameter in parameters]
    usage = f"Write `{name}({', '.join(names)})`."
    if len(arguments) > len(names):
        raise ScriptError(
            f"`{name}` takes {len(names)} argument(s), not {len(arguments)}", call.span, usage
        )
    bound = dict(zip(names, arguments, strict=False))
    for keyword in keywords:
        if keyword.name not in names:
            remedy = did_you_mean(keyword.name, names) + usage
            raise ScriptError(f"`{name}` has no argument `{keyword.name}`", keyword.span, remedy)
        if keyword.name in bound:
            raise ScriptError(f"`{keyword.name}` is given twice", keyword.span, usage)
        bound[keyword.name] = keyword.value
    for parameter in parameters:
        if parameter.name not in bound and parameter.default is None:
            raise ScriptError(f"`{name}` needs its argument `{parameter.name}`", call.span, usage)
    return bound


def called_name(node: ast.Expr) -> str | None:
    if isinstance(node, ast.Call):
        return node.function
    return node.name if isinstance(node, ast.Name) else None


def find_contract(scope: Scope, node: ast.Expr) -> Scope | None:
    name = called_name(node)
    return next((s.contracts[name] for s in scope.outward() if name in s.contracts), None)


def holds_contract(scope: Scope, node: ast.Expr) -> bool:
    """Whether a part of a `hold` line is a position, and not a quantity."""
    if isinstance(node, ast.Arithmetic | ast.Unary):
        parts = [part for part in node.children() if isinstance(part, ast.Expr)]
        return True in [holds_contract(scope, part) for part in parts]
    return find_contract(scope, node) is not None


class _Walker:
    def __init__(self, script: Scope) -> None:
        self.script = script
        self.free: dict[str, Span] = {}
        self.reads_assets = False
        self.dates: list[datetime.date] = []
        self.items: dict[int, _Item] = {}

    def visit_scope(self, scope: Scope) -> None:
        for named in scope.names.values():
            item = self._item(named)
            for part in named.children():
                # A state's update may read the state: `prev` is what breaks that cycle.
                is_update = isinstance(named, ast.State) and part is named.update
                self._visit(part, scope, self._item(part) if is_update else item)
        for function in scope.functions.values():
            local = frozenset(parameter.name for parameter in function.parameters)
            for parameter in function.parameters:
                self._visit(parameter, scope, self._item(function))
            self._visit(function.body, scope, self._item(function), local)
        body = self._item(scope.node)
        body.size += sum(self._item(named).size for named in scope.names.values())
        others = (
            *scope.reports.values(),
            *scope.requirements,
            *scope.conventions,
            *scope.exercised,
        )
        for statement in (*scope.clauses, *others):
            if isinstance(statement, ast.Hold):
                self._visit_portfolio(statement.portfolio, scope, body)
                continue
            for part in statement.children():
                if isinstance(statement, ast.Clause) and part is statement.into:
                    self._visit_contract(statement.into, scope, body)
                else:
                    self._visit(part, scope, body)

    def check_cycles_and_size(self) -> None:
        try:
            needs = {key: item.needs for key, item in self.items.items()}
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            raise self._cycle(error.args[1][::-1]) from None
        sizes: dict[int, int] = {}
        for key in order:
            item = self.items[key]
            expansion = sum(sizes[callee] for callee in item.expands)
            sizes[key] = item.size + expansion
            if expansion > limits.EXPANDED_TERMS:
                raise ScriptError(
                    f"written out, this call is past the limit of {limits.EXPANDED_TERMS:,} terms",
                    item.needs[max(item.expands, key=sizes.__getitem__)],
                    "Give a repeated call a name, so that it is computed once.",
                )

    def _item(self, node: ast.Node) -> _Item:
        if id(node) not in self.items:
            self.items[id(node)] = _Item(node)
        return self.items[id(node)]

    def _refer(self, item: _Item, target: ast.Node, span: Span) -> None:
        self._item(target)
        item.needs.setdefault(id(target), span)

    def _visit(
        self, root: ast.Node, scope: Scope, item: _Item, local: frozenset[str] = frozenset()
    ) -> None:
        pending = [root]
        scopes = scope.outward()
        while pending:
            node = pending.pop()
            item.size += 1
            if isinstance(node, ast.Date):
                self.dates.append(node.value)
            if isinstance(node, ast.Call):
                pending += reversed(self._visit_call(node, scopes, item))
            elif not isinstance(node, ast.Name):
                pending += reversed(list(node.children()))
            elif node.name not in local:
                self._visit_name(node, scopes, item)

    def _visit_name(self, node: ast.Name, scopes: list[Scope], item: _Item) -> None:
        named = next((s.names[node.name] for s in scopes if node.name in s.names), None)
        if named:
            self._refer(item, named, node.span)
        elif find_contract(scopes[0], node):
            raise _contract_as_value(node)
        elif node.name == "assets" or (node.name == "S" and not self.script.underlying):
            self.reads_assets = True
        elif node.name not in BUILT_IN_NAMES:
            self.reads_assets |= node.name.lower() == "assets"
            first = self.free.setdefault(node.name, node.span)
            self.free[node.name] = min(first, node.span, key=lambda span: span.start)

    def _visit_call(self, call: ast.Call, scopes: list[Scope], item: _Item) -> list[ast.Node]:
        name = call.function
        function = next((s.functions[name] for s in scopes if name in s.functions), None)
        if function:
            self._refer(item, function, call.span)
            item.expands.append(id(function))
            return list(bind_arguments(name, function.parameters, call).values())
        if name.lower() in SIGNATURES:
            return list(check_built_in_call(call))
        if find_contract(scopes[0], call):
            raise _contract_as_value(call)
        if name == "S" or any(name in scope.names for scope in scopes):
            remedy = (
                f"Brackets read a date, as in `{name}[1Y]`; to multiply, write `{name} * (...)`."
            )
        else:
            known = [*SIGNATURES, *[name for scope in scopes for name in scope.functions]]
            hint = did_you_mean(_OTHER_SPELLINGS.get(name.lower(), name).upper(), known)
            remedy = f"{hint}To define it, write `{name}(x) = ...`."
        where = Span(call.span.source, call.span.start, call.span.start + len(name))
        raise ScriptError(f"there is no function `{name}`", where, remedy)

    def _visit_portfolio(self, node: ast.Expr, scope: Scope, item: _Item) -> None:
        if not isinstance(node, ast.Arithmetic | ast.Unary):
            self._visit_contract(node, scope, item)
            return
        parts = node.operands if isinstance(node, ast.Arithmetic) else (node.operand,)
        is_product = isinstance(node, ast.Arithmetic) and node.operators[0] in "*/"
        positions = [part for part in parts if not is_product or holds_contract(scope, part)]
        for part in parts:
            if any(part is position for position in positions or parts[-1:]):
                self._visit_portfolio(part, scope, item)
            else:
                self._visit(part, scope, item)

    def _visit_contract(self, node: ast.Expr, scope: Scope, item: _Item) -> None:
        found = find_contract(scope, node)
        if found is None:
            known = [name for outer in scope.outward() for name in outer.contracts]
            raise ScriptError(
                f"`{node.span.brief()}` is not a sub-contract",
                node.span,
                did_you_mean(called_name(node) or "", known)
                + "Define one as `contract call(K) { pay max(S - K, 0) }`, and name it here.",
            )
        assert isinstance(found.node, ast.SubContract) and isinstance(node, ast.Call | ast.Name)
        self._refer(item, found.node, node.span)
        item.expands.append(id(found.node))
        for argument in bind_arguments(found.node.name, found.node.parameters, node).values():
            self._visit(argument, scope, item)

    def _cycle(self, keys: list[int]) -> ScriptError:
        ring = keys[:-1]
        first = min(range(len(ring)), key=lambda place: self.items[ring[place]].node.span.start)
        keys = [*ring[first:], *ring[: first + 1]]
        names = [f"`{getattr(self.items[key].node, 'name', '')}`" for key in keys]
        chain = " needs ".join(names if len(names) <= 8 else [*names[:4], "...", *names[-2:]])
        return ScriptError(
            f"{names[0]} depends on itself, in a cycle: {chain}",
            self.items[keys[0]].needs[keys[1]],
            "There is no recursion. For a value that builds on its past, "
            "write `state x = 0 then prev(x) + ... on obs`.",
        )


_OTHER_SPELLINGS = {"avg": "mean", "average": "mean", "ln": "log", "std": "stdev", "n": "normcdf"}


def _contract_as_value(node: ast.Call | ast.Name) -> ScriptError:
    return ScriptError(
        f"`{called_name(node)}` is a sub-contract, not a value",
        node.span,
        f"Use it after `hold` or `into`, as in `hold {node.span.brief()}`.",
    )
