"""Which engines can carry a contract, and why, without pricing it."""

from __future__ import annotations

import warnings
from collections.abc import Callable

from payoffdsl.engines.choice import choose, gist
from payoffdsl.engines.lattice.smooth import Design
from payoffdsl.engines.montecarlo import engine as monte_carlo
from payoffdsl.engines.regression import engine as regression
from payoffdsl.errors import MarketError, MethodError, PayoffWarning
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.valuation.binding import pose
from payoffdsl.valuation.explanation.rows import Verdict
from payoffdsl.valuation.explanation.subject import Subject

_ENGINES = ("mc", "lattice", "lsm")


def verdicts(subject: Subject) -> tuple[Verdict, ...]:
    try:
        with warnings.catch_warnings():
            if subject.market is None:
                warnings.simplefilter("ignore", PayoffWarning)  # they are of a market made up
            return _judged(subject)
    except MarketError as fault:  # the timeline and a path need none of what is missing
        return tuple(Verdict(name, False, False, str(fault)) for name in _ENGINES)


def _judged(subject: Subject) -> tuple[Verdict, ...]:
    problem = pose(subject.contract, subject.market or _stand_in(subject)).problem
    has_choices = problem.program(Monitoring()).structure.has_choices
    method, reason = choose(problem)

    def by_simulation() -> str:
        monte_carlo.check(problem)
        return reason

    def by_lattice() -> str:
        is_ample = Design(problem, None).is_ample
        return "it carries all the state" + ("" if is_ample else ", but only on a coarse grid")

    def by_regression() -> str:
        regression.check(problem)
        if has_choices:
            return "it fits a rule for the rights to the prices and the state"
        return "with no right to exercise it is Monte Carlo"

    def verdict(name: str, check: Callable[[], str]) -> Verdict:
        try:
            why = check()
        except MethodError as refusal:
            return Verdict(name, False, False, gist(refusal))
        is_chosen = method.to_dict()["name"] == name
        return Verdict(name, True, is_chosen, reason if is_chosen else why)

    return tuple(map(verdict, _ENGINES, (by_simulation, by_lattice, by_regression)))


def _stand_in(subject: Subject) -> Market:
    """Lognormal assets, on the contract's first day."""
    names, times = subject.assets.in_market, subject.program.times
    date = subject.date_at(0.0 if subject.has_start else times[1:2].sum())
    assets = {name: {"spot": 100.0, "vol": 0.2} for name in names}
    keys = {"assets": assets or None, "date": date, "correlation": 0.5 if names[1:] else None}
    return Market(**{key: value for key, value in keys.items() if value})
