"""Reference prices of the rate products, each named after its example.

Under Hull-White, y is the short rate less today's forward rate for the same date. In the measure
of the bond that matures on that date it is normal, with mean 0.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from tests.catalogue.tools import Figure, black, blurred, cdf, integral, part_above, pdf, refined

A, SIGMA = 0.05, 0.01
PILLARS, ZEROS = np.array([0, 1, 2, 5, 10]), np.array([0, 0.03, 0.032, 0.035, 0.038])


def _discount(t):
    return np.exp(-np.interp(t, PILLARS, PILLARS * ZEROS))


def _duration(t):
    return (1 - np.exp(-A * t)) / A


def _variance(t):
    return SIGMA**2 * (1 - np.exp(-2 * A * t)) / (2 * A)


def _bond(t, term, y):
    b = _duration(term)
    return _discount(t + term) / _discount(t) * np.exp(-b * y - b**2 * _variance(t) / 2)


def cap():
    """A caplet is a call on the inverse of a bond, which is lognormal."""
    resets = np.arange(1, 12) / 4
    paid = _discount(resets + 0.25)
    variances = _duration(0.25) ** 2 * _variance(resets)
    return Figure(1e6 * paid @ black(_discount(resets) / paid, 1 + 0.035 / 4, variances))


def cms_note():
    def coupon(t, y):
        bonds = _bond(t, np.arange(1, 6), y)
        return bonds[0] * np.clip(0.9 * (1 - bonds[-1]) / bonds.sum(), 0.01, 0.05)

    def expected(t):
        return integral(lambda z: pdf(z) * coupon(t, z * np.sqrt(_variance(t))), -9, 9)

    return Figure(100 * (sum(_discount(t) * expected(t) for t in range(5)) + _discount(5)))


def callable_range_accrual():
    """Each month in the range earns at once a bond that pays on the next coupon date."""

    def price(points):
        y, month = np.linspace(-0.15, 0.15, points), 1 / 12
        value = np.full(points, 100.0)
        for number in range(60, 0, -1):
            t, before = number * month, (number - 1) * month
            if number % 12 == 0:
                value = np.minimum(value, 100)
            low, high = np.log(_bond(t, 0.25, 0) * (1 + np.array([0.01, 0.045]) / 4))
            inside = part_above(y, low / _duration(0.25)) - part_above(y, high / _duration(0.25))
            value = value + 5 / 12 * inside * _bond(t, -number % 12 * month, y)
            smooth = CubicSpline(y, blurred(value, y[1] - y[0], 0, np.sqrt(_variance(month))))
            mean = np.exp(-A * month) * (y + _duration(month) * _variance(before))
            value = _bond(before, month, y) * smooth(mean)
        return value[points // 2]

    return refined(price, 4001)


def average_rate_cap():
    """Under Vasicek the mean fixing and the integral of the rate are jointly normal."""
    r0, a, b, sigma, t = 0.03, 0.3, 0.045, 0.012, np.arange(1, 13) / 12

    # How a shock at `s` moves each of the two.
    def on_mean(s):
        return sigma * np.mean(np.exp(-a * (t - s)) * (t > s))

    def on_integral(s):
        return sigma * (1 - np.exp(-a * (1 - s))) / a

    def covariance(f, g):
        return integral(lambda s: f(s) * g(s), 0, 1, t[:-1])

    interest = b + (r0 - b) * (1 - np.exp(-a)) / a
    discount = np.exp(-interest + covariance(on_integral, on_integral) / 2)
    gap = np.mean(b + (r0 - b) * np.exp(-a * t)) - covariance(on_mean, on_integral) - 0.035
    deviation = np.sqrt(covariance(on_mean, on_mean))
    return Figure(1e6 * discount * (gap * cdf(gap / deviation) + deviation * pdf(gap / deviation)))
