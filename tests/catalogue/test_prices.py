"""Every example, on every engine that carries it, against a price made without the package."""

import inspect
import math
import re

import pytest

import payoffdsl as pf
from payoffdsl.ui import catalogue
from tests.catalogue import formulas, inductions, published, rates, simulations

EXAMPLES = catalogue.examples()
REFERENCES = {
    name: function
    for module in (formulas, inductions, published, rates, simulations)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and not name.startswith("_")
}
PATHS = 2**15
SIMULATED_STEPS = {"ladder": 16, "risk_reversal": 128}
STEPS = 416
OTHER_STEPS = {
    # Three assets
    36: "altiplano basket dispersion rainbow",
    # Two running quantities, or dear ones. These bars are wide, but must still hold the price.
    64: "corridor_variance_swap gamma_swap ladder",
    # Two assets, or a running quantity
    104: "asian asian_american asian_floating best_entry cliquet lookback napoleon outperformance "
    "phoenix spread target_redemption_forward",
    # Barriers that are watched often
    1664: "accumulator barrier double_barrier reverse_convertible shark_fin twin_win",
}
BEYOND_THE_LATTICE = {"correlation_swap", "himalaya", "variance_swap"}
"""It may refuse these, and no others."""

ERRORS_APART = 4
RULE_LOSS = 3e-3
"""The share of the price that a fitted exercise rule may lose."""
LARGEST_ERROR = 0.02
"""As a share of the price, which for a swap is small. A wide bar would agree with anything."""


pytestmark = pytest.mark.usefixtures("quick_compilation")


def agree(a, b, loss=0.0):
    """`a` may also fall short of `b` by `loss`, or pass it if that is negative."""
    bar = ERRORS_APART * math.hypot(a.error, b.error)
    return -bar - max(loss, 0) <= a.value - b.value <= bar - min(loss, 0)


def test_every_example_has_a_reference():
    assert sorted(REFERENCES) == list(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_engines_agree_with_the_reference_and_each_other(name):
    contract = pf.Contract.load(EXAMPLES[name].script)
    market = pf.Market.load(EXAMPLES[name].market)
    reference = REFERENCES[name]()

    rights = re.findall(r"^exercise( by issuer)?", contract.text, re.MULTILINE)
    if rights:
        sampled = pf.price(contract, market, pf.LSM(paths=PATHS))
    else:
        method = pf.MonteCarlo(
            PATHS, steps=SIMULATED_STEPS.get(name), controls=None, importance=None
        )
        sampled = pf.price(contract, market, method)
    loss = RULE_LOSS * reference.value * (0 if not rights else -1 if all(rights) else 1)
    assert agree(sampled, reference, loss), f"{sampled} is not {reference}"
    assert max(sampled.error, reference.error) < LARGEST_ERROR * abs(reference.value)

    steps = next((n for n, names in OTHER_STEPS.items() if name in names.split()), STEPS)
    try:
        lattice = pf.price(contract, market, pf.Lattice(steps=steps))
    except pf.MethodError:
        if name in BEYOND_THE_LATTICE:
            return
        raise
    assert agree(lattice, reference), f"{lattice} is not {reference}"
    assert agree(sampled, lattice, loss), f"{sampled} is not {lattice}"
