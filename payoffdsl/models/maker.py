"""From a market's numbers to a model. Greeks remake it with one number changed."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.dates.tenor import count_through, distinct_dates
from payoffdsl.errors import MarketError
from payoffdsl.market import resolved as data
from payoffdsl.market.resolved import AssetData, Input, Pillars, Resolved
from payoffdsl.models.curves import Curve, combined, from_implied_vols, from_zero_rates, stacked
from payoffdsl.models.dividends import Dividends
from payoffdsl.models.factors import factor_loadings
from payoffdsl.models.heston import Heston
from payoffdsl.models.hybrid import Hybrid, Member
from payoffdsl.models.jumps import Jumps
from payoffdsl.models.lognormal import Lognormal
from payoffdsl.models.model import Model
from payoffdsl.models.process import Diffusing, Process
from payoffdsl.models.rates import Gaussian, ShortRate
from payoffdsl.models.sde import Equation, Sde


@dataclass(frozen=True, eq=False)
class Maker:
    market: Resolved
    names: tuple[str, ...]
    struck: Floats
    correlation: Floats
    """Of the assets, then of the rate if it is random."""
    pair_key: Callable[[int, int], str]
    quantos: Mapping[str, Input]
    """By asset, its correlation with its FX rate."""
    equations: Mapping[str, Equation]
    inputs: dict[str, float] = field(default_factory=dict, init=False)
    """The numbers that `model` has read, by key, but for the correlation matrix."""
    edges: dict[str, int] = field(default_factory=dict, init=False)
    """Those at an end of their range, where paths have no derivative, and the way inwards."""

    @functools.cached_property
    def model(self) -> Model:
        return _Making(self, None).model()

    @functools.cached_property
    def loadings(self) -> Floats:
        return factor_loadings(self.correlation)

    def changed(self, changes: Mapping[str, float]) -> Model:
        """With other values for some inputs. They are not checked, and the fixings stay."""
        return _Making(self, changes).model()

    def correlated(self, correlation: Floats) -> Model:
        return self.model._replace(loadings=factor_loadings(correlation))  # type: ignore[attr-defined, no-any-return]

    def real_world(self, until: float) -> Model:
        """With the assets' expected returns up to a time."""
        return _Making(self, {}, until).model()

    def factors_from(self, whole: Maker) -> Floats:
        """`[own, whole's]`: the factors that move these assets as they move among more."""
        drivers, own_extras = self._factor_names()
        all_drivers, extras = whole._factor_names()
        matrix = np.zeros((self.model.factors, whole.model.factors))
        rows = whole.loadings[[all_drivers.index(name) for name in drivers]]
        matrix[: len(drivers), : len(all_drivers)] = np.linalg.pinv(self.loadings, 1e-7) @ rows
        for row, name in enumerate(own_extras, len(drivers)):
            matrix[row, len(all_drivers) + extras.index(name)] = 1.0
        return matrix

    def _factor_names(self) -> tuple[list[str | None], list[tuple[str | None, int]]]:
        """Of the correlated ones, and of each part's extra ones. None stands for the rate."""
        drivers: list[str | None] = [*self.names, None][: len(self.correlation)]
        counts = self.model.extra_factors if isinstance(self.model, Hybrid) else []
        pairs = zip(drivers, counts, strict=False)
        return drivers, [(name, k) for name, count in pairs for k in range(count)]

    def spot_key(self, place: int) -> str:
        return self.market.assets[self.names[place]].spot.key


