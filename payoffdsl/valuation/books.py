"""`price_book`: many trades in one market, each as `price` or `greeks` would give it alone."""

from __future__ import annotations

import contextvars
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

from payoffdsl import progress
from payoffdsl.compiler.terms import MissingParameter
from payoffdsl.engines.methods import Method
from payoffdsl.errors import MethodError, PayoffError, warn
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import Frozen
from payoffdsl.market.market import Market
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.settings import check_switch
from payoffdsl.tables.names import listed
from payoffdsl.tasks import check_executor, cores, in_order
from payoffdsl.valuation import sensitivity
from payoffdsl.valuation.binding import bind_assets, check_market
from payoffdsl.valuation.book_file import Book, Failure, read_book
from payoffdsl.valuation.book_result import BookResult, PricedTrade
from payoffdsl.valuation.contract import Contract, program_of
from payoffdsl.valuation.overhearing import overheard
from payoffdsl.valuation.pricing import check_method, price

_GREEKS = ("delta", "gamma", "vega", "rho", "theta")
_STOPPED = "the run was stopped before this trade was priced"


def price_book(
    trades: object,
    market: Market,
    method: Method | None = None,
    *,
    greeks: bool = False,
    order: int = 2,
    executor: Executor | None = None,
) -> BookResult:
    """The value of each trade and of all together, with Greeks on request.

    `trades` is a CSV or xlsx file or a data frame, with the columns `id`, `script`, `quantity` and
    one for each parameter; or a list of such dictionaries, or of `(contract, quantity)`. A trade
    that cannot be priced is left out, listed in `failures`, and draws a warning. `order=1` leaves
    out gamma. Trades run on `executor`, or else on all cores.
    """
    check_market(market)
    check_method(method)
    check_executor(executor)
    if isinstance(order, bool) or order not in (1, 2):
        raise MethodError("`order` must be 1, or 2 for gamma as well.")
    order *= check_switch("greeks", greeks)
    result = priced(read_book(trades), market, lambda _: method, order, executor)
    if result.failures:
        count = len(result.failures)
        warn(
            f"the totals leave out {count:,} of {count + len(result.trades):,} trades: see the "
            f"result's `failures`. The first is {result.failures[0]}"
        )
    return result


class _Figures(NamedTuple):
    """Of one unit of a contract. It is all that comes back from a worker."""

    price: Estimate
    method: str
    greeks: dict[str, Estimate]
    warnings: tuple[str, ...]


class _Job(NamedTuple):
    contract: Contract
    method: Method | None


def priced(
    book: Book,
    market: Market,
    method_for: Callable[[Contract], Method | None],
    order: int,
    executor: Executor | None,
) -> BookResult:
    """`order` is 0 for prices alone. At a terminal, Ctrl-C gives the trades priced so far."""
    places: dict[Contract, list[int]] = defaultdict(list)
    for place, trade in enumerate(book.trades):
        places[trade.contract].append(place)
    outcomes: dict[Contract, _Figures | str] = {}
    doubts: dict[Contract, list[str]] = {}
    alike: dict[Hashable, list[_Job]] = defaultdict(list)
    for contract in places:
        with overheard() as doubts[contract]:
            try:
                structure = _structure(contract, market)
            except PayoffError as error:
                outcomes[contract] = str(error)
                if isinstance(error, MissingParameter):
                    outcomes[contract] = f"{error} In a book, fill the column `{error.name}`."
                continue
            alike[structure].append(_Job(contract, method_for(contract)))
    # Like trades run one after another, or a large book would push their kernel out of the cache.
    jobs = [job for group in alike.values() for job in group]
    done = sum(len(places[contract]) for contract in outcomes)
    with progress.stoppable(lambda: bool(outcomes)):
        for job, outcome in zip(jobs, _outcomes(jobs, market, order, executor), strict=True):
            outcomes[job.contract] = outcome
            done += len(places[job.contract])
            progress.report(done, len(book.trades))
    for contract, outcome in outcomes.items():
        if isinstance(outcome, _Figures):
            heard = tuple(dict.fromkeys([*doubts[contract], *outcome.warnings]))
            outcomes[contract] = outcome._replace(warnings=heard)
    result = _result(book, outcomes, list(market.assets))
    _pass_on_warnings(result.trades)
    return result


def _structure(contract: Contract, market: Market) -> Hashable:
    assets = bind_assets(contract, market)
    return assets.in_market, program_of(contract, assets.in_script, Monitoring()).structure


