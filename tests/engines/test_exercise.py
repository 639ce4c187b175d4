import jax.numpy as jnp
import numpy as np
import pytest

import payoffdsl as pf
from payoffdsl.engines.methods import ESTIMATORS
from payoffdsl.engines.regression import basis, training
from payoffdsl.engines.regression.backward import no_worth, opening_worth, revisit
from payoffdsl.engines.regression.policy import could_use
from payoffdsl.engines.simulation import Inputs
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.runtime import run_kernel
from payoffdsl.valuation.binding import pose
from tests.engines.support import (
    AMERICAN,
    BERMUDAN,
    CALL,
    MARKET,
    PUT_MARKET,
    alike,
    assert_near,
    call,
)

thorough = pytest.mark.thorough
MAX_CALL = pf.Contract("underlying *\nexercise on m steps to 3Y for max(max(assets) - 100, 0)", m=3)


def test_the_american_put():
    result = pf.price(AMERICAN, PUT_MARKET)
    assert isinstance(result.method, pf.Lattice)
    assert abs(result.value - 4.486674) <= min(result.error, 1e-4)
    assert sum(each.probability.value for each in result.endings) == pytest.approx(1)
    levels = [row.below for row in result.boundary if row.below]
    assert levels[0] == pytest.approx(32.9, abs=0.3)
    assert levels[-1] == pytest.approx(40, abs=0.3)


@pytest.mark.parametrize("steps", [3, 100])
def test_crr_is_the_textbook_tree(steps):
    up = np.exp(0.2 / steps**0.5)
    chance, values = (np.exp(0.06 / steps) - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = np.exp(-0.06 / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, 40 - 36 * up ** np.arange(-step, step + 1, 2.0))
    result = pf.price(AMERICAN, PUT_MARKET, pf.Lattice(steps, "crr"))
    assert result.value == pytest.approx(values[0], rel=1e-12)


def test_low_vol_breaks_the_textbook_tree_alone():
    market = MARKET.replace(vol=0.002)
    with pytest.raises(pf.MethodError, match="probability"):
        pf.price(CALL, market, pf.Lattice(50, "crr"))
    assert_near(pf.price(CALL, market, pf.Lattice()), call(vol=0.002), slack=1e-8)


def test_the_lattice_names_what_it_cannot_carry():
    with pytest.raises(pf.MethodError, match=r"(?s)running quantities.*\^.*MonteCarlo"):
        pf.price(pf.Contract("kth(S[1:m], 3)", m=12, T=1), MARKET, pf.Lattice())


def test_regression_brackets_the_bermudan_put():
    result = pf.price(BERMUDAN, PUT_MARKET, pf.LSM(upper_bound=True))
    assert abs(result.value - 4.47781) < 0.003
    assert 4.47 < result.bounds[0] < 4.47781 < result.bounds[1] < 4.49


@pytest.mark.parametrize(("spot", "value"), [(20, 20 - 40 * -np.expm1(-0.06 / 50)), (400, 0)])
def test_regression_far_from_the_money(spot, value):
    result = pf.price(BERMUDAN, PUT_MARKET.replace(spot=spot), pf.LSM())
    assert result.value == pytest.approx(value, abs=1e-4)


def test_the_eight_paths_of_longstaff_and_schwartz():
    """Their section 1, on the engine's own backward loop and solver, with their three functions."""
    prices = [
        [1.09, 1.16, 1.22, 0.93, 1.11, 0.76, 0.92, 0.88],
        [1.08, 1.26, 1.07, 0.97, 1.56, 0.77, 0.84, 1.22],
        [1.34, 1.54, 1.03, 0.92, 1.52, 0.90, 1.01, 1.34],
    ]
    increments = (np.diff(np.log(prices), axis=0, prepend=0) - 0.04) / 0.2
    problem = pose(BERMUDAN.replace(K=1.1, m=3, T=3), PUT_MARKET.replace(spot=1)).problem
    program = problem.program(Monitoring())
    structure = program.structure

    class Paths:
        layout = training.stored_paths(program, problem.model, 8, 0)[0]
        begin = tuple

        def increment(self, carry, date):
            return jnp.asarray(increments)[date - 1][None], carry

    def regress(visit, paid):
        design = visit.frame.scene.spots ** jnp.arange(3)[:, None]
        in_the_money = sum(could_use(visit.frame, each) for each in visit.frame.step.actions)
        fitted = basis.least_squares(design, in_the_money + 1e-12, paid[0]) @ design
        return visit.worths_before(fitted[None], paid), jnp.zeros(())

    def value(inputs):
        paid, _ = revisit(
            structure, inputs, Paths(), jnp.ones(4, bool), no_worth(structure, 8), regress
        )
        return opening_worth(structure, paid).mean()

    found = run_kernel(value, (), Inputs.of(program, problem.model, None))
    assert found == pytest.approx(0.1144, abs=5e-5)


@thorough
def test_the_five_asset_max_call_is_bracketed():
    result = pf.price(MAX_CALL.replace(m=9), alike(5, dividend=0.1), pf.LSM(upper_bound=True))
    assert 26.05 < result.bounds[0] < result.bounds[1] < 26.30


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (BERMUDAN.replace(m=3), PUT_MARKET),
        pytest.param(MAX_CALL, alike(2, dividend=0.1), marks=thorough),
        pytest.param(
            pf.Contract("exercise up to 2 times on 3 steps to 1Y for max(40 - S, 0)"),
            PUT_MARKET,
            marks=thorough,
        ),
    ],
    ids=["put", "max-call", "swing"],
)
def test_each_estimator_is_low_and_close(contract, market, estimator):
    exact = pf.price(contract, market, pf.Lattice()).value
    result = pf.price(contract, market, pf.LSM(estimator=estimator))
    assert 0.98 * exact < result.value < exact + 4 * result.error
    if estimator in ("stochastic_mesh", "random_tree"):
        assert result.bounds[0] < exact < result.bounds[1] < 1.05 * exact
    else:
        assert result.bounds is None


@pytest.mark.parametrize(
    ("script", "settings", "message"),
    [
        (
            "exercise on 50 steps to 1Y for 40 - S",
            {"estimator": "random_tree"},
            "too many to finish",
        ),
        (
            "dates d = every 3M to 1Y; exercise on d for 40 - mean(S[d])",
            {"estimator": "stochastic_mesh"},
            "depends on the path",
        ),
        (
            "exercise on 1Y for S; exercise by issuer on 6M for 40",
            {"upper_bound": True},
            "both sides",
        ),
    ],
)
def test_refusals(script, settings, message):
    with pytest.raises(pf.MethodError, match=message):
        pf.price(pf.Contract(script), PUT_MARKET, pf.LSM(**settings))


@thorough
def test_the_bounds_swap_for_an_issuer():
    callable_note = pf.Contract("exercise by issuer on every 3M to 9M for 37; pay min(S, 40) on 1Y")
    exact = pf.price(callable_note, PUT_MARKET, pf.Lattice()).value
    result = pf.price(callable_note, PUT_MARKET, pf.LSM(upper_bound=True))
    assert exact - 0.05 < result.bounds[0] < exact < result.bounds[1] < exact + 0.02


def test_compare_runs_what_applies():
    comparison = pf.compare(BERMUDAN, PUT_MARKET)
    assert (set(comparison.results), set(comparison.refusals)) == ({"lattice", "lsm"}, {"mc"})
    assert comparison.agree
