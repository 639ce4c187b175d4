"""Needs a script and the values given for its parameters. Gives each value as an expression."""

from __future__ import annotations

import datetime
import decimal
import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from payoffdsl import limits
from payoffdsl.compiler.names import check_names
from payoffdsl.compiler.scopes import Scope, collect
from payoffdsl.compiler.signatures import BUILT_IN_NAMES
from payoffdsl.errors import Doubt, ScriptError, did_you_mean
from payoffdsl.source import Source, Span, printable
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse, parse_expression

Term: TypeAlias = "int | float | str | tuple[Term, ...]"
"""A parameter's value, in a form that JSON can hold."""


@dataclass(frozen=True, eq=False)
class Checked:
    """A script whose text alone has no fault."""

    scope: Scope
    free: Mapping[str, Span]
    reads_assets: bool
    dates: tuple[datetime.date, ...]
    doubts: tuple[Doubt, ...]

    @property
    def parameters(self) -> dict[str, Span]:
        """Every name that can be given a value, but for an implied `T` and `m`."""
        declared = {
            name: named.span
            for name, named in self.scope.names.items()
            if isinstance(named, ast.Parameter)
        }
        return {**declared, **self.free}

    def missing(self, given: Collection[str], assets: Collection[str] = ()) -> dict[str, Span]:
        """The parameters without a value. `T` is left out: the schedules may settle it."""
        return {
            name: span
            for name, span in self.parameters.items()
            if name not in given
            and name != "T"
            and getattr(self.scope.names.get(name), "default", None) is None
            and not (name in self.free and (name in assets or name.lower() in BUILT_IN_NAMES))
        }


@lru_cache(maxsize=128)
def check_script(source: Source) -> Checked:
    tree = parse(source)
    with limits.deep_recursion():
        scope = collect(tree)
        return Checked(scope, *check_names(scope), tree.doubts)


class MissingParameter(ScriptError):
    """A contract can be made with this fault, and given the value later."""

    @property
    def name(self) -> str:
        return str(self.args[0]).split("`")[1]


def missing_parameters(
    script: Checked, missing: Mapping[str, Span], given: Collection[str]
) -> ScriptError:
    (name, span), others = next(iter(missing.items())), list(missing)[1:]
    known = [
        *script.scope.names,
        *given,
        *BUILT_IN_NAMES,
        *([] if script.scope.underlying else "S"),
    ]
    remedy = did_you_mean(name, known)
    if name == "S" and script.scope.underlying:
        remedy += "With an `underlying` line, the assets go by their own names, or `assets`. "
    remedy += (
        f"Give it a value: `--set {name}=...`, `{name}=...` in Python, or `param {name} = ...`."
    )
    if others:
        remedy += f" Also missing: {', '.join(others[:10])}."
    return MissingParameter(f"the parameter `{name}` has no value", span, remedy)


def read_terms(script: Checked, given: Mapping[str, object]) -> dict[str, Term]:
    terms = {unicodedata.normalize("NFC", name): value for name, value in given.items()}
    for name in terms:
        _check_known(script, name, terms)
    return {name: _plain(name, value) for name, value in terms.items()}


def term_expression(name: str, value: Term) -> ast.Expr:
    if isinstance(value, str):
        return _parsed(name, value)
    text = show_term(value)
    span = Span(Source(text, f"parameter {name}"), 0, len(text))
    if isinstance(value, tuple):
        return ast.List(tuple(term_expression(name, item) for item in value), span=span)
    size = ast.Number(abs(float(value)), span=span)
    return size if value >= 0 else ast.Unary("-", size, span=span)


def show_term(value: Term) -> str:
    return f"[{', '.join(map(show_term, value))}]" if isinstance(value, tuple) else str(value)


@lru_cache(maxsize=1024)
def _parsed(name: str, text: str) -> ast.Expr:
    """The value is checked as a script of its own would be."""
    source = Source(text, f"parameter {name}")
    expression = parse_expression(source)
    line = ast.Script((ast.Bare(expression, span=expression.span),), span=expression.span)
    if check_names(collect(line)).reads_assets:
        raise ScriptError(
            "a parameter's value cannot read an asset", expression.span, "Write that in the script."
        )
    for doubt in parse(Source(f"x = {text}", source.name)).doubts if "," in text else ():
        raise ScriptError(doubt.message, doubt.span, doubt.remedy)
    return expression


def _check_known(script: Checked, name: str, given: Collection[str]) -> None:
    named = script.scope.names.get(name)
    if isinstance(named, ast.Asset) or (name == "S" and not named and name not in script.free):
        raise ScriptError(
            f"`{name}` is an asset, not a parameter",
            named.span if named else None,
            "Give its price as `spot` in the market.",
        )
    if named and not isinstance(named, ast.Parameter):
        raise ScriptError(
            f"`{name}` is defined by the script, so it cannot be given a value",
            named.span,
            f"To make it a parameter, write `param {name} = ...`.",
        )
    parameters = script.parameters
    if name in parameters or name in ("T", "m"):
        return
    unset = [other for other in parameters if other not in given]
    hint = did_you_mean(name, unset) or did_you_mean(name, [*parameters, "T", "m"])
    if name in BUILT_IN_NAMES:
        hint = f"It is built in; to shadow it, write `param {name}`. "
    elif name in ("spot", "vol", "rate", "dividend"):
        hint = "It belongs to the market. "
    listed = ", ".join(list(parameters)[:20]) or "none"
    raise ScriptError(
        f"the script has no parameter `{printable(name)}`",
        next((span for other, span in parameters.items() if f"`{other}`" in hint), None),
        f"{hint}Its parameters: {listed}.",
    )


def _plain(name: str, value: object, depth: int = 0) -> Term:
    if isinstance(value, str):
        _parsed(name, value)
        return str(value)
    if isinstance(value, datetime.date):
        return _plain(name, value.isoformat()[:10])
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):.15g}D"
    if isinstance(value, numbers.Real | decimal.Decimal):
        if abs(value) < 1e308 if isinstance(value, int) else math.isfinite(value):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
        raise ScriptError(f"the parameter `{name}` is not a finite number", None, "Give it one.")
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind == "M":
        return _plain(name, np.asarray(value).astype("M8[D]").tolist(), depth)
    if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "biufU":
        return _plain(name, np.asarray(value).tolist(), depth)
    if isinstance(value, list | tuple | range) and len(value) and not depth:
        return tuple(_plain(name, item, 1) for item in value)
    raise ScriptError(
        f"the parameter `{name}` cannot be {printable(repr(value)[:60])}",
        None,
        'Give a number, a flat list that is not empty, or text such as "70%" or "every 3M to 1Y".',
    )
