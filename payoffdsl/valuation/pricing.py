"""`price` and `compare`."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, final

from payoffdsl.display import Shown, Table, Worded
from payoffdsl.engines.methods import LSM, Lattice, Method, MonteCarlo
from payoffdsl.engines.result import Result
from payoffdsl.engines.result_tables import method_text
from payoffdsl.errors import MethodError, warn
from payoffdsl.frozen import Frozen, plain
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.valuation.binding import pose
from payoffdsl.valuation.contract import Contract

DISAGREEMENT = 4.0
"""Two prices disagree when they are this many joint errors apart."""
RULE_LOSS = 3e-3
"""The share of a price that a fitted exercise rule may lose, beyond its error."""


def price(
    contract: Contract,
    market: Market,
    method: Method | None = None,
    *,
    executor: Executor | None = None,
) -> Result:
    """The contract's value, with its error and where it comes from.

    `method` is `MonteCarlo()`, `Lattice()` or `LSM()`. Without one the best is chosen, and
    `result.reason` says why. Blocks of paths run on `executor`, or else on all cores.
    """
    check_method(method)
    problem = pose(contract, market, method, executor).problem
    from payoffdsl.engines.choice import run

    return run(problem, method)


def check_method(method: object) -> None:
    if method is not None and not isinstance(method, Method):
        raise MethodError(
            f"a method cannot be of type {type(method).__name__}. "
            "Give `MonteCarlo()`, `Lattice()` or `LSM()`, with the parentheses, or leave it out."
        )


@final
@dataclass(frozen=True)
class Comparison(Shown):
    """Each mapping is by engine: `mc`, `lattice` or `lsm`."""

    results: Mapping[str, Result]
    seconds: Mapping[str, float]
    """Each pricing's wall time, compilation included."""
    refusals: Mapping[str, str]
    disagreements: tuple[tuple[str, str], ...]

    @property
    def best(self) -> Result:
        """The lattice's result if there is a right to exercise, else that with the least error."""
        return min(self.results.values(), key=lambda r: (isinstance(r.method, LSM), r.error))

    @property
    def agree(self) -> bool:
        return not self.disagreements

    def to_dict(self) -> dict[str, Any]:
        parts = {
            name: plain(getattr(self, name))
            for name in ("agree", "results", "seconds", "refusals", "disagreements")
        }
        return {"value": self.best.value, "error": self.best.error, **parts}

    def _tables(self) -> list[Table]:
        prices = [
            (name, result, Worded(seconds, f"{seconds:.2f}"), method_text(result.method))
            for name, result in self.results.items()
            for seconds in [self.seconds[name]]
        ]
        notes = [(name, f"does not apply: {why}") for name, why in self.refusals.items()]
        notes += [("DISAGREE", f"{a} and {b}") for a, b in self.disagreements]
        if self.agree and len(prices) > 1:
            notes.append(("verdict", "the engines agree"))
        return [
            Table("prices", ("engine", "value", "seconds", "method"), prices),
            Table("notes", (), notes),
        ]


def compare(contract: Contract, market: Market) -> Comparison:
    """The price by every engine that can carry the contract. A disagreement draws a warning."""
    problem = pose(contract, market).problem
    from payoffdsl.engines.choice import gist, run

    results, seconds, refusals = {}, {}, {}
    methods: dict[str, Method] = {"mc": MonteCarlo(), "lattice": Lattice(), "lsm": LSM()}
    if not problem.program(Monitoring()).structure.has_choices:
        del methods["lsm"]
        refusals["lsm"] = "with no right to exercise it is Monte Carlo"
    for name, method in methods.items():
        start = time.perf_counter()
        try:
            results[name] = run(problem, method)
            seconds[name] = time.perf_counter() - start
        except MethodError as refusal:
            refusals[name] = gist(refusal)
    if not results:
        raise MethodError("no engine can carry this contract: " + "; ".join(refusals.values()))
    apart = tuple(
        (a, b) for a, b in itertools.combinations(results, 2) if _disagree(results[a], results[b])
    )
    for a, b in apart:
        warn(
            f"{a} gives {results[a]} and {b} gives {results[b]}: they disagree. "
            "Raise `paths` and `steps` to see which moves."
        )
    return Comparison(Frozen(results), Frozen(seconds), Frozen(refusals), apart)


def _disagree(a: Result, b: Result) -> bool:
    share = RULE_LOSS if isinstance(a.method, LSM) or isinstance(b.method, LSM) else 1e-6
    return abs(a.value - b.value) > DISAGREEMENT * math.hypot(a.error, b.error) + share * abs(
        a.value
    )
