"""Runs the passes in order: from a checked script, its terms and its assets to a Program."""

from __future__ import annotations

import contextlib
import datetime
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from payoffdsl import limits
from payoffdsl.arrays import Floats
from payoffdsl.compiler import dating, grid, seasoning, timeline, traps
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.expressions import ExpressionReader
from payoffdsl.compiler.graph import Node, reachable
from payoffdsl.compiler.kinds import placing_faults
from payoffdsl.compiler.legs import Legs
from payoffdsl.compiler.lowering import lower
from payoffdsl.compiler.settling import settled_nodes
from payoffdsl.compiler.terms import Checked, Term, missing_parameters, term_expression
from payoffdsl.compiler.weights import weighted_nodes
from payoffdsl.compiler.workspace import StateForm, Workspace
from payoffdsl.dates.axis import Axis
from payoffdsl.dates.tenor import SAME_DATE, showing_dates
from payoffdsl.errors import Doubt, ScriptError
from payoffdsl.program.history import Past
from payoffdsl.program.monitoring import Monitoring, Windows
from payoffdsl.program.program import Program
from payoffdsl.source import Span
from payoffdsl.syntax import ast


@dataclass(frozen=True, eq=False)
class Compiled:
    program: Program
    doubts: tuple[Doubt, ...]


def compile_script(
    script: Checked,
    terms: Mapping[str, Term],
    assets: Sequence[str],
    monitoring: Monitoring,
    past: Past | None = None,
) -> Compiled:
    """`assets` are the script's names for them, in the order of `assets` in the script.

    Without a `past`, a dated script is compiled as of its start.
    """
    missing = script.missing(terms, assets if script.scope.takes_all_assets else ())
    if missing:
        raise missing_parameters(script, missing, terms)
    expressions = {name: term_expression(name, value) for name, value in terms.items()}
    axis = dating.axis_of(script, expressions)
    origin = datetime.date.fromordinal(axis.origin) if axis else None
    with limits.deep_recursion(), showing_dates(origin):
        past = past if axis else None
        legs, program = _Compilation(script, expressions, assets, monitoring, past, axis).run()
    program = replace(program, date=past.date if past else origin)
    return Compiled(program, (*script.doubts, *legs.work.doubts.values()))


@dataclass(eq=False)
class _Compilation:
    script: Checked
    terms: Mapping[str, ast.Expr]
    assets: Sequence[str]
    monitoring: Monitoring
    past: Past | None
    axis: Axis | None

    @property
    def today(self) -> float:
        return self.axis.time_of(self.past.date) if self.axis and self.past else 0.0

    def run(self) -> tuple[Legs, Program]:
        forms: dict[Hashable, StateForm] = {}
        legs, nodes = self._read(None, forms)
        span = next(iter(legs.work.windows.values()), self.script.scope.node.span)
        legs.work.landmarks += [np.array([time]) for _, time in seasoning.exercise_dates(legs)]
        with placing_faults(span):
            dates = grid.lay_out(legs.work, timeline.all_dates(legs.clauses, nodes), self.past)
        if legs.work.windows:
            doubts = legs.work.doubts
            legs, nodes = self._read(dates.grid, forms)
            legs.work.doubts.update(doubts)
        traps.check_index_or_time(legs.work)
        traps.check_series_ends(legs.work)
        _check_terms_used(legs, self.terms)
        return legs, self._lower(legs, nodes, dates.kept)

    def _lower(self, legs: Legs, nodes: Sequence[Node], kept: Floats) -> Program:
        work, past, span = legs.work, self.past, self.script.scope.node.span
        is_bridge = self.monitoring.between == "bridge"
        sweep = timeline.Sweep(
            work.graph,
            nodes,
            settled_nodes(nodes, [node for clause in legs.clauses for node in clause.nodes]),
            weighted_nodes(nodes, legs.clauses, len(legs.legs)) if is_bridge else set(),
            span,
            kept,
            self.monitoring.keeps_grid,
        )
        uses = seasoning.past_uses(legs, past is not None)
        times, drafts = sweep.run(legs.clauses)
        program = lower(legs, times, drafts, _windows(legs, nodes), span)
        if self.axis and self.axis.anchor is None:
            traps.check_start_is_unread(program, drafts[0] if times[0] == 0 else None)
        has_begun = past and (work.today > 0 or not np.isnan(past.fixed_today).all())
        if not (past and has_begun and work.today >= 0):
            return program
        season = seasoning.Seasoning(legs, program, drafts, past, uses)
        times, drafts = sweep.run(legs.clauses, season.known())
        return lower(legs, times, drafts, program.windows, span, season.replayed)

    def _read(
        self, dates: Floats | None, forms: dict[Hashable, StateForm]
    ) -> tuple[Legs, list[Node]]:
        """Reads the clauses, again if a state turns out other than its initial value suggested."""
        start = self.script.scope.node.span if self.today else None
        for line in self.script.scope.conventions if start else ():
            start = line.span if isinstance(line, ast.Start) else start
        while True:
            graph = Algebra(len(self.assets), start)
            graph.in_logs = self.monitoring.in_logs
            work = Workspace(graph, self.monitoring, dates, forms, self.axis, self.today)
            reader = ExpressionReader(work, self.script, self.terms, self.assets)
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
    left = [window.end - max(window.start, work.today) for window in work.windows]
    if max(left, default=-1) < -SAME_DATE:
        return None
    # Each of several crossings is exact alone, but their joint law within a step is not.
    is_rough = work.is_rough or sum(node.op in ("chance", "peak") for node in nodes) > 1
    shortest = min((length for length in left if length > SAME_DATE), default=float(limits.YEARS))
    has_bridges = any(node.op == "variance_rate" for node in nodes)
    return Windows(
        shortest, has_bridges, work.has_american_right, work.has_average, is_rough, work.has_band
    )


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