class _Making:
    def __init__(
        self, maker: Maker, changes: Mapping[str, float] | None, real_until: float = 0.0
    ) -> None:
        self.maker, self.changes, self.real_until = maker, changes, real_until
        self.assets = [maker.market.assets[name] for name in maker.names]
        self.curve, self.short_rate = self._rate(maker.market.rate)
        self.spots = np.array([self._read(asset.spot) for asset in self.assets])
        self.dividends = self._dividends()

    def model(self) -> Model:
        maker = self.maker
        members = [self._member(place, asset) for place, asset in enumerate(self.assets)]
        spread = np.asarray(self._read(maker.market.funding_spread))
        rest = (spread, np.zeros(()), self.dividends, maker.loadings)
        plain = [
            m.process.vols for m in members if isinstance(m.process, Diffusing) and not m.jumps
        ]
        if self.short_rate or len(plain) < len(members):
            return Hybrid(
                self.spots, maker.struck, tuple(members), self.curve, self.short_rate, *rest
            )
        vols = stacked(plain)
        carry = stacked([self._carry(*each) for each in zip(members, plain, strict=True)])
        drifts = combined(lambda growth, vol: growth - vol**2 / 2, carry, vols)
        if self.real_until:
            premiums = stacked([m.premium or Curve.of([0.0], [0.0]) for m in members])
            drifts = combined(np.add, drifts, premiums)
        return Lognormal(self.spots, maker.struck, vols, drifts, carry, self.curve, *rest)

    def _read(self, number: Input | None) -> float:
        assert number
        if self.changes is None:
            self.maker.inputs[number.key] = number.value
        return self.changes.get(*number) if self.changes else number.value

    def _mark_edges(self, numbers: Sequence[Input | None], at: float = 0.0) -> None:
        for number in numbers if self.changes is None else ():
            if number and abs(number.value) == at:
                self.maker.edges[number.key] = -1 if number.value > 0 else 1

    def _values(self, pillars: Pillars) -> list[float]:
        return [self._read(each) for each in pillars.inputs]

    def _zero_curve(self, pillars: Pillars | None) -> Curve:
        assert pillars
        return from_zero_rates(pillars.times, self._values(pillars))

    def _rate(self, rate: Pillars | data.ShortRate) -> tuple[Curve, ShortRate | None]:
        if isinstance(rate, Pillars):
            return self._zero_curve(rate), None
        a, sigma = self._read(rate.a), self._read(rate.sigma)
        if rate.model == "hull_white":
            curve = self._zero_curve(rate.curve)
            return curve, Gaussian(curve, *map(np.asarray, (0.0, a, sigma, 1.0)))
        r0, b = self._read(rate.r0), self._read(rate.b)
        times = np.array([0.5, 1, 2, 5, 10, 30])
        course = b + (r0 - b) / (1 + a * times / 2)
        curve = from_zero_rates(times.tolist(), course.tolist())
        if rate.model == "vasicek":
            return curve, Gaussian(Curve.of([0.0], [b]), *map(np.asarray, (r0 - b, a, sigma, 0.0)))
        from payoffdsl.models.cir import Cir

        self._mark_edges([rate.r0, rate.sigma, rate.a, rate.b])
        return curve, Cir.of(r0, a, b, sigma, rate.scheme == "exact")

    def _dividends(self) -> Dividends | None:
        tables = [(a.proportional_dividends, a.cash_dividends) for a in self.assets]
        every = [time for pair in tables for pillars in pair for time in pillars.times]
        if not every:
            return None
        times = distinct_dates(np.array(every))
        log_kept, cash = np.zeros((2, len(tables), len(times)))
        for place, (shares, amounts) in enumerate(tables):
            for row, pillars, values in (
                (log_kept, shares, np.log1p(-np.minimum(self._values(shares), 1 - 1e-15))),
                (cash, amounts, self._values(amounts)),
            ):
                np.add.at(row[place], count_through(times, np.array(pillars.times)) - 1, values)
        return Dividends(times, log_kept, cash if any(pair[1].times for pair in tables) else None)

    def _member(self, place: int, asset: AssetData) -> Member:
        dividend, jumps = self._zero_curve(asset.dividend), None
        foreign_rate, quanto_drift = self._quanto(asset)
        if asset.jumps:
            pillars = asset.jumps.intensity
            self._mark_edges(pillars.inputs)
            intensity = Curve.of([0.0, *pillars.times[:-1]], self._values(pillars))
            jumps = Jumps(intensity, *[np.asarray(self._read(each)) for each in asset.jumps[1:]])
        process = self._process(place, asset, foreign_rate or self.curve, dividend)
        member = Member(process, dividend, jumps, foreign_rate, quanto_drift)
        if not self.real_until or asset.expected_return is None:
            return member
        vols = process.vols if isinstance(process, Diffusing) else Curve.of([0.0], [0.0])
        premium = combined(
            lambda carry, is_real: is_real * (asset.expected_return - carry),
            self._carry(member, vols),
            Curve.of([0.0, self.real_until], [1.0, 0.0]),
        )
        return member._replace(premium=premium)

    def _carry(self, member: Member, vols: Curve) -> Curve:
        carry = combined(np.subtract, member.foreign_rate or self.curve, member.dividend)
        if member.quanto_drift is None:
            return carry
        return combined(lambda c, drift, vol: c + drift * vol, carry, member.quanto_drift, vols)

    def _quanto(self, asset: AssetData) -> tuple[Curve | None, Curve | None]:
        if asset.quanto is None:
            return None, None
        fx = self.maker.market.assets[asset.quanto]
        if not isinstance(fx.process, Pillars) or (fx.jumps and asset.jumps):
            raise MarketError(
                f"the quanto `{asset.name}` needs its FX rate `{fx.name}` to be lognormal. "
                "Give that a `vol`, flat or by expiry, and no other model."
            )
        vols = from_implied_vols(fx.process.times, self._values(fx.process))
        rho = self._read(self.maker.quantos[asset.name])
        return self._zero_curve(fx.dividend), vols._replace(changes=-rho * vols.changes)

    def _process(self, place: int, asset: AssetData, rate: Curve, dividend: Curve) -> Process:
        process = asset.process
        if isinstance(process, Pillars):
            self._mark_edges(process.inputs)
            return Diffusing(from_implied_vols(process.times, self._values(process)))
        if isinstance(process, data.Heston):
            self._mark_edges([process.rho], at=1.0)
            self._mark_edges([process.v0, process.theta])
            *others, rho = map(self._read, process)
            return Heston(*map(np.asarray, (*others, math.asin(max(-1.0, min(1.0, rho))))))
        if isinstance(process, data.Sde):
            return Sde(self.maker.equations[asset.name], self._array(process.params))
        if asset.cash_dividends.times:
            raise MarketError(
                f"`{asset.name}` has both a vol surface and cash dividends, which Dupire's formula "
                "does not allow for. Give them as `proportional_dividends`."
            )
        from payoffdsl.models.dupire import Quotes, local_vol

        expiries = np.array(process.expiries)
        growth = rate.over(0.0, expiries) - dividend.over(0.0, expiries)
        if self.dividends:
            growth = growth + self.dividends.log_kept[place] @ self.dividends.due(0.0, expiries)
        vols = np.array([self._array(row) for row in process.vols])
        forwards = self.spots[place] * np.exp(growth)
        quotes = Quotes(asset.name, expiries, np.array(process.strikes), vols, forwards)
        return local_vol(quotes, checks=self.changes is None)

    def _array(self, numbers: Sequence[Input]) -> Floats:
        return np.array([self._read(each) for each in numbers])
