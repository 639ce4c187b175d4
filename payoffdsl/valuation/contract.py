"""The public `Contract`."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn, final

from payoffdsl import limits
from payoffdsl.compiler import dating
from payoffdsl.compiler.driver import compile_script
from payoffdsl.compiler.terms import (
    Checked,
    MissingParameter,
    Term,
    check_script,
    read_terms,
    term_expression,
)
from payoffdsl.errors import PayoffWarning, ScriptError, warn
from payoffdsl.files import read_text
from payoffdsl.program.history import Past
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.printer import unparse

_KEPT_PROGRAMS = 12
_SUFFIX = ".payoff"


@final
class Contract:
    """A payoff script with values for its parameters. It is immutable.

    `Contract("max(S - K, 0)", K=100, T="1Y")`. A value is a number, a list, or text in the
    language, such as `"70%"` or `"every 3M to 1Y"`. A fault raises `ScriptError`: at once, or,
    if it depends on a parameter still missing or on the market's assets, when priced.
    """

    __slots__ = ("_programs", "_script", "_source", "_terms", "_warned")

    _source: Source
    _script: Checked
    _terms: dict[str, Term]
    _programs: dict[tuple[tuple[str, ...], Monitoring], Program]
    _warned: set[str]

    def __init__(self, text: str, /, **params: object) -> None:
        if not isinstance(text, str):
            remedy = "Give the script's text; for a file, use `Contract.load(path)`."
            raise ScriptError(f"a script cannot be of type {type(text).__name__}", None, remedy)
        if text.endswith(_SUFFIX) and not any(sign in text for sign in "\n#"):
            raise ScriptError(
                "this is the name of a file", None, "Read it with `Contract.load(path)`."
            )
        self._set_up(Source(text), params)

    @classmethod
    def load(cls, path: str | os.PathLike[str], /, **params: object) -> Contract:
        """Read a `.payoff` file."""
        text = read_text(path, "script", ScriptError, limits.SCRIPT_CHARACTERS)
        return _from_source(Source(text, os.fsdecode(path)), params)

    def replace(self, /, **params: object) -> Contract:
        """The same script with these parameters changed."""
        return _from_source(self._source, {**self._terms, **params})

    def to_dict(self) -> dict[str, Any]:
        params = {name: list(v) if isinstance(v, tuple) else v for name, v in self._terms.items()}
        return {"script": self.text, "params": params}

    @property
    def text(self) -> str:
        return self._source.text

    @property
    def params(self) -> Mapping[str, Term]:
        """The values that were given, without the script's defaults."""
        return MappingProxyType(self._terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Contract):
            return NotImplemented
        return (self.text, self._terms) == (other.text, other._terms)

    def __hash__(self) -> int:
        return hash((self.text, frozenset(self._terms.items())))

    def __repr__(self) -> str:
        text = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return (
            f"Contract({', '.join([repr(text), *[f'{k}={v!r}' for k, v in self._terms.items()]])})"
        )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(
            "a Contract cannot be changed. Use `contract.replace(...)` for a new one."
        )

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> tuple[str, str, dict[str, Term]]:
        return self._source.text, self._source.name, self._terms

    def __setstate__(self, state: tuple[str, str, dict[str, Term]]) -> None:
        self._set_up(Source(*state[:2]), state[2])

    def _set_up(self, source: Source, params: Mapping[str, object]) -> None:
        script = check_script(source)
        fields = {"_source": source, "_script": script, "_terms": read_terms(script, params)}
        for name, value in {**fields, "_programs": {}, "_warned": set()}.items():
            object.__setattr__(self, name, value)
        if not script.scope.takes_all_assets:
            with contextlib.suppress(MissingParameter):
                program_of(self, script_assets(self), Monitoring())


def script_of(contract: Contract) -> Checked:
    return contract._script


def script_assets(contract: Contract) -> tuple[str, ...]:
    """The names that the script gives its assets. `underlying *` leaves that to the market."""
    scope = contract._script.scope
    if scope.underlying:
        return tuple(asset.name for asset in scope.assets)
    return ("S",) if contract._script.reads_assets else ()


def is_dated(contract: Contract) -> bool:
    terms = {name: term_expression(name, value) for name, value in contract._terms.items()}
    return dating.is_dated(contract._script, terms)


def program_of(
    contract: Contract, assets: tuple[str, ...], monitoring: Monitoring, past: Past | None = None
) -> Program:
    """Compiles on first use, and gives each of the script's warnings once."""
    programs = {} if past else contract._programs
    plain = programs.get((assets, Monitoring()))
    if plain and not plain.windows:
        monitoring = monitoring.without_windows()
    program = programs.get((assets, monitoring))
    if program is None:
        compiled = compile_script(contract._script, contract._terms, assets, monitoring, past)
        if len(programs) >= _KEPT_PROGRAMS:
            programs.clear()
        program = programs[assets, monitoring] = compiled.program
        for doubt in compiled.doubts:
            if str(doubt) not in contract._warned:
                contract._warned.add(str(doubt))
                warn(doubt)
    return program


def companion(contract: Contract, text: str) -> Contract:
    """A script that sees the contract's assets, parameters and definitions, unless it has its own."""
    own, theirs = check_script(Source(text, "control")).scope, contract._script.scope
    assert isinstance(theirs.node, ast.Script)
    lent: list[ast.Statement] = []
    for statement in theirs.node.statements:
        if isinstance(statement, ast.Param):
            parameters = tuple(each for each in statement.parameters if each.name not in own.names)
            lent += [ast.Param(parameters, span=statement.span)] * bool(parameters)
        elif isinstance(statement, ast.Start | ast.Calendar | ast.Roll):
            lent += [statement] * (not own.conventions)
        elif isinstance(statement, ast.Function):
            lent += [statement] * (statement.name not in own.functions)
        elif isinstance(statement, ast.Underlying):
            lent += [statement] * (not own.underlying)
        elif isinstance(statement, ast.Definition | ast.Stepped | ast.Dates | ast.State):
            lent += [statement] * (statement.name not in own.names)
    source = Source("\n".join([text, *map(unparse, lent)]), "control")
    script = check_script(source)
    is_free = {
        name: not isinstance(named, ast.Definition) for name, named in script.scope.names.items()
    }
    terms = {
        k: v
        for k, v in contract._terms.items()
        if k in (*script.parameters, "T", "m") and is_free.get(k, True)
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PayoffWarning)  # it need not use all that it is lent
        return _from_source(source, terms)


def _from_source(source: Source, params: Mapping[str, object]) -> Contract:
    contract = object.__new__(Contract)
    contract._set_up(source, params)
    return contract
