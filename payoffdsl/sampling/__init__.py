"""Bits to uniforms to normals to Brownian paths, and the classical samplers. Knows no finance.

The public names load on first use, so importing this loads neither JAX nor SciPy.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from payoffdsl.sampling.arrivals import poisson_arrivals
    from payoffdsl.sampling.copula import gaussian_copula
    from payoffdsl.sampling.correlated import correlated_lognormals, correlated_normals
    from payoffdsl.sampling.integral import expectation
    from payoffdsl.sampling.matrices import nearest_correlation
    from payoffdsl.sampling.univariate import acceptance_rejection, inverse_transform

__all__ = [
    "acceptance_rejection",
    "correlated_lognormals",
    "correlated_normals",
    "expectation",
    "gaussian_copula",
    "inverse_transform",
    "nearest_correlation",
    "poisson_arrivals",
]

_HOMES = {
    "acceptance_rejection": "univariate",
    "correlated_lognormals": "correlated",
    "correlated_normals": "correlated",
    "expectation": "integral",
    "gaussian_copula": "copula",
    "inverse_transform": "univariate",
    "nearest_correlation": "matrices",
    "poisson_arrivals": "arrivals",
}

if not TYPE_CHECKING:  # or a misspelt name would pass the type checker

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
