"""Turns a method's settings, and what the script shows, into one simulation."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import count_through
from payoffdsl.engines.methods import MonteCarlo
from payoffdsl.engines.montecarlo import conditioning, controls, scripted
from payoffdsl.engines.montecarlo.directions import Space
from payoffdsl.engines.montecarlo.kernel import Aids, Scheme, price_blocks, values_at
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.simulation import Finer, Inputs, block_size
from payoffdsl.errors import MethodError
from payoffdsl.program.forms import Form, Margin, find_forms
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.runtime import run_kernel
from payoffdsl.sampling import importance
from payoffdsl.sampling.brownian import Layout, lay_out, prepare_draws
from payoffdsl.sampling.integrand import moment_blocks
from payoffdsl.sampling.mixture import Mixture
from payoffdsl.sampling.normals import prepare_seeds
from payoffdsl.sampling.tally import Tally

FEWEST_CONTROLLED_PATHS = 1024
"""With fewer, fitting the coefficients costs more than the controls give."""
_SAMPLERS = {
    "sobol": "scrambled Sobol",
    "stratified": "stratified sampling",
    "latin": "Latin hypercube",
}


@dataclass(frozen=True, eq=False)
class Setup:
    problem: Problem
    method: MonteCarlo
    program: Program
    scheme: Scheme
    layout: Layout
    inputs: Inputs
    aids: Aids
    margins: Sequence[Margin] = ()
    space: Space | None = None
    by_components: bool = False
    control_names: tuple[str, ...] = ()

    def tally(self) -> Tally:
        return Tally(
            price_blocks,
            (self.scheme,),
            self.layout,
            (self.inputs, self.aids),
            self.problem.executor,
        )

    def matched(self, paths: int) -> Setup:
        """With each replicate's first so many normals given a mean of 0 and a variance of 1."""
        if not (self.method.moment_matching and self.layout.knots):
            return self
        draws = self.inputs.draws._replace(moments=None, mirror=None)
        tally = Tally(moment_blocks, (), self.layout, (draws,), self.problem.executor).extended(
            paths
        )
        mean, square = (total / tally.counts for total in tally.sums.records)
        moments = np.array([mean, np.sqrt(square - mean**2)], dtype=np.float32)
        return self._with_draws(moments=moments)

    def on_fewer_dates(self, program: Program) -> Setup:
        """Another Program on the same Brownian paths, with no controls. Its dates are among these."""
        reached = count_through(self.program.times, program.times).astype(np.int32)
        inputs = Inputs.of(program, self.problem.model, self.inputs.draws)
        inputs = inputs._replace(finer=Finer(self.program.times, reached))
        return replace(
            self,
            program=program,
            scheme=Scheme(program.structure),
            inputs=inputs,
            aids=Aids(self.aids.base),
        )

    def for_slopes(self, paths: int) -> Setup:
        """The same sampling in blocks of one replicate each, without what changes the script's run."""
        # A reverse pass has many small operations, whose fixed cost a longer block shares out.
        is_light = self.layout.steps * self.layout.factors <= 256 and paths >= 2**15
        layout = self.layout.with_block(self.layout.block * (1 + is_light), whole_replicates=True)
        seeds = prepare_seeds(layout.sampler, self.method.seed, "price")
        aids = Aids(np.zeros(()), None, np.True_)
        setup = replace(self, layout=layout, scheme=Scheme(self.program.structure), aids=aids)
        return (
            setup._with_draws(seeds=seeds).matched(paths)._with_controls(paths, all_digitals=True)
        )

    def with_mixture(self, mixture: Mixture, base: float) -> Setup:
        layout = self.layout.with_selector()
        seeds = prepare_draws(layout, self.program.times, self.method.seed).seeds
        setup = replace(self, layout=layout)._with_draws(seeds=seeds, mixture=mixture)
        setup = replace(
            setup,
            aids=self.aids._replace(base=np.asarray(base), cuts=None, uses_controls=np.True_),
        )
        return setup._with_controls(math.inf)

    def searched(self, base: float) -> tuple[Setup, float] | None:
        """With the mixture that a search finds, and the variance that it should save."""
        layout, space = self.layout, self.space
        if space is None:
            return None
        size = layout.factors * min(
            layout.knots, max(importance.SEARCHED_DIMENSIONS // layout.factors, 1)
        )
        wide = layout._replace(
            sampler=layout.sampler._replace(name="pseudo", antithetic=False)
        ).with_block(_search_block(layout))
        draws = prepare_draws(
            wide, self.program.times, self.method.seed, "search", self.by_components
        )
        task = functools.partial(
            run_kernel, values_at, (self.program.structure, wide), self.inputs._replace(draws=draws)
        )

        def payoff(points: Floats) -> Floats:
            pieces = np.hsplit(points, importance.PATHS // wide.block)
            values = [task(piece, np.int64(number)) for number, piece in enumerate(pieces)]
            return np.asarray(np.concatenate(values) - base)

        last, assets = len(space.path) - 1, range(len(space.loadings))
        terms = [{(last, asset): 1.0} for asset in assets]
        terms += [{(last, asset): 1.0 for asset in assets}] * bool(assets)
        terms += [m.form.terms for m in self.margins[:: len(self.margins) // 24 + 1] if m.form]
        hints = [space.vector(each)[:size] for each in terms] or list(np.eye(size)[:2])
        found = importance.search(payoff, size, hints, self.method.seed)
        return found and (self.with_mixture(found[0], base), found[1])

    def techniques(self, controls_ran: bool) -> tuple[str, ...]:
        method, draws = self.method, self.inputs.draws
        construction = "principal components" if self.by_components else "a Brownian bridge"
        sampler = _SAMPLERS.get(method.sampler, "") if self.layout.knots else ""
        shifts = 0 if draws.mixture is None else int(np.any(draws.mixture.shifts, axis=1).sum())
        found = [*self.control_names, *["forward"] * self.scheme.has_martingales]
        names = [*dict.fromkeys(found), *["the user's"] * bool(self.scheme.scripts)]
        ran = {
            f"{sampler} with {construction}" if self.layout.knots > 1 else sampler: bool(sampler),
            "antithetic pairs": method.antithetic,
            "moment matching": draws.moments is not None,
            "importance sampling"
            + f" from a mixture of {shifts} shifts" * (shifts > 1): draws.mixture is not None,
            "conditioning on survival": self.aids.cuts is not None,
            "conditioning on all but the last step": self.scheme.fans_out,
            f"control variates ({', '.join(names)})": controls_ran and bool(names),
        }
        return tuple(name for name, did in ran.items() if did)

    def _with_draws(self, **changes: Any) -> Setup:
        draws = self.inputs.draws._replace(**changes)
        scripts = tuple(script._replace(draws=draws) for script in self.aids.scripts)
        return replace(
            self, inputs=self.inputs._replace(draws=draws), aids=self.aids._replace(scripts=scripts)
        )

    def _with_controls(self, paths: float, all_digitals: bool = False) -> Setup:
        if (
            self.method.controls != "auto"
            or self.method.moment_matching
            or not self.space
            or paths < FEWEST_CONTROLLED_PATHS
        ):
            return self
        found = controls.derive(self.space, self.margins, all_digitals)
        if not found:
            return self
        table, names = controls.tabulate(found, self.layout.dimensions, paths)
        return replace(self, aids=self.aids._replace(controls=table), control_names=tuple(names))


def set_up(
    problem: Problem,
    method: MonteCarlo,
    monitoring: Monitoring,
    paths: int | None,
    conditions: bool,
) -> Setup:
    """`paths` is the fewest that will run, if known. With `conditions`, jumps may be integrated out."""
    model = problem.model
    program, scripts = (
        scripted.on_common_dates(problem, monitoring)
        if problem.controls
        else (problem.program(monitoring), [])
    )
    times, is_explicit = program.times, isinstance(method.importance, Mapping)
    is_automatic = not method.moment_matching and (
        method.controls == "auto" or method.importance == "auto"
    )
    needs_knots = is_automatic or is_explicit or method.moment_matching
    block = min(block_size(each.structure) for each in (program, *scripts))
    layout = lay_out(
        method.sampler, model.factors, len(times) - 1, block, method.antithetic, needs_knots
    )
    margins = find_forms(program, model.struck).margins if layout.knots else []
    main = _main_form(margins)
    by_components = bool(main and len({date for date, _ in main.terms}) > 3 and not is_explicit)
    draws = prepare_draws(layout, times, method.seed, by_components=by_components)
    space = Space(model, times, draws.bridge) if draws.bridge else None

    conditions &= method.controls == "auto" and not (method.moment_matching or is_explicit)
    conditions &= model.traits.is_lognormal and space is not None
    cuts = (
        conditioning.find_cuts(space, margins)
        if space and conditions and not by_components
        else None
    )
    fans_out = conditions and cuts is None and conditioning.fans_out(program, margins)
    if space and main and cuts is None and method.sampler != "pseudo" and not is_explicit:
        draws = draws._replace(mirror=_mirror(space, main, layout.dimensions))
    aids = Aids(
        np.zeros(()), None, np.True_, cuts,
        tuple(Inputs.of(script, model, draws) for script in scripts),
        np.array([scripted.known_value(control, model) for control in problem.controls]),
    )  # fmt: skip
    has_martingales = method.controls == "auto" and not method.moment_matching
    has_martingales &= model.grid is None and 0 < len(model.spots) <= controls.MOST_ASSETS
    structures = tuple(script.structure for script in scripts)
    scheme = Scheme(program.structure, fans_out, structures, has_martingales)
    setup = Setup(
        problem, method, program, scheme, layout, Inputs.of(program, model, draws), aids,
        margins, space, by_components,
    )  # fmt: skip
    if isinstance(method.importance, Mapping) and space:
        return setup.with_mixture(_explicit_mixture(method.importance, space), 0.0)
    return setup._with_controls(paths or 2**13)


def _main_form(margins: Sequence[Margin]) -> Form | None:
    """The latest average, basket or spread that is compared with something."""
    forms = [
        m.form
        for m in margins
        if m.form and len(m.form.terms) > 1 and m.form.kind not in ("worst", "best")
    ]
    return forms[-1] if forms and len({m.date for m in margins}) == 1 else None


def _mirror(space: Space, form: Form, dimensions: int) -> Floats:
    direction, first = space.direction(form), np.eye(dimensions, 1)[:, 0]
    gap = (
        np.zeros(dimensions)
        if direction is None
        else first - direction.vector * math.copysign(1, direction.vector[0])
    )
    size = np.linalg.norm(gap)
    return np.asarray(gap / size if size > 1e-6 else 0 * gap, dtype=np.float32)


def _explicit_mixture(settings: Mapping[str, Any], space: Space) -> Mixture:
    sizes = np.linalg.norm(space.loadings, axis=1)
    if not len(sizes):
        raise MethodError('`importance` shifts assets, and this contract has none. Use "auto".')
    shift = np.asarray(settings["shift"], dtype=float)
    if shift.ndim and len(shift) != len(sizes):
        raise MethodError(
            f"`importance` has {len(shift)} shifts for {len(sizes)} asset(s). Give one, or one for each."
        )
    factors = np.linalg.lstsq(space.loadings, shift * sizes, rcond=1e-6)[0]
    return Mixture(factors[None], np.ones(1), np.asarray(settings["scale"]))


def _search_block(layout: Layout) -> int:
    return importance.PATHS if layout.dimensions <= 64 and layout.block >= 512 else layout.block
