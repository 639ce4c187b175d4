"""A trade in mid-life is worth what its remainder is, written as a fresh contract or a formula."""

import datetime
import math
import pickle
from statistics import NormalDist

import pytest

import payoffdsl as pf
from payoffdsl import runtime

START, TODAY, END = (datetime.date(*d) for d in [(2026, 1, 15), (2026, 8, 3), (2027, 1, 15)])
SPOT, VOL, RATE = 100.0, 0.25, 0.04
HEAD = "start 2026-01-15\ndates obs = every 3M to 1Y\n"
MC = pf.MonteCarlo(paths=2**16, controls=None, importance=None)
LATTICE, LSM = pf.Lattice(steps=200), pf.LSM(paths=2**13)
N = NormalDist().cdf

pytestmark = pytest.mark.usefixtures("quick_compilation")


def market(*fixings, date=TODAY, **keys):
    """The fixings are those of the start and of `obs`, in order."""
    dates = ["2026-01-15", "2026-04-15", "2026-07-15", "2026-10-15", "2027-01-15"]
    known = {day: value for day, value in zip(dates, fixings, strict=False) if value is not None}
    keys = {"spot": SPOT, "vol": VOL, "rate": RATE, "fixings": known or None, **keys}
    return pf.Market(date=date, **keys)


def daily(level=100.0, date=TODAY, **others):
    days = [str(START + datetime.timedelta(k)) for k in range((date - START).days)]
    changed = {day[1:].replace("_", "-"): value for day, value in others.items()}
    return market(date=date, fixings=dict.fromkeys(days, level) | changed)


def years(date, since=TODAY):
    date = datetime.date.fromisoformat(date) if isinstance(date, str) else date
    return (date - since).days / 365


def bond(date, since=TODAY):
    return math.exp(-RATE * years(date, since))


def call(strike, spot=SPOT, time=None):
    time = years(END) if time is None else time
    deviation = VOL * math.sqrt(time)
    up = (math.log(spot / strike) + RATE * time) / deviation + deviation / 2
    return spot * N(up) - strike * math.exp(-RATE * time) * N(up - deviation)


def put(strike):
    return call(strike) - SPOT + strike * bond(END)


def down_and_in_call(strike, barrier):
    return (barrier / SPOT) ** (2 * RATE / VOL**2 - 1) * call(strike, barrier**2 / SPOT)


def assert_near(found, expected, share=1e-9):
    """Within four joint errors, which must themselves be too small to hide a fault."""
    error = math.hypot(found.error, getattr(expected, "error", 0.0))
    assert error <= 0.01 * abs(float(expected)) + 1e-12
    assert abs(found.value - float(expected)) <= 4 * error + share * abs(float(expected)) + 1e-12


def price(text, in_market, method=MC, **terms):
    return pf.price(pf.Contract(text, **terms), in_market, method)


ASIAN = HEAD + "pay max(mean(S[obs]) - K, 0)"
LAST_FIXING = datetime.date(2026, 11, 2)


def test_a_running_average_with_one_fixing_left_is_a_call():
    found = price(ASIAN, market(None, 90, 105, 110, date=LAST_FIXING), K=100)
    assert_near(found, call(400 - 305, time=years(END, LAST_FIXING)) / 4)


def test_greeks_hold_the_past_still_and_follow_a_parameter_into_it():
    text = HEAD + "pay max(mean((w * S)[obs]) - 100, 0)"
    live = market(None, 90, 105, 110, date=LAST_FIXING)
    found = pf.greeks(pf.Contract(text, w=1), live, MC, order=1)

    def value(spot=SPOT, w=1.0, lapse=0.0):
        return w * call(400 / w - 305, spot, years(END, LAST_FIXING) - lapse) / 4

    def slope(name, at):
        return (value(**{name: at + 1e-6}) - value(**{name: at - 1e-6})) / 2e-6

    assert_near(found.delta["S"], slope("spot", SPOT), 1e-6)
    assert_near(found.params["w"], slope("w", 1.0), 1e-6)
    assert_near(found.theta, slope("lapse", 0.0), 1e-6)


KNOCK_IN = HEAD + "pay max(S - S[0], 0) when any(S[0 .. T] < 90)"


def test_a_continuous_knock_in_remembers_one_day_s_touch():
    assert_near(price(KNOCK_IN, daily(_2026_05_06=89.0)), call(100))
    assert_near(price(KNOCK_IN, daily(_2026_05_06=90.01)), down_and_in_call(100, 90))


