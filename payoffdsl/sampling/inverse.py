"""Standard normals from 32 random bits, by the inverse distribution in single precision.

The bits stand for the middle of their cell, and each tail is measured from its own end, so the
far tails keep their resolution: the extremes are 6.34 deviations out. The result is good to
about 1e-6, at a tenth of the cost of double precision.
"""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import lax

from payoffdsl.arrays import Array

# With x = 2u - 1, the quantile over x is a smooth function of w = -log(1 - x^2), as Giles (2011)
# observed. These are a minimax rational fit of it on [0, 21.6], with relative error 1.2e-7.
_NUMERATOR = (1.25331428, 0.452900181, 0.089988845, 0.0119024679, 0.00100253019, 2.92121691e-05)
_DENOMINATOR = (1.0, 0.0995655238, 0.0326913936, 0.00229147254, 0.000169754232, 1.00380717e-06)


def normal(bits: Array) -> Array:
    """Rises with the uint32 `bits`. The result is float32."""
    signed = lax.bitcast_convert_type(bits, jnp.int32)
    from_end = signed ^ (signed >> 31)
    both_tails = (from_end.astype(jnp.float32) + np.float32(0.5)) * np.float32(2.0**-31)
    w = -jnp.log(both_tails * (2 - both_tails))
    centred = jnp.where(signed < 0, 1 - both_tails, both_tails - 1)
    return centred * _polynomial(_NUMERATOR, w) / _polynomial(_DENOMINATOR, w)


def _polynomial(coefficients: tuple[float, ...], x: Array) -> Array:
    result: Array = np.float32(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = result * x + np.float32(coefficient)
    return result
