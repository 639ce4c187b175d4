"""Closed forms, and the few contracts that these tests share so as to compile little."""

import math
from statistics import NormalDist

import payoffdsl as pf

N = NormalDist().cdf
CALL = "max(S - K, 0)"
MARKET = pf.Market(spot=100, vol=0.2, rate=0.03)
FLAGS = ["--spot", "100", "--vol", "20%", "--rate", "3%"]
TERMS = ["--set", "K=100", "--set", "T=1"]


def call(spot=100, strike=100, vol=0.2, rate=0.03, years=1.0, dividend=0.0):
    spread = vol * math.sqrt(years)
    forward = spot * math.exp((rate - dividend) * years)
    d = math.log(forward / strike) / spread + spread / 2
    return math.exp(-rate * years) * (forward * N(d) - strike * N(d - spread))


def near(estimate, exact, errors=4):
    return abs(estimate.value - exact) <= errors * estimate.error + 1e-9 * abs(exact)