def test_a_window_sees_one_asset_on_a_day_when_another_has_no_fixing():
    days = daily().to_dict()["fixings"]["S"]
    fixings = {"A": days | {"2026-03-03": 50}, "B": days}
    del days["2026-03-03"]
    assets = {name: {"spot": 100, "vol": 0.2} for name in "AB"}
    live = pf.Market(date=TODAY, assets=assets, correlation=0.5, fixings=fixings)
    text = "underlying A, B\n" + HEAD + "end on 0 .. T when {} < 60\npay B"
    assert price(text.format("A"), live).value == 0
    with pytest.raises(pf.MarketError, match=r"of `B` on 2026-03-03\. .* repeat its last"):
        price(text.format("min(A, B)"), live)


def test_a_window_with_gaps_in_its_past_is_a_warning():
    with pytest.warns(pf.PayoffWarning, match="no fixings between 2026-04-15 and 2026-07-15"):
        price(KNOCK_IN, market(100, 100, 100))


def test_a_knock_out_in_the_past_leaves_only_its_unpaid_rebate():
    text = HEAD + "end on 0 .. T when S > 120 paying 3 settle on T\npay max(S - 100, 0)"
    found = price(text, daily(_2026_02_02=121.0, _2026_03_02=125.0))
    assert_near(found, 3 * bond(END))


PHOENIX = HEAD + (
    "state missed = 0 then 0 if S >= 0.8 * S[0] else prev(missed) + 1 on obs\n"
    "pay 2 * (1 + prev(missed)) on obs when S >= 0.8 * S[0] settle after 1M as coupon\n"
    "end on obs when S >= S[0] paying 100 settle after 1M as autocall\n"
    "pay 100 * min(S / S[0], 1) as redemption"
)
FRESH_PHOENIX = (
    "dates obs = [2026-10-15, 2027-01-15]\nstart 2026-08-03\n"
    "state missed = 2 then 0 if S >= 96 else prev(missed) + 1 on obs\n"
    "pay 2 * (1 + prev(missed)) on obs when S >= 96 settle after 1M\n"
    "end on obs when S >= 120 paying 100 settle after 1M\n"
    "pay 100 * min(S / 120, 1)"
)


def test_missed_coupons_are_remembered():
    fresh = price(FRESH_PHOENIX, market())
    for method in (MC, LATTICE):
        assert_near(price(PHOENIX, market(120, 90, 95), method), fresh)


def test_an_autocall_that_has_happened_is_worth_what_is_still_to_be_paid():
    found = price(PHOENIX, market(120, 90, 121))
    assert_near(found, 104 * bond("2026-08-15"))
    assert [(row.date.isoformat(), row.label, row.amount.value) for row in found.cashflows] == [
        ("2026-08-15", "coupon", pytest.approx(4)),
        ("2026-08-15", "autocall", pytest.approx(100)),
    ]
    assert not found.endings


@pytest.mark.parametrize(("date", "value"), [("2026-08-15", 104), ("2026-08-16", 0)])
def test_a_payment_counts_until_its_day_is_over(date, value):
    assert_near(price(PHOENIX, market(120, 90, 121, date=date)), value)


def test_no_fixing_is_needed_after_the_end():
    assert price(PHOENIX, market(120, 121, date="2030-01-01")).value == 0


def test_an_event_on_the_valuation_date_sees_the_fixing_or_else_the_spot():
    text, today = HEAD + "pay S - S[0] on 6M", "2026-07-15"
    assert_near(price(text, market(90, date=today)), SPOT - 90)
    assert_near(price(text, market(90, None, 97, date=today)), 7)


def test_a_start_today_is_struck_at_the_fixing_or_else_the_spot():
    text = HEAD + "pay max(S - S[0], 0)"
    assert_near(price(text, market(date=START)), call(SPOT, time=1))
    assert_near(price(text, market(95, date=START)), call(95, time=1))


def test_a_future_start_is_a_forward_start():
    found = price(HEAD + "pay max(S - S[0], 0)", market(date="2025-10-01"))
    assert_near(found, call(SPOT, time=1))


CHOOSER = HEAD + (
    "contract call(K) { pay max(S - K, 0) on 1Y }\ncontract put(K) { pay max(K - S, 0) on 1Y }\n"
    "exercise on obs[1:2] into call(S) as up\nexercise on obs[1:2] into put(S) as down\n"
)


def test_a_right_that_was_used_goes_into_its_contract_on_that_day_s_terms():
    live = market(None, 93, 108)
    assert_near(price(CHOOSER + "exercised on 3M as up", live), call(93))
    assert_near(price(CHOOSER + "exercised on 2026-07-15 as down", live), put(108))


