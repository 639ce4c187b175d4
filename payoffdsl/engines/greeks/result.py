"""What `greeks` gives."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, final

from payoffdsl.display import MOST_ROWS, Shown, Table
from payoffdsl.engines.methods import Method
from payoffdsl.engines.result import Result
from payoffdsl.engines.result_tables import method_text
from payoffdsl.estimate import Estimate
from payoffdsl.frozen import plain

_UNITS = "per 1.00 of each input, so a vol point is vega / 100; theta per year"


@final
@dataclass(frozen=True)
class Greeks(Shown):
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

    def _whole_tables(self) -> list[Table]:
        return [
            Table("greeks", ("figure", "value"), self.rows()),
            Table("inputs", ("market input", "derivative"), list(self.inputs.items())),
        ]

    def _tables(self) -> list[Table]:
        greeks, inputs = self._whole_tables()
        shown = [0.0, *map(float, (*self.delta.values(), *self.vega.values(), self.rho))]
        others = [
            (key, each)
            for key, each in self.inputs.items()
            if not any(math.isclose(each.value, value) for value in shown)
        ]
        notes = [("method", method_text(self.method)), ("units", _UNITS)]
        notes += [("note", note) for note in self.notes]
        if len(others) > MOST_ROWS:
            notes.append(
                ("note", f"the {MOST_ROWS} largest of {len(others):,} other inputs are shown")
            )
            largest = sorted(others, key=lambda row: -abs(row[1].value))[:MOST_ROWS]
            others = [row for row in others if row in largest]
        return [greeks, inputs._replace(rows=others), Table("notes", (), notes)]
