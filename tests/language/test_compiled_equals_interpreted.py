"""Scripts give the same cash flows, endings and reports compiled and interpreted."""

import pytest
from hypothesis import Phase, given, note, settings

import payoffdsl as pf
from tests.language.agreement import MARKET, PATHS, assert_agreement, quiet_contract
from tests.language.random_scripts import random_script
from tests.syntax.test_random import randoms, seeded

pytestmark = pytest.mark.usefixtures("quick_compilation")

RANDOM_SCRIPTS = 12
QUARTERLY = "underlying A, B, C\ndates obs = every 3M to 1Y\n"
CORNERS = {
    "states dated on the start": """
        state x = 5 then prev(x) + 1 on obs[0:]
        state y = 0 then prev(y) + 1 on 6M
        pay x + 10 * prev(x) + 100 * period + y on obs[0:]""",
    "states that read each other": """
        state x = 0 then prev(y) + A on obs
        state y = 1 then 2 * x + sum(prev(y)[obs]) on every 2M to 1Y
        pay x + y + prev(prev(x)) on obs""",
    "empty series of vectors": """
        pay sum(sum(assets[obs], over=time) + prod(assets[obs], over=time)) on every 1M to 1Y""",
    "stored series in pairs": """
        pay sum(tail(A[obs], 2) * B[3:4]) on obs as tail
        pay sum(sort(A[obs]) * B[obs]) + sum(rank(A[obs]) * A[obs]) on obs as order
        pay max(sum(rank(assets[obs], over=time) * assets[obs], over=time)) on obs as vectors
        pay sum((A[obs] - mean(A[obs]))^2) on obs as centred""",
    "positions that move": """
        pay item(A[obs], -1 - (B > 1.1)) on obs[2:] as path
        pay kth(A[obs], period) + A[period - 1] + B[now - 3M] + years(prev(now)) on obs as date""",
    "untaken sides": """
        pay sum(log(A[obs] - 1) if A[obs] > 1 else 0) + (A > 1 and log(A - 1) > -2) on obs as nan
        pay A[3] on obs when period >= 3 as ahead
        pay mean(A[obs]) if period > 1 else 0 on every 2M to 1Y as empty
        end on obs when B > 1.2
        pay log(1.2 - B) on obs as ended""",
    "signs that a rewrite could lose": """
        pay log((A - 5) / (B - 5)) + sqrt((A - 5)^2) + (1 / (A - 1) > 2) + (A * -2 < -2) on obs
        pay max(A[obs] * (B - 1.1)) + any(A[obs] * (B - 1.1) > 0.05) on obs as extreme""",
    "ties and rounding": """
        pay (B / B[0] >= 1) + 2 * (B == 1.1) + 4 * (C < 0.9) + floor(B * 10) + ceil(C * 10) on 0
        pay round(-2.5) + round(1.005, 2) + round(1250 * A, -2) + black(A, 1, 0) as rounded""",
    "accrual and settlement": """
        pay accrual("ACT/360", obs[2:]) on every 1M from 3M to 15M as accrued
        pay A on obs settle on every 6M to 2Y as paired
        pay sum(forward(assets, 2Y)) on obs settle on every 6M to 1Y as next""",
    "many dates": """
        pay sum(tail(A[every 1W to 1Y], 5)) + kth(B[every 1W to 1Y], 2) on every 1W from 2W to 1Y
        pay A[now - 1M] on every 1M to 3Y as lagged""",
    "nested portfolios": """
        contract ratio(x, T = 6M) { pay x / prev(x) on obs; pay A[T] as last }
        contract spread { hold 2 * ratio(A) - ratio(B, T = 2Y); pay 1 on 2Y }
        hold 3 * spread - (ratio(C) + spread) / 4""",
    "a chain of switches": """
        contract first(K, t) { pay K + years(t) on obs; end on obs when B > 1.2 into next(K + B) }
        contract next(L) { pay L * C on obs }
        end on obs when A > 1.1 into first(A, now)
        pay 1""",
    "a switch into a contract that is over": """
        contract early { pay A on 3M }
        end on obs when A > 1.1 into early
        pay 1""",
    "stepped items, listed": "k = [A, period, prev(B), A[1]] on obs; pay k on obs + 1M",
    "stepped items, computed": "k = [1, 2, 3, 4] * A on obs; pay k on obs",
    "stepped items, named": "levels = [A, A, B, B]; k = levels on obs; pay k on obs",
    "a lag that rounds to before the start": "pay A[now - 5M] on (every 2M to 5M stub)[2:] + 1M",
}


@pytest.mark.parametrize("clauses", CORNERS.values(), ids=CORNERS)
def test_corners(clauses):
    assert_agreement(quiet_contract(QUARTERLY + clauses))


@pytest.mark.parametrize(
    "clauses",
    [
        "pay 1 on obs settle after period * 1M",
        "pay 1 on obs settle after 1M if period < 3 else 2M",
        "k = [1, 2, 3, 4] * period on obs; pay k on obs",
    ],
)
def test_a_term_that_moves_is_followed_or_refused(clauses):
    try:
        contract = quiet_contract(QUARTERLY + clauses)
    except pf.ScriptError as error:
        assert "period" in error.args[1].text
    else:
        assert_agreement(contract)


@pytest.mark.parametrize(
    "amount",
    [
        "max(log(A - 1), 0)",
        "0 * log(A - 1)",
        "log(A - 1) ^ 0",
        "any(log(A[obs] - 1) > -2)",
        "item(rank(log(assets - 1)), 1)",
        "item([1, 2], 1 + 2 * (A > 1))",
    ],
)
def test_a_nan_that_decides_a_payment_is_an_error(amount):
    contract = pf.Contract(f"{QUARTERLY}pay {amount}")
    with pytest.raises(pf.ScriptError, match="NaN"):
        pf.price(
            contract,
            MARKET,
            pf.MonteCarlo(paths=PATHS, sampler="pseudo", controls=None, importance=None),
        )


def test_random_scripts():
    refusals = []

    # Each example costs a compilation, and shrinking a seed makes no script smaller.
    @settings(seeded, max_examples=RANDOM_SCRIPTS, phases=[Phase.generate])
    @given(randoms)
    def agrees(random):
        text = random_script(random)
        note(text)
        try:
            contract = quiet_contract(text)
        except pf.ScriptError as error:
            refusals.append(str(error))
        else:
            assert_agreement(contract, seed=random.randrange(1000))

    agrees()
    assert len(refusals) <= RANDOM_SCRIPTS // 10, refusals
