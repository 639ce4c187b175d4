"""Prices a contract, differentiates it on the same engine, and names the results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines import choice
from payoffdsl.engines.greeks.lattice import OnLattice
from payoffdsl.engines.greeks.result import Greeks
from payoffdsl.engines.greeks.sampled import Sampled
from payoffdsl.engines.greeks.sensitivities import Sensitivities
from payoffdsl.engines.greeks.slopes import Differentiator
from payoffdsl.engines.lattice import engine as lattice
from payoffdsl.engines.methods import ESTIMATORS, LSM, Lattice, Method, MonteCarlo
from payoffdsl.engines.montecarlo import engine as monte_carlo
from payoffdsl.engines.montecarlo.setup import set_up
from payoffdsl.engines.problem import Problem
from payoffdsl.engines.refinement import Stepping
from payoffdsl.engines.regression import engine as regression
from payoffdsl.engines.result import Result
from payoffdsl.engines.sampled import default_paths
from payoffdsl.errors import MethodError, warn
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import Aliased, Frozen
from payoffdsl.market import shifts
from payoffdsl.models.maker import Maker
from payoffdsl.program.monitoring import Monitoring

_FEWEST_DEFAULT_PATHS = 2**15
_EXACT_WINDOW_STEPS = 4
"""Where a bridge is exact, longer steps only make the derivatives quieter."""


def greeks(
    problem: Problem,
    maker: Maker,
    method: Method | None,
    order: int,
    by_bumping: bool,
    aliases: Mapping[str, str],
    keys: list[str],
) -> Greeks:
    """`aliases` go from the script's names to the market's. `keys` are all the market's inputs."""
    method, reason = (method, choice.ASKED_FOR) if method else choice.choose(problem)
    result, engine = _priced(problem, method)
    found = Sensitivities(engine, maker, by_bumping)
    inputs, theta = found.inputs(), found.theta()
    inputs = {key: inputs.get(key, 0 * theta) for key in (*keys, *inputs)}
    if found.kinked:
        warn(_no_derivative(found.kinked))

    def judged(samples: Floats) -> list[Estimate]:
        return engine.judge(samples.reshape(len(theta), -1) + 0.0)

    def along(direction: Mapping[str, float]) -> Estimate:
        return judged(sum((size * inputs[key] for key, size in direction.items()), 0 * theta))[0]

    params = {
        name: tuple(judged(samples)) if samples.ndim > 1 else judged(samples)[0]
        for name, samples in found.parameters().items()
    }
    names, pairs = maker.names, {}
    if order > 1 and names:
        # A central difference is out by about this share.
        share = engine.step**2 / 3 * (4 if by_bumping else 1)
        deltas = np.array([inputs[key].mean() for key in found.spots])
        typical = found.typical_gamma(deltas).reshape(-1).tolist()
        bends = [
            replace(e, error=math.hypot(e.error, share * max(abs(e.value), size)))
            for e, size in zip(judged(found.gamma()), typical, strict=True)
        ]
        pairs = dict(zip([(a, b) for a in names for b in names], bends, strict=True))
    vols = {name: shifts.of_vols(maker.market.assets[name]) for name in names}
    both = {**aliases, **dict(zip(names, names, strict=True))}
    return Greeks(
        replace(result, reason=reason),
        Aliased({n: along({key: 1.0}) for n, key in zip(names, found.spots, strict=True)}, aliases),
        Aliased(
            pairs,
            {(a, b): (both[a], both[b]) for a in both for b in both}
            if len(both) > len(names)
            else {},
        ),
        Aliased({name: along(moves) for name, moves in vols.items() if moves}, aliases),
        along(shifts.of_rates(maker.market)),
        judged(theta)[0],
        Frozen(params),
        Aliased(
            dict(zip(inputs, judged(np.stack(list(inputs.values()), axis=1)), strict=True)),
            shifts.short_keys(list(inputs), maker.market),
        ),
        _notes(found, method, [name for name, moves in vols.items() if not moves]),
    )


def _priced(problem: Problem, method: Method) -> tuple[Result, Differentiator]:
    if isinstance(method, Lattice):
        steps = method.steps if method.tree == "auto" else None
        return lattice.price(problem, method), OnLattice(problem, steps)
    if isinstance(method, LSM) and problem.program(Monitoring()).structure.has_choices:
        if method.estimator != ESTIMATORS[0]:
            raise MethodError(
                f"Greeks take the exercise rule to be the best one, and that of `{method.estimator}` "
                "is too rough for that. Leave out `estimator`, or use `Lattice()`."
            )
        fitted = regression.price(problem, method)
        plain = MonteCarlo(seed=method.seed, controls=None, importance=None)
        setup = set_up(problem, plain, fitted.monitoring, None, conditions=False)
        paths = method.paths or default_paths(setup.layout, 2**17, 2**25)
        return fitted.result, Sampled(setup, paths, fitted.rule)
    asked = choice.without_rule(method) if isinstance(method, LSM) else method
    result, setup, _ = monte_carlo.price(problem, asked)
    paths, windows = result.method.to_dict()["paths"], setup.program.windows
    is_exact = windows and not (windows.has_band or Stepping.of(problem, None).order)
    if is_exact and not (asked.steps or setup.inputs.draws.mixture):
        setup = set_up(
            problem, asked, Monitoring(steps=_EXACT_WINDOW_STEPS), paths, conditions=False
        )
    engine = Sampled(setup, max(paths, _FEWEST_DEFAULT_PATHS) if asked.tolerance else paths)
    return choice.as_regression(result, method) if isinstance(method, LSM) else result, engine


def _notes(found: Sensitivities, method: Method, without_vol: list[str]) -> tuple[str, ...]:
    program, notes = found.engine.program, list(found.notes)
    if found.kinked:
        notes.append(_no_derivative(found.kinked))
    if program.structural:
        notes.append(
            f"no derivative by what sets dates or counts: {_listed(sorted(program.structural))}"
        )
    if without_vol:
        notes.append(f"no vega for {_listed(without_vol)}: see its own parameters in `inputs`")
    if not program.times[-1]:
        notes.append(
            "nothing is left to fix after today, so theta is only the interest on what is owed"
        )
    if isinstance(method, Lattice) and method.tree == "crr":
        notes.append("the textbook tree's own Greeks oscillate, so these are the smooth tree's")
    return tuple(notes)


def _no_derivative(names: list[str]) -> str:
    return (
        f"the price has a kink or a jump at this very value of {_listed(names)}, so the derivative "
        "does not exist, and the figure given leaves it out or averages its sides"
    )


def _listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
