"""`explain`, against examples that can be worked by hand."""

import json
import math
import pickle

import openpyxl
import pandas as pd
import pytest

import payoffdsl as pf
from payoffdsl.ui.cli import main

MARKET = pf.Market(spot=100, vol=0.2, rate=0.05)
ASIAN = pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=4, T=1)
AMERICAN = pf.Contract("exercise on 0 .. T for max(K - S, 0)", K=100, T=1)
NOTE = """\
underlying A, B
dates obs = every 3M to 1Y
trigger = [100%, 95%, 90%, 85%] on obs
worst = min(assets / assets[0])
state missed = 0 then 0 if worst >= 70% else prev(missed) + 1 on obs
pay 2 * (1 + prev(missed)) on obs when worst >= 70% as coupon  # with memory
end on obs when worst >= trigger paying 100 settle after 1M as autocall
pay 100 * (1 if worst >= 60% else worst) as redemption
report low = min(worst[obs])
"""
DATED = "start 2026-01-16\ncalendar XNYS\n" + NOTE
CALLED = {"A": [100, 65, 80, 92], "B": [50, 50, 50, 50]}


def column(journey, name):
    return [day.values.get(name) for day in journey.days]


def flows(journey):
    return [(flow.when, flow.label, flow.amount) for flow in journey.cashflows]


def engines(explanation):
    return {each.engine: (each.can_price, each.is_chosen) for each in explanation.engines}


def test_like_dates_are_folded():
    found = pf.explain(ASIAN.replace(m=52))
    assert [(s.first, s.last, s.dates, s.reads, s.happens) for s in found.timeline] == [
        ("0", "0", 1, (), ("start",)),
        ("1W", "51W", 51, ("S",), ("update mean(S[1:m])",)),
        ("1Y", "1Y", 1, ("S",), ("pay max(mean(S[1:m]) - K, 0)",)),
    ]
    assert [(m.expression, m.kept_as) for m in found.state] == [("mean(S[1:m])", "a running sum")]
    assert engines(found) == {"mc": (True, True), "lattice": (True, False), "lsm": (True, False)}


def test_a_window_is_one_row_and_a_right_rules_out_plain_simulation():
    found = pf.explain(AMERICAN, MARKET)
    assert [(s.first, s.last, s.dates) for s in found.timeline] == [
        ("0", "0", 1),
        ("0", "1Y", None),
    ]
    assert engines(found) == {"mc": (False, False), "lattice": (True, True), "lsm": (True, False)}


def test_a_refusal_says_why():
    found = pf.explain(pf.Contract("underlying A, B, C, D\nexercise on 1Y for max(assets) - 1"))
    assert engines(found)["lsm"] == (True, True)
    assert "up to 3 assets, and this has 4" in found.engines[1].why


def test_an_average_shows_as_the_script_means_it_and_not_as_its_running_sum():
    journey = pf.explain(ASIAN, MARKET, [101, 102, 103, 110]).path
    assert column(journey, "mean(S[1:m])") == [101, 101.5, 102, 104]
    assert flows(journey) == [("1Y", "pay", 4)]
    assert [(each.when, each.label) for each in journey.endings] == [("1Y", "maturity")]
    assert journey.present_value == pytest.approx(4 * math.exp(-0.05))


def test_a_worked_example_that_ends_early_needs_no_later_prices():
    journey = pf.explain(pf.Contract(NOTE), path=CALLED).path
    assert column(journey, "worst") == [1, 0.65, 0.8, 0.92]
    assert column(journey, "missed") == [0, 1, 0, 0]
    assert column(journey, "trigger") == [None, 1, 0.95, 0.9]
    assert flows(journey) == [("6M", "coupon", 4), ("9M", "coupon", 2), ("10M", "autocall", 100)]
    assert [(each.when, each.label) for each in journey.endings] == [("9M", "autocall")]
    assert (journey.total, journey.reports) == (106, {"low": None})


def test_a_worked_example_that_loses_capital():
    rows = [[100, 50], [90, 50], [90, 30], [65, 45], [55, 60]]
    journey = pf.explain(pf.Contract(NOTE), path=rows).path
    assert flows(journey) == [("3M", "coupon", 2), ("1Y", "redemption", pytest.approx(55))]
    assert journey.reports == {"low": 0.55}


def test_a_live_trade_s_path_goes_on_from_its_fixings():
    fixings = {"A": {"2026-01-16": 100, "2026-04-16": 65}, "B": {"2026-01-16": 5, "2026-04-16": 5}}
    assets = {name: {"spot": 100, "vol": 0.2} for name in "AB"}
    market = pf.Market(date="2026-05-01", assets=assets, correlation=0.5, fixings=fixings)
    found = pf.explain(pf.Contract(DATED), market, {"A": [99], "B": [5]})
    assert [(s.first, s.last) for s in found.timeline] == [
        ("2026-01-16", "2026-01-16"),
        ("2026-04-16", "2026-04-16"),
        ("2026-05-01", "2026-05-01"),
        ("2026-07-16", "2026-10-16"),
        ("2027-01-19", "2027-01-19"),
    ]
    assert flows(found.path) == [("2026-07-16", "coupon", 4), ("2026-08-17", "autocall", 100)]
    without = pf.explain(pf.Contract(DATED), market.replace(fixings=None))
    assert all("lacks the fixings" in each.why and not each.can_price for each in without.engines)


