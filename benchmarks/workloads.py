"""The contracts that are timed."""

from typing import NamedTuple

import payoffdsl as pf


class Workload(NamedTuple):
    contract: pf.Contract
    market: pf.Market
    paths: int
    value: float
    target_error: float = 0.0
    """That of Sobol points with a bridge, at `paths`."""

    def price(self, method=None):
        return pf.price(self.contract, self.market, method)

    def plain(self, **settings):
        defaults = {"paths": self.paths, "sampler": "pseudo", "controls": None, "importance": None}
        return pf.MonteCarlo(**defaults | settings)


def shares(vols):
    assets = {f"A{k}": {"spot": 100, "vol": vol} for k, vol in enumerate(vols)}
    return pf.Market(rate=0.03, correlation=0.5, assets=assets)


PHOENIX = """
underlying *
param notional = 100, coupon = 2%, trigger = 100%, coupon_barrier = 70%, protection = 60%
dates obs = every 3M to 3Y
worst = min(assets / assets[0])
state missed = 0 then 0 if worst >= coupon_barrier else prev(missed) + 1 on obs
pay notional * coupon * (1 + prev(missed)) on obs when worst >= coupon_barrier
end on obs when worst >= trigger paying notional
pay notional * (1 if worst >= protection else worst) on T
"""
VOLS = (0.2, 0.25, 0.3)
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "xi": 0.5, "rho": -0.7}
_PUT_MARKET = pf.Market(spot=36, vol=0.2, rate=0.06)

ASIAN = Workload(
    pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=52, T=1),
    pf.Market(spot=100, vol=0.3, rate=0.01),
    2**18, 7.20373, 0.00023,
)  # fmt: skip
BARRIER = Workload(
    pf.Contract("end on m steps to T when S >= B\npay max(S - K, 0)", K=100, B=130, m=252, T=1),
    pf.Market(spot=100, vol=0.2, rate=0.05),
    2**17, 3.5585, 0.008,
)  # fmt: skip
AUTOCALL = Workload(pf.Contract(PHOENIX), shares(VOLS), 2**18, 95.205, 0.013)
BERMUDAN = Workload(
    pf.Contract("exercise on 50 steps to 1Y for max(40 - S, 0)"), _PUT_MARKET, 100_000, 4.47781
)
AMERICAN = Workload(pf.Contract("exercise on 0 .. 1Y for max(40 - S, 0)"), _PUT_MARKET, 0, 4.486674)
HESTON_CALL = Workload(
    pf.Contract("max(S - 100, 0)", T=1),
    pf.Market(spot=100, model="heston", **HESTON),
    2**17,
    7.02429,
)
SIMULATED = {"W2 Asian": ASIAN, "W3 barrier": BARRIER, "W4 autocallable": AUTOCALL}

TECHNIQUES = {
    "plain": {},
    "antithetic": {"antithetic": True},
    "moment matching": {"moment_matching": True},
    "stratified": {"sampler": "stratified"},
    "Latin hypercube": {"sampler": "latin"},
    "Sobol": {"sampler": "sobol"},
    "controls": {"controls": "auto"},
    "importance, shift 0.5": {"importance": {"shift": 0.5}},
    "default": {"sampler": "sobol", "controls": "auto", "importance": "auto"},
}
"""As changes to `Workload.plain`."""
