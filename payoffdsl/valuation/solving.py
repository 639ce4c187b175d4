"""`solve`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, final

from payoffdsl import progress
from payoffdsl.display import Cell, Shown, Table, Worded
from payoffdsl.engines.methods import LSM, Method, MonteCarlo
from payoffdsl.engines.result import Result
from payoffdsl.engines.result_tables import method_text
from payoffdsl.errors import MethodError, PayoffError, PayoffWarning, warn
from payoffdsl.estimate import Estimate, rounded
from payoffdsl.market.faults import Fault
from payoffdsl.market.market import Market
from payoffdsl.market.values import read_number
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.valuation import roots
from payoffdsl.valuation.binding import pose
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.pricing import check_method
from payoffdsl.valuation.unknowns import Unknown, check_continuous, unknown_of


@final
@dataclass(frozen=True, kw_only=True)
class Solution(Estimate, Shown):
    """`error` is the price's error over `slope`."""

    name: str
    target: float
    price: Result
    """At the solution."""
    slope: float
    """Of the price, per unit of what was solved for."""
    pricings: int
    notes: tuple[str, ...] = ()
    _unit: str = field(default="", repr=False)

    def to_dict(self) -> dict[str, Any]:
        names = ("value", "error", "name", "target", "slope", "pricings")
        return {name: getattr(self, name) for name in names} | {
            "interval": list(self.interval()),
            "notes": list(self.notes),
            "price": self.price.to_dict(),
        }

    def _tables(self) -> list[Table]:
        answer = f"{self}{' years' * (self._unit == 'Y')}" if self.error else f"{self.value:.10g}"
        if self._unit == "%":
            answer += f", or {rounded(100 * self.value, 100 * self.error)}%"
        rows: list[tuple[str, Cell]] = [
            (self.name, answer),
            ("price there", self.price),
            ("slope", Worded(self.slope, f"{self.slope:.3g} per 1.00 of {self.name}")),
            ("method", f"{method_text(self.price.method)}; {self.pricings} prices"),
        ]
        return [Table("solution", (), [*rows, *[("note", note) for note in self.notes]])]

    def _whole_tables(self) -> list[Table]:
        row = (self.name, self, self.target, self.slope)
        return [Table("solution", ("name", "value", "target", "slope"), [row])]


def solve(
    contract: Contract,
    market: Market,
    name: str,
    target: float | str,
    method: Method | None = None,
    *,
    bracket: Sequence[float | str] | None = None,
    executor: Executor | None = None,
) -> Solution:
    """The value of a parameter, or of a market input by its dotted key, that prices at `target`.

    Every trial runs one method on the same random numbers, and `S[0]` stays as it was struck. The
    search spreads out from the present value, or scans `bracket = (low, high)`. Of several
    solutions it gives the nearest, with a warning. With none, `MethodError` shows the prices found.
    """
    check_method(method)
    unknown, goal, ends = unknown_of(contract, market, name), _target(target), _bracket(bracket)
    if ends is None and unknown.limits == (-1.0, 1.0):
        ends = unknown.limits
    rings = roots.across(*ends) if ends else roots.around(unknown.starts, *unknown.limits)
    if ends:  # the method is settled where the solution is likely
        centre = (ends[0] + ends[1]) / 2 if unknown.now is None else unknown.now
        openings = sorted(rings[0], key=lambda x: abs(x - centre))
    else:
        openings = [*unknown.starts, *[x for ring in rings for x in ring]]
    trials = _Trials(unknown, name, market, executor)
    start = trials.settle_method(openings, method)
    near = start if unknown.now is None else unknown.now
    root = roots.Search(name, goal, trials.price_at).root([[start, *rings[0]], *rings[1:]], near)
    if _misses_tolerance(method, trials.results[root.x]):
        trials.settle_method([root.x], method)
        reach = 4 * roots.SIGNIFICANT * root.error
        close = [[root.x - reach, root.x + reach], *rings]
        again = roots.Search(name, goal, trials.price_at).root(close, root.x)
        root = again._replace(doubts=tuple(dict.fromkeys(root.doubts + again.doubts)))
    result, doubts = trials.results[root.x], list(root.doubts)
    if unknown.is_parameter and not ends and root.x < 0 < near:
        doubts.append(f"only a negative `{name}` was found to give the target")
    for doubt in (*trials.doubts[root.x], *doubts):
        warn(doubt)
    if isinstance(result.method, LSM) and result.exercises:
        doubts.append("the error leaves out what the fitted exercise rule loses")
    return Solution(
        root.x, root.error, result._freedom,
        name=name, target=goal, price=result, slope=root.slope, pricings=trials.count,
        notes=tuple(doubts), _unit=unknown.unit,
    )  # fmt: skip


class _Trials:
    """Prices at trial values. Their warnings wait: only those at the solution concern the user."""

    def __init__(
        self, unknown: Unknown, name: str, market: Market, executor: Executor | None
    ) -> None:
        self._unknown, self._name, self._market, self._executor = unknown, name, market, executor
        self._method: Method | None = None
        self._reason = ""
        self.results: dict[float, Result] = {}
        self.doubts: dict[float, list[str]] = {}
        self.count = 0

    def settle_method(self, openings: Sequence[float], method: Method | None) -> float:
        """Fixes paths and steps at the first value that has a price, and gives that value."""
        faults = []
        for x in openings:
            try:
                result = self._priced(x, method)
            except _Refused as refused:
                raise refused.args[0] from None
            except PayoffError as fault:
                faults.append(fault)
                continue
            ran, self._reason = result.method, result.reason
            self._method = replace(ran, tolerance=None) if isinstance(ran, MonteCarlo) else ran
            self.results = {x: result} if self._method == ran else {}
            return x
        raise faults[0]

    def price_at(self, x: float) -> Result | None:
        if x not in self.results:
            try:
                self.results[x] = replace(self._priced(x, self._method), reason=self._reason)
            except PayoffError:
                return None
        return self.results[x]

    def _priced(self, x: float, method: Method | None) -> Result:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PayoffWarning)
            contract, market = self._unknown.put(x)
            problem = pose(contract, market, method, self._executor, self._market).problem
            try:
                check_continuous(self._unknown, self._name, problem.program(Monitoring()))
            except MethodError as refusal:
                raise _Refused(refusal) from None
            from payoffdsl.engines.choice import run

            result = run(problem, method)
        if progress.was_stopped():  # a run cut short is not on the same paths as the others
            raise KeyboardInterrupt
        self.count += 1
        own = [str(each.message) for each in caught if issubclass(each.category, PayoffWarning)]
        self.doubts[x] = list(dict.fromkeys(own))
        return result


class _Refused(Exception):
    """Holds a fault that no other value would cure."""


def _misses_tolerance(method: Method | None, result: Result) -> bool:
    return isinstance(method, MonteCarlo) and result.error > (method.tolerance or math.inf)


def _target(given: object) -> float:
    try:
        return read_number(given.value if isinstance(given, Estimate) else given, ("target",))
    except Fault as fault:
        raise MethodError(fault.message) from None


def _bracket(given: Sequence[float | str] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        low, high = sorted(read_number(end, ("bracket",)) for end in given)
    except (Fault, TypeError, ValueError):
        low = high = 0.0
    if low == high or isinstance(given, str):
        raise MethodError(
            '`bracket` must be two different numbers, such as (80, 120) or (0, "5%").'
        )
    return low, high
