"""The work in hand: changes to it, which are whole or not at all, and its price after each."""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from payoffdsl.compiler.terms import MissingParameter, check_script
from payoffdsl.dates.tenor import same_dates
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import Result
from payoffdsl.errors import (
    MarketError,
    PayoffError,
    PayoffWarning,
    ScriptError,
    did_you_mean,
    warn,
)
from payoffdsl.estimate import Estimate, rounded
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.ui import typed
from payoffdsl.ui.repl import draft
from payoffdsl.ui.repl.reading import carries_on
from payoffdsl.ui.repl.screen import Screen
from payoffdsl.ui.repl.work import STARTING_MARKET, Work
from payoffdsl.valuation.binding import bind_assets
from payoffdsl.valuation.checking import check
from payoffdsl.valuation.contract import Contract, program_of, script_of
from payoffdsl.valuation.pricing import price

_UNSAVABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x85\u2028\u2029\ud800-\udfff]")


class Subject(NamedTuple):
    contract: Contract
    market: Market
    method: Method | None


class Session:
    def __init__(self, screen: Screen, work: Work | None = None) -> None:
        self.screen = screen
        self.work = self.saved = work or Work()
        self.is_live = True
        self.is_over = False
        self.last_price: Estimate | None = None
        self._earlier: list[Work] = []
        self._entry: tuple[str, Work] | None = None
        """The latest script entry and the work before it, while a next line may carry it on."""
        self._has_named_market = False
        self._maturities: set[tuple[ast.Node, ...]] = set()

    def enter(self, entry: str) -> None:
        """Statements join the script. A bare expression beside its clauses is priced alone."""
        entry, before = plain_text(entry), self.work
        if self._entry and carries_on(self._entry[0], entry):
            entry, before = f"{self._entry[0]}\n{entry}", self._entry[1]
        self._entry = entry, before
        edit = draft.merged(before.text, entry)
        work = before._replace(text=edit.text)
        if edit.aside is None:
            kinds = {type(part) for part in draft.parts(entry)}
            self.change(work, edit.notes, quotes=bool(kinds), is_new=ast.Bare in kinds)
            return
        check_text(edit.aside)
        self.change(work, edit.notes, quotes=False)
        self.screen.price(str(self._priced(edit.aside)), "of this alone; the contract is unchanged")

    def close_entry(self) -> None:
        self._entry = None

    def change(
        self, work: Work, notes: Sequence[str] = (), quotes: bool = True, is_new: bool = False
    ) -> None:
        """A faulty script changes nothing. A sound change stands even if its pricing then fails."""
        if work.text != self.work.text:
            check_text(work.text)
        if work != self.work:
            self._earlier.append(self.work)
        self.work = work
        if is_new:
            self.last_price = None
        for note in notes:
            self.screen.note(note)
        if quotes:
            self.quote()

    def undo(self) -> None:
        if not self._earlier:
            raise PayoffError("there is nothing to undo.")
        undone, self.work = self.work, self._earlier.pop()
        now, then = self.work.text.split("\n"), undone.text.split("\n")
        for sign, lines, others in (("-", then, now), ("+", now, then)):
            for line in [line for line in lines if line and line not in others][:5]:
                self.screen.note(f"{sign} {line}")
        if undone.market != self.work.market:
            self.screen.note("\n".join(self.work.market_lines()))
        if undone.method_line() != self.work.method_line():
            self.screen.note(f"method {self.work.method_line()}")
        self.quote()

    def quote(self) -> None:
        """The price beside the last one, or what it still waits for."""
        if not (self.is_live and draft.pays(self.work.text)):
            return
        try:
            result = self._priced(self.work.text)
        except (_Waiting, MarketError) as lack:
            self.screen.note(f"no price yet: {lack}")
            return
        last, self.last_price = self.last_price, result
        self.screen.price(str(result), _change(last, result) if last else "")

    def contract(self, text: str | None = None) -> Contract:
        text = self.work.text if text is None else text
        if not draft.pays(text):
            raise ScriptError(
                "there is no contract yet", None, "Type a payoff, such as `max(S - 100, 0)`."
            )
        return Contract(text)

    @contextlib.contextmanager
    def pricing(self, text: str | None = None, stoppable: bool = False) -> Iterator[Subject]:
        """Print the result after the block."""
        contract, work = self.contract(text), self.work
        if work.market is STARTING_MARKET and not self._has_named_market:
            with contextlib.suppress(MissingParameter, MarketError):
                program_of(contract, bind_assets(contract, work.market).in_script, Monitoring())
                self._has_named_market = True
                self.screen.note(f"in the market {work.market_lines()[0]}; `:market` changes it")
        try:
            _check_assets(contract, work.market)
            self._check_maturity(contract)
            method = typed.method_from(work.method, work.settings, contract, work.market, "")
            with self.screen.working(stoppable):
                yield Subject(contract, work.market, method)
        except MissingParameter as fault:
            if fault.name == "S":
                raise _Waiting(
                    "with an `underlying` line there is no `S`. Use the assets' names, or `assets`"
                ) from None
            raise _Waiting(_needs(contract, work.market, fault.name)) from None

    def _check_maturity(self, contract: Contract) -> None:
        """A `T` set for an earlier contract would move this one's last payment in silence."""
        scope = script_of(contract).scope
        given = scope.names.get("T")
        if not (scope.schedules and isinstance(given, ast.Parameter) and given.default):
            return
        pairing = (given, *scope.schedules)
        is_saved = all(part in draft.parts(self.saved.text) for part in pairing)
        if not (is_saved or pairing in self._maturities) and _moves_dates(
            contract, self.work.market
        ):
            self._maturities.add(pairing)
            warn(
                f"`{given.span.brief()}` is not the date on which the schedules end. "
                "If it is left from an earlier contract, `:drop T`."
            )

    def _priced(self, text: str) -> Result:
        with self.pricing(text, stoppable=True) as subject:
            return price(*subject)


