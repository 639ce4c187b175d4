"""Runs the passes in order: from a checked script, its terms and its assets to a Program."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.compiler import timeline, traps, windows
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.expressions import ExpressionReader
from payoffdsl.compiler.graph import Node, reachable
from payoffdsl.compiler.kinds import placing_faults
from payoffdsl.compiler.legs import Legs
from payoffdsl.compiler.lowering import lower
from payoffdsl.compiler.terms import Checked, Term, missing_parameters, term_expression
from payoffdsl.compiler.weights import weighted_nodes
from payoffdsl.compiler.workspace import StateForm, Workspace
from payoffdsl.errors import Doubt, ScriptError
from payoffdsl.program.monitoring import Monitoring, Windows
from payoffdsl.program.program import Program
from payoffdsl.source import Span
from payoffdsl.syntax import ast


@dataclass(frozen=True, eq=False)
class Compiled:
    program: Program
    doubts: tuple[Doubt, ...]


def compile_script(
    script: Checked, terms: Mapping[str, Term], assets: Sequence[str], monitoring: Monitoring
) -> Compiled:
    """`assets` are the script's names for them, in the order of `assets` in the script."""
    missing = script.missing(terms, assets if script.scope.takes_all_assets else ())
    if missing:
        raise missing_parameters(script, missing, terms)
    expressions = {name: term_expression(name, value) for name, value in terms.items()}
    span = script.scope.node.span
    with limits.deep_recursion():
        forms: dict[Hashable, StateForm] = {}
        legs, nodes = _read(script, expressions, assets, monitoring, None, forms)
        work = legs.work
        if work.windows:
            dates = timeline.all_dates(legs.clauses, timeline.slots_of(nodes))
            marks = np.concatenate([dates, *work.landmarks])
            with placing_faults(next(iter(work.windows.values()))):
                grid = windows.grid_for(list(work.windows), marks[marks >= 0], monitoring)
            legs, nodes = _read(script, expressions, assets, monitoring, grid, forms)
            work = legs.work
        traps.check_index_or_time(work)
        traps.check_series_ends(work)
        _check_terms_used(legs, expressions)
        weighted = (
            weighted_nodes(nodes, legs.clauses, len(legs.legs))
            if monitoring.between == "bridge"
            else set()
        )
        kept = monitoring.grid if monitoring.keeps_grid else None
        times, drafts = timeline.sweep(work.graph, nodes, legs.clauses, weighted, span, kept or ())
        program = lower(legs, times, drafts, _windows(legs, nodes), span)
    return Compiled(program, (*script.doubts, *work.doubts.values()))


def _read(
    script: Checked,
    terms: Mapping[str, ast.Expr],
    assets: Sequence[str],
    monitoring: Monitoring,
    grid: Floats | None,
    forms: dict[Hashable, StateForm],
) -> tuple[Legs, list[Node]]:
    """Reads the clauses, again if a state turns out other than its initial value suggested."""
    while True:
        work = Workspace(Algebra(len(assets)), monitoring, grid, forms)
        reader = ExpressionReader(work, script, terms, assets)
        states = reader.definitions.states
        try:
            legs = Legs(reader)
        except ScriptError:
            with contextlib.suppress(ScriptError):  # the fault may be only the wrong guess's
                states.read_updates()
            if not states.corrections:
                raise
        states.read_updates()
        if not states.corrections:
            states.check_cycles()
            roots = [node for clause in legs.clauses for node in clause.nodes]
            return legs, reachable(roots, through_slots=True)
        forms.update(states.corrections)


def _windows(legs: Legs, nodes: Sequence[Node]) -> Windows | None:
    work = legs.work
    if not work.windows:
        return None
    # Each of several crossings is exact alone, but their joint law within a step is not.
    is_rough = work.is_rough or sum(node.op in ("chance", "peak") for node in nodes) > 1
    shortest = min(window.end - window.start for window in work.windows)
    is_first_order = work.has_american_right or any(node.op == "variance_rate" for node in nodes)
    return Windows(shortest, is_first_order, work.has_american_right, work.has_average, is_rough)


def _check_terms_used(legs: Legs, terms: Mapping[str, ast.Expr]) -> None:
    """`T` and `m` can be given to any script, so a value that changes nothing needs a word."""
    definitions = legs.reader.definitions
    for name in ("T", "m"):
        if (
            name in terms
            and name not in definitions.terms_used
            and name not in definitions.script.parameters
        ):
            where: Span = terms[name].span
            legs.work.doubt(
                f"the script does not use `{name}`", where, "Its dates are all written in it."
            )
