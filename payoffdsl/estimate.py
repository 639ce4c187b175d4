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
        return f"{rounded(self.value, self.error)} ± {rounded(self.error, self.error)}"


def rounded(number: float, error: float) -> str:
    """`number` to the second digit of the error."""
    if not (number and error and math.isfinite(number)):
        return f"{number:.10g}"
    last = max(math.floor(math.log10(error)) - 1, math.floor(math.log10(abs(number))) - 11)
    if 1e-5 <= abs(number) < 1e15:
        return f"{number:.{max(-last, 0)}f}"
    return f"{number:.{max(math.floor(math.log10(abs(number))) - last, 0)}e}"
