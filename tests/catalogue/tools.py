"""What the reference prices are made with. None of it uses the package."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, signal, special
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

cdf = special.ndtr


class Figure(NamedTuple):
    value: float
    error: float = 0.0


def pdf(x, mean=0.0, deviation=1.0):
    return np.exp(-(((x - mean) / deviation) ** 2) / 2) / (deviation * np.sqrt(2 * np.pi))


def integral(f, low, high, kinks=None):
    return integrate.quad(f, low, high, points=kinks, epsabs=1e-11, epsrel=1e-10, limit=400)[0]


def black(forward, strike, variance):
    """A call, not discounted."""
    deviation = np.sqrt(variance)
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * cdf(d) - strike * cdf(d - deviation)


class Share(NamedTuple):
    spot: float
    vol: float
    rate: float
    dividend: float

    @property
    def drift(self):
        """Of the logarithm."""
        return self.rate - self.dividend - self.vol**2 / 2

    def discount(self, t):
        return np.exp(-self.rate * t)

    def forward(self, t):
        return self.spot * np.exp((self.rate - self.dividend) * t)

    def call(self, strike, t):
        return self.discount(t) * black(self.forward(t), strike, self.vol**2 * t)

    def put(self, strike, t):
        return self.call(strike, t) + self.discount(t) * (strike - self.forward(t))

    def above(self, level, t):
        return cdf((np.log(self.spot / level) + self.drift * t) / (self.vol * np.sqrt(t)))

    def at(self, spot):
        return self._replace(spot=spot)

    def value(self, payoff, t, low=None, high=None, kinks=()):
        """Of `payoff(S)` at `t`, on the paths that touch neither barrier: the method of images."""
        deviation = self.vol * np.sqrt(t)
        # A barrier that is not given stands out of reach.
        a = np.log(low / self.spot) if low else -10 * deviation
        b = np.log(high / self.spot) if high else 10 * deviation
        shifts = 2 * (b - a) * np.arange(-6, 7)

        def weighted(x):
            driftless = np.sum(pdf(x, shifts, deviation) - pdf(x, 2 * b + shifts, deviation))
            tilt = np.exp(self.drift * (x - self.drift * t / 2) / self.vol**2)
            return payoff(self.spot * np.exp(x)) * driftless * tilt

        places = [x for x in np.log(np.array(kinks) / self.spot) if a < x < b]
        return self.discount(t) * integral(weighted, a, b, places or None)


def simulated(payoff, times, shares, correlation=((1.0,),), paths=2**14):
    """The mean of `payoff(prices[path, date, share])`, over 16 scrambles of Sobol's points."""
    times = np.asarray(times, float)
    spots, vols, drifts = np.array([(each.spot, each.vol, each.drift) for each in shares]).T
    covariance = np.kron(np.minimum.outer(times, times), np.outer(vols, vols) * correlation)
    variances, axes = np.linalg.eigh(covariance)
    loadings = (axes * np.sqrt(variances)).T[::-1].copy()  # the largest component first
    means = []
    for scramble in range(16):
        uniforms = qmc.Sobol(len(loadings), seed=scramble).random(paths) + 2.0**-31
        noise = (special.ndtri(uniforms) @ loadings).reshape(paths, len(times), len(shares))
        means.append(np.mean(payoff(spots * np.exp(np.outer(times, drifts) + noise))))
    return Figure(np.mean(means), np.std(means, ddof=1) / np.sqrt(len(means)))


def refined(price_on, points=8001):
    """A grid's price. Its error is what a grid half as fine adds."""
    fine = price_on(points)
    return Figure(fine, abs(fine - price_on(points // 2 + 1)))


def blurred(values, step, mean, deviation):
    """E[values(x + a normal)] on an even grid, along the last axis."""
    reach = int((8 * deviation + abs(mean)) / step)
    weights = pdf(step * np.arange(reach, -reach - 1, -1), mean, deviation) * step
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    return signal.fftconvolve(padded, weights[(None,) * (values.ndim - 1)], "valid", axes=-1)


def part_above(x, level):
    """How much of each cell of the even grid `x` lies above `level`."""
    return np.clip((x - level) / (x[1] - x[0]) + 0.5, 0, 1)


class Grid:
    """Backward induction by quadrature, on even steps in the logarithm of one share."""

    def __init__(self, share, maturity, points):
        self.share = share
        self.x = np.linspace(-7, 7, points) * share.vol * np.sqrt(maturity)
        self.S = share.spot * np.exp(self.x)

    def back(self, values, t):
        share, step = self.share, self.x[1] - self.x[0]
        return share.discount(t) * blurred(values, step, share.drift * t, share.vol * np.sqrt(t))

    def where_above(self, level, above, below):
        part = part_above(self.x, np.log(level / self.share.spot))
        return part * above + (1 - part) * below

    def read(self, values, prices):
        return CubicSpline(self.S, values)(np.clip(prices, self.S[0], self.S[-1]))

    def today(self, values):
        return values[len(self.x) // 2]


def share(vol, rate=0.03, dividend=0.01):
    return Share(100.0, vol, rate, dividend)


EURO = Share(1.10, 0.09, 0.04, 0.02)
# As levels, from 1.
TRIO = [Share(1.0, 0.22, 0.03, 0.02), Share(1.0, 0.28, 0.03, 0.01), Share(1.0, 0.25, 0.03, 0.03)]
TRIO_CORRELATION = np.array([[1, 0.6, 0.4], [0.6, 1, 0.5], [0.4, 0.5, 1]])
