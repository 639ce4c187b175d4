"""What `greeks` gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, final

from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import Result
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import plain


@final
@dataclass(frozen=True)
class Greeks:
    """Each is per unit of its input: vega per 1.00 of vol, and theta per year."""

    price: Result
    delta: Mapping[str, Estimate]
    gamma: Mapping[tuple[str, str], Estimate]
    """Empty for `order=1`."""
    vega: Mapping[str, Estimate]
    """For a parallel move of all of an asset's vols. Under Heston, of the roots of `v0` and `theta`."""
    rho: Estimate
    """For a parallel move of the zero rates. Under a short-rate model, of `r0` and `b`."""
    theta: Estimate
    params: Mapping[str, Estimate | tuple[Estimate, ...]]
    inputs: Mapping[str, Estimate] = field(repr=False)
    """By the market's dotted keys."""
    notes: tuple[str, ...] = ()
    """Where a derivative does not exist, or was found in another way."""

    @property
    def method(self) -> Method:
        return self.price.method

    def to_dict(self) -> dict[str, Any]:
        gamma: dict[str, dict[str, Any]] = {}
        for (first, second), estimate in self.gamma.items():
            gamma.setdefault(first, {})[second] = estimate.to_dict()
        names = ("price", "delta", "gamma", "vega", "rho", "theta", "params", "inputs", "notes")
        parts = {name: gamma if name == "gamma" else plain(getattr(self, name)) for name in names}
        return {"value": self.price.value, "error": self.price.error, **parts}

    def rows(self) -> list[tuple[str, Estimate]]:
        """The headline figures, each with its name."""
        pairs = {frozenset(pair): pair for pair in reversed(list(self.gamma))}
        rows: list[tuple[str, Estimate]] = [("price", self.price)]
        rows += [(f"delta {name}", each) for name, each in self.delta.items()]
        rows += [
            (f"gamma {'/'.join(dict.fromkeys(pair))}", each)
            for pair, each in self.gamma.items()
            if pairs[frozenset(pair)] == pair
        ]
        rows += [(f"vega {name}", each) for name, each in self.vega.items()]
        rows += [("rho", self.rho), ("theta", self.theta)]
        for name, each in self.params.items():
            items = enumerate(each, 1) if isinstance(each, tuple) else ()
            rows += [(f"param {name} {k}", item) for k, item in items]
            rows += [(f"param {name}", each)] if isinstance(each, Estimate) else []
        return rows

    def __str__(self) -> str:
        rows = self.rows()
        width = max(len(name) for name, _ in rows)
        return "\n".join([*[f"{name:{width}}  {each}" for name, each in rows], *self.notes])