@pytest.mark.parametrize(
    "path",
    [
        [100, 101, 102, 103, 110],
        {"3M": 101, "6M": "102", 0.75: 103, "1Y": 110, "2Y": 1},
        {"S": range(101, 109, 2)},
        pd.Series([101, 102, 103, 110]),
        pd.DataFrame({"S": [101, 102, 103, 110]}),
        "101\n102\n103\n110\n",
        "time;Close\n3M;101,0\n6M;102,0\n9M;102,5\n1Y;110,5\n",
        "t,S\n1,110\n0.75,103\n0.5,102\n0.25,101\n",
    ],
)
def test_every_form_of_a_path(path, tmp_path):
    if isinstance(path, str):
        (tmp_path / "path.csv").write_text(path)
        path = tmp_path / "path.csv"
    assert pf.explain(ASIAN, MARKET, path).path.total == 4


def test_a_workbook_with_calendar_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Date", "B", "A"), ("16 Jan 2026", 50, 100), ("16 Apr 2026", 51, 101)]:
        book.active.append(row)
    book.save(tmp_path / "path.xlsx")
    assert pf.explain(pf.Contract(DATED), path=tmp_path / "path.xlsx").path.total == 102


def test_rights_go_unused_unless_asked_for():
    path = [100, 90, 80, 95, 99]
    unused = pf.explain(AMERICAN, MARKET, path)
    assert unused.path.total == 0
    assert unused.path.days[2].events == ("exercise: not used, would pay 20",)
    assert ["right" in note or "window" in note for note in unused.notes] == [True, True]
    assert flows(pf.explain(AMERICAN, MARKET, path, exercise="6M").path) == [("6M", "exercise", 20)]
    with pytest.raises(pf.ScriptError, match="cannot be used on this date"):
        pf.explain(AMERICAN, MARKET, path, exercise=["6M", "9M"])
    with pytest.raises(pf.ScriptError, match="no right on 2Y"):
        pf.explain(AMERICAN, MARKET, path, exercise="2Y")


def test_a_right_goes_into_a_contract_with_its_argument_taken():
    chooser = pf.Contract(
        "contract c(K) { pay S - K on 1Y }\n"
        "exercise on 3M into c(S) as now\nexercise on 3M into c(90) as fixed"
    )
    journey = pf.explain(chooser, MARKET, [104, 120], exercise="3M as now").path
    assert flows(journey) == [("1Y", "c", 16)]
    assert journey.days[0].values == {"carried for S": 104}
    assert [each.label for each in journey.endings] == ["now", "c maturity"]
    with pytest.raises(pf.ScriptError, match="several rights on 3M"):
        pf.explain(chooser, MARKET, [104, 120], exercise="3M")


def test_each_part_of_a_portfolio_has_its_ending():
    text = "contract c { pay 1 on 1Y }\nhold c\npay 1 on 6M when now > 6M"
    endings = pf.explain(pf.Contract(text), path=[]).path.endings
    assert [(each.when, each.label) for each in endings] == [
        ("6M", "maturity"),
        ("1Y", "c maturity"),
    ]


def test_rates_come_from_the_path_or_else_the_curve():
    bond = pf.Contract("pay bond(2Y) on 1Y")
    curve = pf.Market(rate={"1Y": 0.02, "2Y": 0.03})
    assert pf.explain(bond, curve, []).path.total == pytest.approx(math.exp(-0.04))
    assert pf.explain(bond, curve, {"rate": [0.1]}).path.total == pytest.approx(math.exp(-0.1))
    with pytest.raises(pf.MarketError, match="lacks `rate` on 1Y"):
        pf.explain(bond, path=[])


@pytest.mark.parametrize(
    ("contract", "path", "complaint"),
    [
        (ASIAN, [101, 102], "lacks `S` on 9M, 1Y"),
        (ASIAN, [1] * 6, "6 prices, and the script reads 4: on 3M, 6M, 9M, 1Y"),
        (ASIAN, [1, 2, "x", 4], "must be a number"),
        (ASIAN, [1, 2, math.nan, 4], "finite"),
        (ASIAN, {"2026-01-01": 1}, "no calendar dates"),
        (ASIAN, {"6M": 1, 0.5: 2}, "two prices"),
        (ASIAN, {"soon": 1}, "`soon` where one of the contract's dates"),
        (ASIAN, 100, "cannot be of type int"),
        (ASIAN, "no such file.csv", "no such file.csv"),
        (pf.Contract(NOTE), [100, 90], "2 assets"),
        (pf.Contract(NOTE), {"A": [1], "b": [1]}, "Did you mean `B`"),
        (pf.Contract(NOTE), {"A": [1, 0.9], "B": [1, 0.9]}, "The start is one of the dates"),
        (pf.Contract("underlying *; pay sum(assets) on 1Y"), None, "assets are not known"),
        (pf.Contract("pay log(S - 100) on 1Y"), [90], "no finite number on 1Y"),
    ],
)
def test_a_path_that_does_not_fit(contract, path, complaint):
    with pytest.raises(pf.PayoffError, match=complaint):
        pf.explain(contract, path=path)


def test_the_result_is_data_and_the_user_s_text_stays_text():
    found = pf.explain(pf.Contract(NOTE.replace("as coupon", 'as "<b>"')), path=CALLED)
    assert pickle.loads(pickle.dumps(found)) == found
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["path"]["total"] == 106
    assert "<b>" in str(found)
    assert "<b>" not in found._repr_html_()
    assert found.to_frame("cashflows")["amount"].tolist() == [4, 2, 100]


def test_the_command(capsys):
    paths = ["--path", "A=100,65,80,92", "--path", "B=0:50,3M:50,6M:50,9M:50"]
    assert main(["explain", NOTE, *paths, "--json", "--no-cache"]) == 0
    assert json.loads(capsys.readouterr().out)["path"]["total"] == 106
    assert main(["explain", NOTE, "--path", "A=0:100,95", "--no-cache"]) == 2
    assert "is not a path" in capsys.readouterr().err
