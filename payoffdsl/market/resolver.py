"""From a market as it was stated to the times and numbers that models read."""

from __future__ import annotations

import datetime
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from payoffdsl.dates.tenor import SAME_DATE
from payoffdsl.market import resolved as data
from payoffdsl.market.asset import Asset
from payoffdsl.market.faults import Fault, Key, dotted, quoted
from payoffdsl.market.inputs import Table, strike_label
from payoffdsl.market.pairs import no_such_asset
from payoffdsl.market.pillars import years_to
from payoffdsl.market.rate import is_model
from payoffdsl.market.resolved import Input, Pillars


class Resolver:
    """It raises a `Fault` for what is wrong only when the keys are seen together."""

    def __init__(self, today: datetime.date | None, is_dated: bool) -> None:
        self._today, self._is_dated = today, is_dated

    def market(self, rate: Any, spread: float, assets: Mapping[str, Asset]) -> data.Resolved:
        return data.Resolved(
            self._short_rate(rate) if is_model(rate) else self._curve(("rate",), rate),
            Input("funding_spread", spread),
            {name: self._asset(name, assets) for name in assets},
        )

    def _short_rate(self, rate: Table) -> data.ShortRate:
        numbers: dict[str, Any] = {
            word: _input(("rate", word), rate[word])
            for word in ("a", "sigma", "r0", "b")
            if word in rate
        }
        curve = self._curve(("rate", "curve"), rate["curve"]) if "curve" in rate else None
        return data.ShortRate(
            rate["model"], curve=curve, scheme=rate.get("scheme", "exact"), **numbers
        )

    def _asset(self, name: str, assets: Mapping[str, Asset]) -> data.AssetData:
        asset, key, jumps = assets[name], ("assets", name), None
        if asset.quanto is not None:
            _check_quanto((*key, "quanto"), asset.quanto, assets)
        if asset.jumps:
            jumps = data.Jumps(
                self._curve((*key, "jumps", "intensity"), asset.jumps["intensity"]),
                *[_input((*key, "jumps", word), asset.jumps[word]) for word in ("mean", "vol")],
            )
        return data.AssetData(
            name,
            _input((*key, "spot"), asset.spot),
            self._process(key, asset),
            self._curve((*key, "dividend"), asset.dividend),
            self._to_come((*key, "cash_dividends"), asset.cash_dividends or {}),
            self._to_come((*key, "proportional_dividends"), asset.proportional_dividends or {}),
            asset.quanto,
            jumps,
            asset.expected_return,
        )

    def _process(self, key: Key, asset: Asset) -> Pillars | data.Surface | data.Heston | data.Sde:
        if asset.model == "heston":
            words = data.Heston._fields
            return data.Heston(*[_input((*key, word), getattr(asset, word)) for word in words])
        if asset.model == "sde":
            return _sde(key, asset)
        key, vol = (*key, "vol"), asset.vol
        if isinstance(vol, Mapping) and "vols" in vol:
            return self._surface(key, vol)
        pillars = self._curve(key, vol)
        _check_total_variance(key, pillars)
        return pillars

    def _surface(self, key: Key, surface: Table) -> data.Surface:
        expiries = self._rising(key, surface["expiries"])
        rows = dict(zip(surface["expiries"], surface["vols"], strict=True))
        strikes = sorted((strike, place) for place, strike in enumerate(surface["strikes"]))
        vols = tuple(
            tuple(_input((*key, label, strike_label(k)), rows[label][i]) for k, i in strikes)
            for _, label in expiries
        )
        return data.Surface(tuple(t for t, _ in expiries), tuple(k for k, _ in strikes), vols)

    def _curve(self, key: Key, value: Any) -> Pillars:
        if not isinstance(value, Mapping):
            return Pillars((1.0,), (_input(key, value),))
        return _pillars(key, value, self._rising(key, list(value)))

    def _to_come(self, key: Key, table: Table) -> Pillars:
        """The spot is already net of a dividend dated today."""
        timed = self._timed(key, list(table))
        return _pillars(key, table, [each for each in timed if each[0] > SAME_DATE])

    def _rising(self, key: Key, labels: Sequence[str]) -> list[tuple[float, str]]:
        timed = self._timed(key, labels)
        if timed[0][0] <= SAME_DATE:
            raise Fault(
                (*key, timed[0][1]),
                f"{dotted(key)} has the pillar {timed[0][1]}, which is not after the market's date. "
                "Remove it.",
            )
        for (early, first), (late, second) in itertools.pairwise(timed):
            if late - early <= SAME_DATE:
                raise Fault(
                    (*key, second),
                    f"{dotted(key)} has the pillars {first} and {second} on one date. Keep one.",
                )
        return timed

    def _timed(self, key: Key, labels: Sequence[str]) -> list[tuple[float, str]]:
        return sorted((years_to(each, self._today, self._is_dated, key), each) for each in labels)


def _input(key: Key, value: float) -> Input:
    return Input(".".join(key), value)


def _pillars(key: Key, table: Table, timed: Sequence[tuple[float, str]]) -> Pillars:
    inputs = tuple(_input((*key, label), table[label]) for _, label in timed)
    return Pillars(tuple(time for time, _ in timed), inputs)


def _sde(key: Key, asset: Asset) -> data.Sde:
    if asset.absorb is not None and asset.absorb > asset.spot:
        raise Fault(
            (*key, "absorb"),
            f"{dotted((*key, 'absorb'))} is above the spot. It is a floor: give a lower level.",
        )
    params = asset.params or {}
    return data.Sde(
        asset.drift or "",
        asset.diffusion or "",
        tuple(params),
        tuple(_input((*key, "params", name), value) for name, value in params.items()),
        "milstein" if asset.scheme == "milstein" else "euler",
        asset.absorb,
    )


def _check_quanto(key: Key, fx: str, assets: Mapping[str, Asset]) -> None:
    if fx not in assets:
        raise Fault(key, f"{dotted(key)}: {no_such_asset(fx, assets)}")
    if assets[fx].quanto is not None:
        raise Fault(
            key,
            f"{dotted(key)} names {quoted(fx)}, which is a quanto itself. "
            "Name the FX rate, in domestic units per foreign unit.",
        )


def _check_total_variance(key: Key, vols: Pillars) -> None:
    for (early, first), (late, second) in itertools.pairwise(zip(*vols, strict=True)):
        least = first.value * math.sqrt(early / late)
        if second.value < least * (1 - 1e-12):
            least = math.ceil(least * 1e6) / 1e6  # so that the advice is enough
            start, end = (each.key.removeprefix(".".join(key) + ".") for each in (first, second))
            raise Fault(
                (*key, end),
                f"the total variance of {dotted(key)} falls from {start} to {end}, which allows "
                f"arbitrage. After {first.value:g} at {start}, give at least {least:.10g} at {end}.",
            )