def _outcomes(
    jobs: Sequence[_Job], market: Market, order: int, executor: Executor | None
) -> Iterator[_Figures | str]:
    task = functools.partial(_figures, market, order)
    if executor is None and len(jobs) < cores():
        # Each trade can then use all cores. A fresh context keeps its paths off the progress bar.
        return (contextvars.Context().run(task, job) for job in jobs)
    return in_order(task, jobs, executor)


def _figures(market: Market, order: int, job: _Job) -> _Figures | str:
    """The figures, or why there are none."""
    greeks: dict[str, Estimate] = {}
    with overheard() as heard:
        try:
            if order:
                found = sensitivity.greeks(job.contract, market, job.method, order=order)
                result, places = found.price, list(market.assets)
                greeks |= {f"delta {name}": each for name, each in found.delta.items()}
                for (a, b), each in found.gamma.items():
                    if places.index(a) <= places.index(b):  # one name for a pair in all trades
                        greeks[f"gamma {a}" if a == b else f"gamma {a}/{b}"] = each
                greeks |= {f"vega {name}": each for name, each in found.vega.items()}
                greeks |= {"rho": found.rho, "theta": found.theta}
            else:
                result = price(job.contract, market, job.method)
        except PayoffError as error:
            return str(error)
        except Exception as error:  # even a fault of ours must not cost the other trades
            return f"the pricer failed with {type(error).__name__}: {error}"
    unit = Estimate(result.value, result.error, result._freedom)
    return _Figures(unit, result.method.to_dict()["name"], greeks, tuple(heard))


def _result(
    book: Book, outcomes: Mapping[Contract, _Figures | str], assets: Sequence[str]
) -> BookResult:
    trades, failures = [], list(book.failures)
    held: dict[Contract, tuple[_Figures, list[float]]] = {}
    for trade in book.trades:
        figures = outcomes.get(trade.contract, _STOPPED)
        if isinstance(figures, str):
            failures.append(Failure(trade.id, trade.row, figures))
            continue
        value = _times(trade.quantity, figures.price)
        greeks = {name: _times(trade.quantity, each) for name, each in figures.greeks.items()}
        if not all(math.isfinite(each.value + each.error) for each in (value, *greeks.values())):
            message = "its value or a Greek is not finite. Check the quantity and the terms."
            failures.append(Failure(trade.id, trade.row, message))
            continue
        held.setdefault(trade.contract, (figures, []))[1].append(trade.quantity)
        trades.append(
            PricedTrade(
                value.value, value.error, value._freedom, id=trade.id, row=trade.row,
                quantity=trade.quantity, price=figures.price, method=figures.method,
                greeks=Frozen(greeks), warnings=figures.warnings,
            )
        )  # fmt: skip
    # Trades in one contract have one and the same error, so theirs do cancel.
    parts: dict[str, list[Estimate]] = defaultdict(list)
    for figures, quantities in held.values():
        for name, each in {"value": figures.price, **figures.greeks}.items():
            parts[name].append(_times(math.fsum(quantities), each))
    total = _total(parts.pop("value", []))
    ranks = {name: place for place, name in enumerate(assets)}
    names = sorted(parts, key=lambda name: _rank(name, ranks))
    return BookResult(
        total.value,
        total.error,
        total._freedom,
        trades=tuple(trades),
        failures=tuple(sorted(failures, key=lambda failure: failure.row)),
        greeks=Frozen({name: _total(parts[name]) for name in names}),
    )


def _times(quantity: float, unit: Estimate) -> Estimate:
    return replace(unit, value=quantity * unit.value + 0.0, error=abs(quantity) * unit.error)


def _total(parts: Sequence[Estimate]) -> Estimate:
    return Estimate(
        math.fsum(part.value for part in parts),
        math.fsum(part.error for part in parts),
        min((part._freedom for part in parts), default=math.inf),
    )


def _rank(name: str, assets: Mapping[str, int]) -> tuple[int, int, str]:
    greek, _, asset = name.partition(" ")
    return _GREEKS.index(greek), assets.get(asset, len(assets)), asset


def _pass_on_warnings(trades: Sequence[PricedTrade]) -> None:
    """Each once, with the trades that gave it."""
    givers: dict[str, list[str]] = defaultdict(list)
    for trade in trades:
        for message in trade.warnings:
            givers[message].append(trade.id)
    for message, ids in givers.items():
        warn(f"{'trades' if ids[1:] else 'trade'} {listed(ids, 5)}: {message}")
