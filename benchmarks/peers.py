"""The same workloads in dal-python, QuantLib and qablet. Each function gives a run to time."""

import datetime
import math

import dal
import numpy as np
import QuantLib as ql
from finmc.models.heston import HestonMC
from finmc.utils.assets import flat_discount, flat_fwds
from qablet.base.mc import MCPricer
from workloads import ASIAN, AUTOCALL, BARRIER, BERMUDAN, HESTON, HESTON_CALL

PSEUDO = {"method": "mrg32", "compiled": True}
BEST = {"method": "sobol", "use_bb": True, "compiled": True}

_OBSERVE = """
worst = MIN(FIX(EQ[A0]), FIX(EQ[A1]), FIX(EQ[A2])) / 100
due = due + 2
IF worst >= 0.7 THEN note pays live * due due = 0 END
IF worst >= 1 THEN note pays live * 100 live = 0 END
"""
_REDEEM = "IF worst >= 0.6 THEN note pays live * 100 ELSE note pays live * 100 * worst END"
# The years, the dates, and what is run on the first date, on each, and on the last.
_DAL_SCRIPTS = {
    ASIAN: (1, 52, "", "added = added + spot()", "call pays MAX(added / 52 - 100, 0)"),
    BARRIER: (
        1, 252, "", "IF spot() >= 130 THEN out = 1 END", "call pays (1 - out) * MAX(spot() - 100, 0)"
    ),
    AUTOCALL: (3, 12, "live = 1", _OBSERVE, _REDEEM),
    BERMUDAN: (1, 50, "", "EXERCISE MAX(40 - spot(), 0)", ""),
}  # fmt: skip


def by_dal(workload, **settings):
    """Its dates are whole days, so rate and variance are scaled to make the steps the same."""
    years, count, first, each, last = _DAL_SCRIPTS[workload]
    gap = round(365 * years / count)
    clock = 365 * years / count / gap
    today = dal.Date_(2026, 1, 1)
    dal.EvaluationDate_Set(today)
    dates = [today.AddDays(gap * k) for k in range(1, count + 1)]
    events = [f"{first} {each}", *[each] * (count - 2), f"{each} {last}"]
    assets, rate = workload.market.assets, workload.market.rate * clock
    spots = [asset.spot for asset in assets.values()]
    vols = [asset.vol * math.sqrt(clock) for asset in assets.values()]

    def run():
        if len(assets) == 1:
            model = dal.BSModelData_New(spots[0], vols[0], rate, 0.0)
        else:
            matrix = dal.DoubleMatrix_(((1 + np.eye(len(assets))) / 2).tolist())
            names, yields = [f"EQ[{name}]" for name in assets], [0.0] * len(assets)
            model = dal.CorrelatedBSModelData_New(names, spots, vols, yields, rate, matrix)
        product, simulation = dal.Product_New(dates, events), dal.MonteCarloSettings_(**settings)
        found = dal.MonteCarlo_ValueWithSettings(
            product, model, workload.paths, simulation=simulation
        )
        return found["PV"]

    return run


def _quantlib_value(kind, strike, is_american, engine):
    today = ql.Settings.instance().evaluationDate
    exercise = (
        ql.AmericanExercise(today, today + 365) if is_american else ql.EuropeanExercise(today + 365)
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def _flat(rate):
    return ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), rate, ql.Actual365Fixed())
    )


def quantlib_crr(steps):
    vol = ql.BlackConstantVol(0, ql.NullCalendar(), 0.2, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(
        ql.makeQuoteHandle(36), _flat(0.06), ql.BlackVolTermStructureHandle(vol)
    )
    return lambda: _quantlib_value(
        ql.Option.Put, 40, True, ql.BinomialVanillaEngine(process, "crr", steps)
    )


def quantlib_heston(steps):
    process = ql.HestonProcess(_flat(0.0), _flat(0.0), ql.makeQuoteHandle(100), *HESTON.values())
    settings = {"timeSteps": steps, "requiredSamples": HESTON_CALL.paths, "seed": 1}
    return lambda: _quantlib_value(
        ql.Option.Call, 100, False, ql.MCEuropeanHestonEngine(process, "pr", **settings)
    )


def qablet_heston(steps):
    today = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)
    expiry = today + datetime.timedelta(days=365)
    call = {"type": "phrase", "inp": ["S"], "fn": lambda inputs: [np.maximum(inputs[0] - 100, 0)]}
    timetable = {
        "events": [{"track": "", "time": expiry, "op": "+", "quantity": 1, "unit": "call"}],
        "expressions": {"call": call},
    }
    names = ("INITIAL_VAR", "MEANREV", "LONG_VAR", "VOL_OF_VOL", "CORRELATION")
    dataset = {
        "BASE": "USD",
        "PRICING_TS": today,
        "ASSETS": {"USD": flat_discount(0.0, 2.0), "S": flat_fwds(100.0, 0.0, 0.0, 2.0)},
        "MC": {"PATHS": HESTON_CALL.paths, "TIMESTEP": 1 / steps, "SEED": 1},
        "HESTON": {"ASSET": "S", **dict(zip(names, HESTON.values(), strict=True))},
    }
    return lambda: MCPricer(HestonMC).price(timetable, dataset)[0]
