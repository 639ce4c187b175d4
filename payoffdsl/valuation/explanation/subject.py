"""The contract to be explained: its whole life, whatever the market's date."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.compiler.driver import compile_script
from payoffdsl.compiler.terms import check_script
from payoffdsl.dates.tenor import DAYS_A_YEAR, date_of
from payoffdsl.errors import ScriptError
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.program import Program
from payoffdsl.program.reading import read_by
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.printer import unparse
from payoffdsl.valuation.binding import Assets
from payoffdsl.valuation.contract import Contract, program_of, script_of

_ACTING = (ast.Clause, ast.Bare, ast.Hold, ast.Report, ast.Exercised, ast.SubContract, ast.Require)


@dataclass(frozen=True, eq=False)
class Subject:
    """Times are on the clock of `program`, which begins at the contract's start."""

    contract: Contract
    market: Market | None
    assets: Assets

    @functools.cached_property
    def program(self) -> Program:
        """A window has only the dates that the script itself names."""
        return self.cut(Monitoring("ignored", steps=1))

    @property
    def has_start(self) -> bool:
        lines = script_of(self.contract).scope.conventions
        return not self.program.date or any(isinstance(line, ast.Start) for line in lines)

    @property
    def today(self) -> float | None:
        """The market's date, if the contract is dated."""
        date = self.market.date if self.market and self.program.date else None
        return self.time_of(date) if date else None

    def cut(self, monitoring: Monitoring) -> Program:
        return program_of(self.contract, self.assets.in_script, monitoring)

    def watched_on(self, times: Iterable[float]) -> Program:
        """With its windows looked at on these times."""
        return self.cut(looking_on(times)) if self.program.windows else self.program

    def time_of(self, date: datetime.date) -> float:
        assert self.program.date
        return (date - self.program.date).days / DAYS_A_YEAR

    def date_at(self, time: float) -> datetime.date | None:
        return date_of(self.program.date, time) if self.program.date else None

    def years(self, time: float) -> float:
        """As results count: from the market's date, else from the start or the first date."""
        zero = 0.0 if self.has_start else self.program.times[1:2].sum()
        return float(time - (zero if self.today is None else self.today))

    def written(self, times: Iterable[float]) -> str:
        """As the items of a list in a script."""
        return ", ".join(str(self.date_at(time) or repr(float(time))) for time in times)

    def beside(self, clauses: Sequence[str], grid: Iterable[float] = ()) -> tuple[Program, float]:
        """Other clauses on the contract's definitions, and what to add to their Program's times."""
        script = script_of(self.contract).scope.node
        assert isinstance(script, ast.Script)
        lent = [unparse(each) for each in script.statements if not isinstance(each, _ACTING)]
        checked = check_script(Source("\n".join([*clauses, *lent]), "explain"))

        def compiled(grid: Iterable[float]) -> Program:
            terms, assets = self.contract.params, self.assets.in_script
            return compile_script(checked, terms, assets, looking_on(grid)).program

        program = compiled(())
        if bool(program.date) != bool(self.program.date):
            kind = "calendar dates" if self.program.date else "tenors, such as `6M`"
            raise ScriptError(f"the contract's times are {kind}", None, "Give one of those.")
        offset = self.time_of(program.date) if program.date else 0.0
        return (compiled(time - offset for time in grid) if program.windows else program), offset

    def times_of(self, schedule: str) -> Floats:
        """What the script would mean by this text."""
        program, offset = self.beside([f"pay 0 on {schedule}"])
        return program.settlements[0] + offset


def looking_on(times: Iterable[float]) -> Monitoring:
    return Monitoring("ignored", grid=(0.0, *[float(time) for time in times if time > 0]))


def readings(program: Program) -> Floats:
    """`[dates, assets + 1]`: 1 where a price is read, and in the last column a rate."""
    assets = program.structure.assets
    by_step = np.zeros((len(program.structure.steps), 2, assets + 1))
    for number, step in enumerate(program.structure.steps):
        for is_struck in (False, True):
            by_step[number, int(is_struck), list(read_by(step, assets, is_struck))] = 1
    found: Floats = by_step[program.numbers.steps, 0]
    found[0] = np.maximum(found[0], by_step[:, 1].max(axis=0))
    return found
