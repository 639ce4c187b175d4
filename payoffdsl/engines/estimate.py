"""A number with its error."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

from payoffdsl.errors import MethodError


@dataclass(frozen=True)
class Estimate:
    """`error` is a standard error, or on a lattice an estimate of the discretisation error."""

    value: float
    error: float
    _freedom: float = field(default=math.inf, repr=False, compare=False)
    """The degrees of freedom of `error`."""

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval, widened for an error that comes from few replicates."""
        if not isinstance(level, numbers.Real) or not 0 < level < 1:
            raise MethodError(f"a confidence level cannot be {level!r}. Give one such as 0.95.")
        if math.isinf(self._freedom):
            width = NormalDist().inv_cdf((1 + level) / 2)
        else:
            from scipy.special import stdtrit

            width = float(stdtrit(self._freedom, (1 + level) / 2))
        return self.value - width * self.error, self.value + width * self.error

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "error": self.error}

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.rounded(self.value)} ± {self.error:.2g}"

    def rounded(self, number: float) -> str:
        """`number` to the last digit that the error supports."""
        if not self.error or not number:
            return f"{number:.10g}"
        place = math.floor(math.log10(self.error * 3)) + 1
        digits = min(math.floor(math.log10(abs(number))) - place + 2, 12)
        if abs(number) < 1e-4 or abs(number) >= 1e15:
            return f"{number:.{max(digits - 1, 0)}e}"
        return f"{number:.{max(min(1 - place, 12), 0)}f}"
