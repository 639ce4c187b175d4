"""One face for SciPy's distributions of one variable: frozen or new-style, discrete or not."""

from __future__ import annotations

import warnings
from typing import Any, final

import numpy as np
from scipy.special import ndtr, ndtri

from payoffdsl.arrays import Floats
from payoffdsl.errors import MethodError
from payoffdsl.settings import bad_setting

_REMEDY = "Give a SciPy distribution of one variable, with its parameters: `scipy.stats.gamma(2)`."


@final
class Marginal:
    def __init__(self, name: str, distribution: Any) -> None:
        self.name, self._given = name, distribution
        is_new = hasattr(distribution, "icdf")
        names = ("icdf", "iccdf", "ccdf", "variance") if is_new else ("ppf", "isf", "sf", "var")
        try:
            self._lower, self._upper, self._survival, self._variance = (
                getattr(distribution, each) for each in names
            )
            median = self._lower(0.5)
        except (AttributeError, TypeError):
            raise bad_setting(name, distribution, _REMEDY) from None
        if np.ndim(median):
            raise MethodError(f"`{name}` has arrays for parameters. Give one number for each.")
        if not np.isfinite(median):
            raise MethodError(f"`{name}` has no median. Check that its parameters are in range.")
        # A new-style continuous distribution has a `pmf` too, which is 0.
        self.is_discrete = bool(hasattr(distribution, "pmf") and distribution.pmf(median) > 0)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self._given.support()
        return float(low), float(high)

    @property
    def variance(self) -> float:
        return float(self._variance())

    def density(self, values: Floats) -> Floats:
        return np.asarray((self._given.pmf if self.is_discrete else self._given.pdf)(values))

    def from_uniforms(self, uniforms: Floats) -> Floats:
        return self._checked(np.asarray(self._lower(uniforms), dtype=float))

    def from_normals(self, normals: Floats) -> Floats:
        return self._checked(self._quantiles(normals))

    def on_grid(self, normals: Floats) -> tuple[Floats, Floats]:
        """Those of the normals at which SciPy can find the quantile, and the quantiles."""
        with warnings.catch_warnings(action="ignore"):  # it gives up noisily, far out
            values = self._quantiles(normals)
        return normals[np.isfinite(values)], values[np.isfinite(values)]

    def to_normals(self, values: Floats) -> Floats:
        below = self._given.cdf(values)
        return np.asarray(np.where(below < 0.5, ndtri(below), -ndtri(self._survival(values))))

    def _quantiles(self, normals: Floats) -> Floats:
        """Each tail is measured from its own end: a probability near 1 has few digits."""
        values, tails, is_low = np.empty(normals.shape), ndtr(-np.abs(normals)), normals < 0
        for side, quantile in ((is_low, self._lower), (~is_low, self._upper)):
            if side.any():
                values[side] = quantile(tails[side])
        return values

    def _checked(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            raise MethodError(
                f"some quantiles of `{self.name}` are not finite. Give it less extreme parameters."
            )
        return values
