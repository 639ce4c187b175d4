"""A market as the models read it: times in years from its date, and each number with its key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple


class Input(NamedTuple):
    """`market.replace(**{key: x})` changes this number alone, and Greeks go by the same key."""

    key: str
    value: float


class Pillars(NamedTuple):
    """Numbers at rising times above 0. A flat input is one pillar, at any time."""

    times: tuple[float, ...] = ()
    inputs: tuple[Input, ...] = ()


class Surface(NamedTuple):
    """Implied vols `[expiries][strikes]`. Expiries and strikes rise."""

    expiries: tuple[float, ...]
    strikes: tuple[float, ...]
    vols: tuple[tuple[Input, ...], ...]


class Heston(NamedTuple):
    v0: Input
    kappa: Input
    theta: Input
    xi: Input
    rho: Input


class Sde(NamedTuple):
    """The two expressions are unchecked text in the payoff language."""

    drift: str
    diffusion: str
    names: tuple[str, ...]
    params: tuple[Input, ...]
    scheme: Literal["euler", "milstein"]
    absorb: float | None


class Jumps(NamedTuple):
    intensity: Pillars
    """Each holds from the pillar before up to its own, and the last from then on."""
    mean: Input
    vol: Input


class AssetData(NamedTuple):
    name: str
    spot: Input
    process: Pillars | Surface | Heston | Sde
    """`Pillars` are the implied vols of a lognormal asset."""
    dividend: Pillars
    """Zero yields. With none stated, one pillar of 0."""
    cash_dividends: Pillars
    """Those after the market's date; likewise the proportional ones."""
    proportional_dividends: Pillars
    quanto: str | None
    jumps: Jumps | None
    expected_return: float | None


class ShortRate(NamedTuple):
    model: Literal["vasicek", "cir", "hull_white"]
    a: Input
    sigma: Input
    r0: Input | None = None
    b: Input | None = None
    curve: Pillars | None = None
    scheme: Literal["exact", "euler"] = "exact"


class Resolved(NamedTuple):
    rate: Pillars | ShortRate
    """`Pillars` are continuously compounded zero rates."""
    funding_spread: Input
    assets: Mapping[str, AssetData]
