"""One path of a flat market."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Path:
    price: Callable[[str, float], float]
    """An asset's price, by its name in the market, at a time in years."""
    rate: float
    dividends: Mapping[str, float]
    """Every asset of the market, in order."""

    def discount(self, years):
        return math.exp(-self.rate * years)

    def growth(self, asset, years):
        return math.exp((self.rate - self.dividends[asset]) * years)
