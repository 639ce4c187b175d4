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

_LATE = {
    "explain": "valuation.explaining",
    "load_ipython_extension": "ui.notebook",
    "plot": "ui.plots.plot",
    "price_book": "valuation.books",
    "risk": "valuation.risk",
    "solve": "valuation.solving",
}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module 'payoffdsl' has no attribute {name!r}")
    import importlib

    return getattr(importlib.import_module(f"payoffdsl.{_LATE[name]}"), name)