def test_an_ending_in_the_past_goes_into_its_contract():
    text = HEAD + "contract call(K) { pay max(S - K, 0) on 1Y }\n"
    text += "end on obs[1:2] when S < 95 into call(S)"
    assert_near(price(text, market(None, 93, 80)), call(93))
    assert price(text, market(None, 96, 97)).value == 0


def test_the_parts_of_a_portfolio_end_alone():
    text = HEAD + "contract c(B) { end on obs[1:2] when S > B; pay max(S - 100, 0) }\n"
    assert_near(
        price(text + "hold 2 * c(105) - 3 * c(115)", market(None, 110, 100)), -3 * call(100)
    )


SWING = HEAD + "exercise up to 2 times on obs for S - 100 - 3 * uses(take) as take\n"


@pytest.mark.parametrize("method", [LATTICE, LSM])
def test_a_swing_has_only_the_uses_that_are_left(method):
    # With one use left it is a Bermudan call on an asset with no dividend, and so a European one.
    found = price(SWING + "exercised on 3M", market(None, 110), method)
    assert_near(found, call(103), 1e-3 if method is LSM else 0)


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("exercised on 4M", "there is no right on 2026-05-15"),
        ("exercised on 3M as taek", "Did you mean `take`"),
        ("exercised on 1Y", "2027-01-15 has not happened yet"),
        ("exercised on 3M\nexercised on 6M\nexercised on 9M", "could not be used on this date"),
    ],
)
def test_a_use_that_cannot_have_been(lines, complaint):
    with pytest.raises(pf.ScriptError, match=complaint):
        price(SWING + lines, market(None, 110, 110, 110, date=LAST_FIXING), None)


def test_two_rights_on_one_date_need_a_label():
    with pytest.raises(pf.ScriptError, match="several rights on 2026-04-15"):
        pf.Contract(CHOOSER + "exercised on 3M")


def test_a_past_rate_is_a_fixing():
    text = HEAD + "pay 100 * (1 / bond(now + 3M) - 1) on 6M settle after 3M"
    live = market(fixings={"rate": {"2026-07-15": 0.06}})
    assert_near(price(text, live), 100 * math.expm1(0.06 * 92 / 365) * bond("2026-10-15"))
    with pytest.raises(pf.MarketError, match="fixings of `rate` on 2026-07-15"):
        price(text, market())


def test_a_report_of_the_past_is_known():
    found = price(HEAD + "report low = min(S[obs[1:2]]) on 6M\npay 1", market(None, 93, 108))
    assert found.reports["low"].value == pytest.approx(93)


def test_missing_fixings_are_listed_by_asset_and_date():
    assets = {name: {"spot": 100, "vol": 0.2} for name in "ABC"}
    fixings = {"A": {"2026-01-15": 100, "2026-04-15": 90}, "B": {"2026-07-15": 90}}
    live = pf.Market(date=TODAY, assets=assets, correlation=0.5, fixings=fixings)
    with pytest.raises(pf.MarketError) as caught:
        price("underlying A, B, C\n" + HEAD + "pay mean((A / A[0] + B)[obs]) + C", live)
    assert "of `B` on 2026-04-15; and of `A` on 2026-07-15." in str(caught.value)


@pytest.mark.parametrize(
    ("text", "fixings"),
    [
        (PHOENIX, (None, 90, 95)),
        (PHOENIX, (120, None, 95)),
        (ASIAN + "\nparam K = 1", (1, None, 1)),
    ],
)
def test_no_missing_fixing_passes_in_silence(text, fixings):
    with pytest.raises(pf.MarketError, match=r"lacks the fixings of `S` on 2026-0[14]-15\."):
        price(text, market(*fixings))


def test_a_dated_contract_needs_the_market_s_date():
    with pytest.raises(pf.MarketError, match="needs its `date`"):
        price(PHOENIX, pf.Market(spot=100, vol=0.2))


def test_a_live_result_can_be_pickled():
    found = price(PHOENIX, market(120, 90, 95))
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


@pytest.mark.parametrize(
    ("text", "on", "method"),
    [
        (PHOENIX, lambda date: market(120, 90, 95, date=date), MC),
        (PHOENIX, lambda date: market(120, 90, 95, date=date), LATTICE),
        (KNOCK_IN, lambda date: daily(date=date), MC),
        (SWING + "exercised on 3M", lambda date: market(None, 110, date=date), LSM),
    ],
    ids=["mc", "lattice", "window", "lsm"],
)
def test_a_day_s_passing_does_not_recompile(text, on, method):
    today = price(text, on(TODAY), method)
    compiled = set(runtime._kernels)
    assert price(text, on(TODAY + datetime.timedelta(1)), method).value != today.value
    assert set(runtime._kernels) <= compiled
