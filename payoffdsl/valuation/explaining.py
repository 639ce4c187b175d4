"""`explain`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, final

from payoffdsl.display import Cell, Shown, Table
from payoffdsl.errors import MarketError, ScriptError
from payoffdsl.frozen import plain
from payoffdsl.market.market import Market
from payoffdsl.market.rate import RATE, is_model
from payoffdsl.program.reading import RATE_OPS
from payoffdsl.valuation.binding import Assets, bind_assets
from payoffdsl.valuation.contract import Contract, is_dated, script_assets, script_of
from payoffdsl.valuation.explanation import outline
from payoffdsl.valuation.explanation.path import by_name, read_path
from payoffdsl.valuation.explanation.rows import Journey, Memory, Stretch, Verdict
from payoffdsl.valuation.explanation.subject import Subject


@final
@dataclass(frozen=True, repr=False)
class Explanation(Shown):
    timeline: tuple[Stretch, ...]
    state: tuple[Memory, ...]
    engines: tuple[Verdict, ...]
    path: Journey | None
    notes: tuple[str, ...]
    """What was assumed."""

    def to_dict(self) -> dict[str, Any]:
        return {part.name: plain(getattr(self, part.name)) for part in fields(self)}

    def __repr__(self) -> str:
        return self.to_text()

    def _tables(self) -> list[Table]:
        state = [[m.expression, m.kept_as, m.first, m.last] for m in self.state]
        engines = [
            [v.engine, "chosen" if v.is_chosen else "yes" if v.can_price else "no", v.why]
            for v in self.engines
        ]
        return [
            Table("timeline", ("when", "dates", "reads", "what happens"), _lines(self.timeline)),
            Table("state", ("state", "kept as", "from", "until"), state),
            Table("engines", ("engine", "can price", "why"), engines),
            *(_along(self.path) if self.path else ()),
            Table("notes", (), [["note", note] for note in self.notes]),
        ]


def explain(
    contract: Contract,
    market: Market | None = None,
    path: object = None,
    *,
    exercise: object = None,
) -> Explanation:
    """The contract's dates, what happens on each, its state, and the engines that can price it.

    With a `path`, also every state and cash flow along it. A path is a list of prices on the
    dates that the script reads, a mapping from dates to prices, a mapping from assets to either,
    or a CSV or xlsx file. Rights go unused, but for `exercise`: a date such as `"6M"` or
    `"6M as label"`, or a list of them.
    """
    assets = _assets(contract, market)
    path = None if path is None else by_name(path, assets, is_dated(contract))
    subject = Subject(contract, market, assets or _assets_of_path(contract, path))
    timeline, state = outline.timeline(subject), outline.memories(subject)
    uses = (
        [] if exercise is None else exercise if isinstance(exercise, list | tuple) else [exercise]
    )
    if uses and path is None:
        raise MarketError("a right is used along a path. Give `path` as well as `exercise`.")
    prices = None if path is None else read_path(subject, path)
    from payoffdsl.valuation.explanation.journey import Traveller
    from payoffdsl.valuation.explanation.verdicts import verdicts

    notes = ["With no market, the engines are judged for lognormal assets."] * (market is None)
    journey = None
    if prices:
        journey = Traveller(subject, prices, uses).journey()
        notes += [*prices.notes, *_assumptions(subject)]
    return Explanation(timeline, state, verdicts(subject), journey, tuple(notes))


def _assets(contract: Contract, market: Market | None) -> Assets | None:
    """None if only a path can tell."""
    if market is not None:
        return bind_assets(contract, market)
    if not isinstance(contract, Contract):
        remedy = 'Make one with `Contract("max(S - K, 0)", K=100, T=1)`.'
        raise ScriptError(f"a contract cannot be of type {type(contract).__name__}", None, remedy)
    scope, names = script_of(contract).scope, script_assets(contract)
    tickers = tuple(each.ticker or each.name for each in scope.assets)
    return None if scope.takes_all_assets else Assets(names, tickers or names)


def _assets_of_path(contract: Contract, path: object) -> Assets:
    scope = script_of(contract).scope
    if not (isinstance(path, Mapping) and path and all(isinstance(name, str) for name in path)):
        remedy = "Give a market, or a path for each asset by name."
        raise MarketError(scope.underlying[0].span.annotate("the assets are not known", remedy))
    names = tuple(str(name) for name in path if name != RATE)
    return Assets(names, names)


def _assumptions(subject: Subject) -> list[str]:
    program, market = subject.program, subject.market
    notes = {
        "A right is used only where `exercised` in the script, or the option `exercise`, "
        "says so.": program.structure.has_choices,
        "A continuous window is watched on the path's dates alone: nothing happens between "
        "them, and an average joins them by straight lines.": program.windows,
        "Where the path gives no `rate`, rates follow today's curve.": market
        and program.structure.uses(*RATE_OPS)
        and not is_model(market.rate),
        "Where the path gives no `rate`, the short rate's random part stays as it is today.": market
        and program.structure.uses(*RATE_OPS)
        and is_model(market.rate),
        "With no market, `forward` takes no dividends.": not market
        and program.structure.uses("growth"),
    }
    return [note for note, holds in notes.items() if holds]


def _lines(timeline: Sequence[Stretch]) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for each in timeline:
        when = each.first if each.dates == 1 else f"{each.first} .. {each.last}"
        dates = "window" if each.dates is None else f"{each.dates:,}" * (each.dates > 1)
        reads = ", ".join(each.reads) if len(each.reads) <= 4 else f"{len(each.reads):,} assets"
        rows.append([when, dates, reads, each.happens[0]])
        rows += [["", "", "", text] for text in each.happens[1:]]
    return rows


def _along(journey: Journey) -> list[Table]:
    assets = list(dict.fromkeys(name for day in journey.days for name in day.prices))
    names = list(dict.fromkeys(name for day in journey.days for name in day.values))
    days: list[list[Cell]] = [
        [
            day.when,
            *[day.prices.get(name) for name in assets],
            *[_short(day.values.get(name)) for name in names],
            "; ".join(day.events),
        ]
        for day in journey.days
    ]
    flows: list[list[Cell]] = [[f.when, f.label, f.amount, f.fixed] for f in journey.cashflows]
    outcome: list[list[Cell]] = [["ends", f"{e.when} ({e.label})"] for e in journey.endings]
    outcome.append(["total paid", journey.total])
    if journey.present_value is not None:
        outcome.append(["present value", journey.present_value])
    outcome += [
        [f"report {name}", "beyond the path" if value is None else value]
        for name, value in journey.reports.items()
    ]
    return [
        Table("path", ("on", *assets, *names, "events"), days),
        Table("cashflows", ("paid on", "label", "amount", "fixed on"), flows),
        Table("outcome", (), outcome),
    ]


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.7g}")
