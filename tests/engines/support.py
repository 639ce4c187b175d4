"""Closed forms that owe nothing to the package, and the ways to compare with them."""

import contextlib
import math

import numpy as np
from scipy import integrate
from scipy.special import ndtr

import payoffdsl as pf
from payoffdsl import runtime

MARKET = pf.Market(spot=100, vol=0.2, rate=0.05)
CALL = pf.Contract("max(S - K, 0)", K=100, T=1)
ASIAN = pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=52, T=1)
ASIAN_MARKET, ASIAN_PRICE = pf.Market(spot=100, vol=0.3, rate=0.01), 7.20373
PUT_MARKET = pf.Market(spot=36, vol=0.2, rate=0.06)
BERMUDAN = pf.Contract("exercise on m steps to T for max(K - S, 0)", K=40, m=50, T=1)
AMERICAN = pf.Contract("exercise on 0 .. T for max(K - S, 0)", K=40, T=1)


def plain(**settings):
    return pf.MonteCarlo(**{"controls": None, "importance": None, **settings})


def alike(count, correlation=0, rate=0.05, **keys):
    assets = {chr(65 + k): {"spot": 100, "vol": 0.2, **keys} for k in range(count)}
    return pf.Market(rate=rate, correlation=correlation, assets=assets)


def black(forward, strike, variance):
    up = np.log(forward / strike) / np.sqrt(variance) + np.sqrt(variance) / 2
    return forward * ndtr(up) - strike * ndtr(up - np.sqrt(variance))


def call(spot=100.0, strike=100.0, vol=0.2, rate=0.05, years=1.0, dividend=0.0):
    forward = spot * np.exp((rate - dividend) * years)
    return np.exp(-rate * years) * black(forward, strike, vol**2 * years)


def digital(spot=100.0, strike=100.0, vol=0.2, rate=0.05, years=1.0):
    drift = (rate - vol**2 / 2) * years
    return np.exp(-rate * years) * ndtr((np.log(spot / strike) + drift) / vol / np.sqrt(years))


def down_and_out(spot=100.0, strike=100.0, vol=0.2, rate=0.05, years=1.0, barrier=90.0):
    image = call(barrier**2 / spot, strike, vol, rate, years)
    return (
        call(spot, strike, vol, rate, years) - (barrier / spot) ** (2 * rate / vol**2 - 1) * image
    )


def merton(intensity, mean=-0.1, size=0.2, vol=0.2, rate=0.05):
    counts = np.arange(40)
    chances = np.exp(-intensity) * np.cumprod(np.append(1, intensity / counts[1:]))
    growth = mean + size**2 / 2
    forwards = 100 * np.exp(rate - intensity * np.expm1(growth) + counts * growth)
    return np.exp(-rate) * chances @ black(forwards, 100, vol**2 + counts * size**2)


def heston(v0, kappa, theta, xi, rho, spot=100.0, strike=100.0, years=1.0):
    """Lewis's integral, at a rate of 0."""

    def integrand(u):
        z = u - 0.5j
        b = kappa - 1j * rho * xi * z
        d = np.sqrt(b * b + xi**2 * (z * z + 1j * z))
        g, decay = (b - d) / (b + d), np.exp(-d * years)
        level = kappa * theta * ((b - d) * years - 2 * np.log((1 - g * decay) / (1 - g)))
        exponent = (level + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2
        return np.exp(exponent + 1j * u * np.log(spot / strike)).real / (u * u + 0.25)

    return (
        spot - np.sqrt(spot * strike) / np.pi * integrate.quad(integrand, 0, np.inf, limit=400)[0]
    )


def slope(formula, name, at, order=1, **others):
    step = 1e-3 * at
    low, middle, high = (formula(**{name: at + k * step}, **others) for k in (-1, 0, 1))
    return (high - low) / (2 * step) if order == 1 else (high - 2 * middle + low) / step**2


def assert_near(estimate, exact, slack=0.0, widest=0.02):
    """Within four errors and `slack`, of an error bar no wider than a share of the value."""
    other = getattr(exact, "error", 0.0)
    gap, exact = abs(estimate.value - float(exact)), float(exact)
    assert gap <= 4 * math.hypot(estimate.error, other) + slack, f"{estimate} is not {exact}"
    assert estimate.error <= widest * abs(exact) + slack, f"{estimate} is too vague for {exact}"


@contextlib.contextmanager
def no_compiling():
    before = set(runtime._kernels)
    yield
    assert set(runtime._kernels) <= before