class _Waiting(PayoffError):
    """A parameter or an asset has no value yet."""


def plain_text(text: str) -> str:
    """As it would be read back from a file."""
    text = unicodedata.normalize("NFC", re.sub(r"\r\n?", "\n", text)).replace("\ufeff", "")
    if found := _UNSAVABLE.search(text):
        raise ScriptError(
            f"this has the control character U+{ord(found[0]):04X}", None, "Remove it."
        )
    return text


def check_text(text: str) -> None:
    if draft.pays(text):
        Contract(text)
    elif draft.statements(text):
        check_script(Source(f"{text}\npay 0"))


def _change(last: Estimate, now: Estimate) -> str:
    if last.value == now.value:
        return "unchanged"
    gap = rounded(now.value - last.value, math.hypot(last.error, now.error))
    return f"was {rounded(last.value, last.error)} ({'+' * (now.value > last.value)}{gap})"


def _needs(contract: Contract, market: Market, first: str) -> str:
    script = script_of(contract)
    names = list(script.missing((), market.assets if script.scope.takes_all_assets else ()))
    with warnings.catch_warnings(), contextlib.suppress(PayoffError):
        warnings.simplefilter("ignore", PayoffWarning)
        names = check(contract, market)["missing"]
    names = list(dict.fromkeys([*names, first]))[:10]
    hints = "".join(did_you_mean(name, script.scope.names) for name in names if len(name) > 1)
    setting = " ".join(f"{name}=..." for name in names)
    return f"it needs {', '.join(f'`{name}`' for name in names)}. {hints}Use `:set {setting}`"


def _check_assets(contract: Contract, market: Market) -> None:
    wanted = [asset.ticker or asset.name for asset in script_of(contract).scope.assets]
    if lacking := [name for name in wanted if name not in market.assets][:5]:
        keys = " ".join(f"{name}.spot=... {name}.vol=..." for name in lacking)
        listed = ", ".join(f"`{name}`" for name in lacking)
        raise _Waiting(f"the market has no {listed}. Use `:market {keys}`, or `:market FILE`")


def _moves_dates(contract: Contract, market: Market) -> bool:
    """Whether the script has other dates without its `T`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PayoffWarning)
        try:
            assets = bind_assets(contract, market).in_script
            free = Contract(draft.dropped(contract.text, ["T"]).text)
            one, other = (program_of(each, assets, Monitoring()) for each in (contract, free))
        except PayoffError:
            return False
    return not same_dates(one.times, other.times) or not all(
        same_dates(when, other.settlements[clause]) for clause, when in one.settlements.items()
    )
