"""The inputs that move together in vega, in rho and in ladders, each with its share of the move."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from payoffdsl.market.resolved import AssetData, Heston, Input, Pillars, Resolved, Sde


def of_vols(asset: AssetData) -> dict[str, float]:
    process = asset.process
    if isinstance(process, Heston):
        return {each.key: 2 * math.sqrt(each.value) for each in (process.v0, process.theta)}
    return {} if isinstance(process, Sde) else {each.key: 1.0 for each in inputs_in(process)}


def of_rates(market: Resolved) -> dict[str, float]:
    rate = market.rate
    moving = rate if isinstance(rate, Pillars) else (rate.r0, rate.b, rate.curve)
    return {each.key: 1.0 for each in inputs_in(moving)}


def inputs_in(data: object) -> Iterator[Input]:
    if isinstance(data, Input):
        yield data
    elif isinstance(data, Resolved):
        yield from inputs_in((data.rate, data.funding_spread, *data.assets.values()))
    elif isinstance(data, tuple):
        for part in data:
            yield from inputs_in(part)


def short_keys(keys: Sequence[str], market: Resolved) -> dict[str, str]:
    """The other ways to write keys: a pair backwards, and a lone asset's without its name."""
    aliases = {}
    for key in keys:
        head, _, rest = key.partition(".")
        if head == "correlation" and rest.count("/") == 1:
            aliases[f"{head}.{'/'.join(rest.split('/')[::-1])}"] = key
        elif head == "assets" and len(market.assets) == 1:
            aliases[rest[len(next(iter(market.assets))) + 1 :]] = key
    return aliases
