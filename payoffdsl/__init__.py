"""A declarative payoff-language pricer. Importing it does not load JAX."""

from payoffdsl.engines.methods import LSM, Lattice, MonteCarlo
from payoffdsl.errors import MarketError, MethodError, PayoffError, PayoffWarning, ScriptError
from payoffdsl.market.market import Market
from payoffdsl.ui.notebook import load_ipython_extension as load_ipython_extension
from payoffdsl.ui.plots.plot import plot
from payoffdsl.valuation.books import price_book
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.explaining import explain
from payoffdsl.valuation.paths import payoff_function, simulate
from payoffdsl.valuation.pricing import compare, price
from payoffdsl.valuation.risk import risk
from payoffdsl.valuation.sensitivity import greeks, ladder
from payoffdsl.valuation.solving import solve

__all__ = [
    "LSM",
    "Contract",
    "Lattice",
    "Market",
    "MarketError",
    "MethodError",
    "MonteCarlo",
    "PayoffError",
    "PayoffWarning",
    "ScriptError",
    "compare",
    "explain",
    "greeks",
    "ladder",
    "payoff_function",
    "plot",
    "price",
    "price_book",
    "risk",
    "simulate",
    "solve",
]
