"""A declarative payoff-language pricer. Importing it does not load JAX."""

from payoffdsl.engines.methods import LSM, Lattice, MonteCarlo
from payoffdsl.errors import MarketError, MethodError, PayoffError, PayoffWarning, ScriptError
from payoffdsl.market.market import Market
from payoffdsl.valuation.contract import Contract
from payoffdsl.valuation.paths import payoff_function, simulate
from payoffdsl.valuation.pricing import compare, price
from payoffdsl.valuation.sensitivity import greeks, ladder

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
    "greeks",
    "ladder",
    "payoff_function",
    "price",
    "simulate",
]
