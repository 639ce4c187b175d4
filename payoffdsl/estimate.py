"""A number with its error."""

from __future__ import annotations

import functools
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
            width = _student_width(round(self._freedom), level)
        return self.value - width * self.error, self.value + width * self.error

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value, "error": self.error}

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{rounded(self.value, self.error)} ± {rounded(self.error, self.error)}"


@functools.lru_cache(maxsize=64)
def _student_width(freedom: int, level: float) -> float:
    """Bisection on Student's closed form. Importing SciPy for it would slow every command."""
    low, high, is_odd = 0.0, math.pi / 2, freedom % 2
    for _ in range(60):
        angle = (low + high) / 2
        term, total = math.cos(angle) if is_odd else 1.0, 0.0
        for power in range(is_odd, freedom - 1, 2):
            total, term = total + term, term * math.cos(angle) ** 2 * (power + 1) / (power + 2)
        inside = (
            (angle + math.sin(angle) * total) * 2 / math.pi if is_odd else math.sin(angle) * total
        )
        low, high = (angle, high) if inside < level else (low, angle)
    return math.sqrt(freedom) * math.tan(low)


def rounded(number: float, error: float) -> str:
    """`number` to the second digit of the error."""
    if not (number and error and math.isfinite(number)):
        return f"{number:.10g}"
    last = max(math.floor(math.log10(error)) - 1, math.floor(math.log10(abs(number))) - 11)
    if 1e-5 <= abs(number) < 1e15:
        return f"{number:.{max(-last, 0)}f}"
    return f"{number:.{max(math.floor(math.log10(abs(number))) - last, 0)}e}"
