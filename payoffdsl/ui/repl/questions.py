"""The commands that ask about the contract. Only `:solve` changes it."""

from __future__ import annotations

import os
from typing import Any

from payoffdsl.errors import PayoffError
from payoffdsl.estimate import rounded
from payoffdsl.ui import typed
from payoffdsl.ui.repl import draft, words
from payoffdsl.ui.repl.session import Session
from payoffdsl.valuation import pricing, sensitivity, solving
from payoffdsl.valuation.contract import script_of


def price(session: Session, text: str) -> None:
    with session.pricing(stoppable=True) as subject:
        result = pricing.price(*subject)
        shown = result.to_text()
    session.last_price = result
    session.screen.result(shown)


def compare(session: Session, text: str) -> None:
    with session.pricing() as (contract, market, _):
        found = pricing.compare(contract, market)
    session.screen.result(found.to_text())


def greeks(session: Session, text: str) -> None:
    given = words.split(text)
    options = {k: typed.value_of(v) for k, v in given.only(("order", "mode"), "greeks").items()}
    if given.head:
        raise PayoffError("write `:greeks`, `:greeks order=1` or `:greeks mode=bump`.")
    with session.pricing() as subject:
        found = sensitivity.greeks(*subject, **options)
    session.screen.result(found.to_text())


def ladder(session: Session, text: str) -> None:
    given = words.split(text)
    options = given.only(("shifts", "order"), "ladder")
    shifts = words.items(options["shifts"]) if "shifts" in options else None
    over, order = typed.market_key(given.head or "spot"), typed.value_of(options.get("order", "0"))
    with session.pricing() as (contract, market, method):
        found = sensitivity.ladder(contract, market, over, shifts, method, order=order)
    session.screen.result(found.to_text())


def solve(session: Session, text: str) -> None:
    given = words.split(text)
    options, head = given.only(("target", "bracket"), "solve"), given.head.split()
    head += [options["target"]] if "target" in options else []
    if len(head) != 2:
        raise PayoffError("`:solve` takes a name and a price, as in `:solve coupon target=100`.")
    name, script = typed.market_key(head[0]), session.work.text
    if value := draft.constant(script, name):
        script = draft.with_term(script, name, value)
    bracket = words.items(options["bracket"]) if "bracket" in options else None
    with session.pricing(script) as (contract, market, method):
        found = solving.solve(contract, market, name, head[1], method, bracket=bracket)
    session.screen.result(found.to_text())
    # One digit past the error's second, so that rounding does not move the price.
    scale = 100 if found._unit == "%" else 1
    answer = rounded(scale * found.value, scale * found.error / 10) + found._unit
    if name in (*script_of(contract).parameters, "T"):
        new = session.work._replace(text=draft.with_term(script, name, answer))
    else:
        new = session.work.with_market_keys({name.removeprefix("market."): answer})
    session.change(new, [f"{name} is now {answer}; `:undo` takes it back"], quotes=False)
    session.last_price = found.price


def explain(session: Session, text: str) -> None:
    from payoffdsl.ui.commands.explain import path_of
    from payoffdsl.valuation import explaining

    head, pairs = words.split(text)
    uses = [use.strip() for use in words.unquoted(pairs.pop("exercise", "")).split(",") if use]
    path = path_of([*filter(None, [words.unquoted(head)]), *map("=".join, pairs.items())])
    with session.pricing() as (contract, market, _):
        shown = str(explaining.explain(contract, market, path, exercise=uses))
    session.screen.result(shown)


def plot(session: Session, text: str) -> None:
    from payoffdsl.ui.plots import plot as plots
    from payoffdsl.ui.plots.kinds import options_of

    given = words.split(text)
    pairs = given.only(("over", "between", "values", "paths", "seed", "title", "file"), "plot")
    options: dict[str, Any] = {key: words.unquoted(value) for key, value in pairs.items()}
    kind, _, rest = (given.head or "payoff").partition(" ")
    if "." in kind:
        kind, rest = "payoff", given.head
    if rest.strip():
        options["file"] = words.unquoted(rest.strip())
    readers = {"over": typed.market_key, "between": words.items, "values": words.items}
    for key, reader in {**readers, "paths": typed.value_of, "seed": typed.value_of}.items():
        if key in options:
            options[key] = reader(options[key])
    takes_method, file = "method" in options_of(kind), options.get("file")
    is_taken = file and os.path.lexists(os.path.expanduser(file))
    if is_taken and session.screen.confirms(f"`{file}` exists. Overwrite it?") is False:
        session.screen.note("not saved")
        return
    with session.pricing() as (contract, market, method):
        options["method"] = method if takes_method else None
        if not file:
            chart = plots.text_chart(
                contract, market, kind, width=session.screen.chart_width(), **options
            )
        else:
            plots.plot(contract, market, kind, **options)
    if file:
        session.screen.note(f"saved {file}")
    else:
        session.screen.result(chart)
