"""Each chart's data against known values, and then its two renderings."""

import json
import math
import subprocess
import sys
from statistics import NormalDist

import matplotlib
import numpy as np
import pytest

import payoffdsl as pf
from payoffdsl.ui.cli import main
from payoffdsl.ui.plots.chart import Chart, Panel, Scale, Series
from payoffdsl.ui.plots.figure import as_figure
from payoffdsl.ui.plots.kinds import chart_of
from payoffdsl.ui.plots.plot import text_chart
from payoffdsl.ui.plots.text import as_text

pytestmark = pytest.mark.usefixtures("quick_compilation")

MARKET = pf.Market(spot=100, vol=0.2, rate=0.05)
MC = pf.MonteCarlo(paths=2**14, controls=None, importance=None)
CALL = pf.Contract("max(S - k * S[0], 0)", k=1, T=1)
PUT = pf.Contract("exercise on [6M, 1Y] for max(100 - S, 0)")
NOTE = pf.Contract(
    "pay 5 on [6M, 1Y] when S >= 80% * S[0] as coupon\n"
    "end on 6M when S >= 110 paying 100 as autocall\n"
    "pay min(S, 100) on 1Y as redemption"
)
N = NormalDist().cdf


def above(level, time, spot=100, vol=0.2, shift=-0.5):
    return N((math.log(spot / level) + (0.05 + shift * vol**2) * time) / (vol * math.sqrt(time)))


def call(spot=100, strike=100, vol=0.2, time=1):
    in_shares = spot * above(strike, time, spot, vol, 0.5)
    return in_shares - strike * math.exp(-0.05 * time) * above(strike, time, spot, vol)


def series(chart, *styles):
    every = [each for panel in chart.panels for each in panel.series]
    return [each for each in every if each.style in styles]


def assert_within_twice_the_band(line, expected):
    reach = line.band[1] - line.band[0]
    assert np.all(np.abs(line.y - expected) <= reach + 1e-9)
    assert np.all(reach <= 0.1 * np.abs(expected))


def test_payoff_of_a_call():
    (line,) = series(chart_of(CALL, MARKET), "line", "dashes")
    assert line.y == pytest.approx(np.maximum(line.x - 100, 0))


def test_payoff_that_depends_on_the_way_there():
    steady, sudden = series(chart_of(NOTE, MARKET, values=[50, 70, 115, 130]), "line", "dashes")
    assert steady.y.tolist() == [50, 75, 110, 105]
    assert sudden.y.tolist() == [50, 70, 105, 105]


def test_payoff_of_a_right_is_that_of_its_last_date():
    assert series(chart_of(PUT, MARKET, values=[80, 120]), "line")[0].y.tolist() == [20, 0]


def test_payoff_of_several_assets_together_or_of_one():
    assets = {"A": {"spot": 100, "vol": 0.2}, "B": {"spot": 50, "vol": 0.2}}
    market, spread = pf.Market(assets=assets, correlation=0), "underlying A, B; pay A - B on 1Y"
    for options, paid in [({}, [25, 100]), ({"over": "B"}, [99.5, 98])]:
        chart = chart_of(pf.Contract(spread), market, values=[0.5, 2], **options)
        assert series(chart, "line")[0].y.tolist() == paid


@pytest.mark.parametrize(
    ("over", "values", "expected"),
    [
        ("spot", [90, 120], [call(spot=90), call(spot=120)]),
        ("vol", ["10%", 0.4], [call(vol=0.1), call(vol=0.4)]),
        ("k", [0.8, 1.1], [call(strike=80), call(strike=110)]),
        ("T", ["6M", 2], [call(time=0.5), call(time=2)]),
    ],
)
def test_price_against_an_input_with_the_strike_struck(over, values, expected):
    chart = chart_of(CALL, MARKET, "price", over=over, values=values, method=MC)
    assert_within_twice_the_band(series(chart, "line")[0], expected)


def test_delta_against_the_spot():
    (line,) = series(chart_of(CALL, MARKET, "delta", values=[90, 120], method=MC), "line")
    assert_within_twice_the_band(line, [above(100, 1, spot, shift=0.5) for spot in (90, 120)])


def test_paths_end_where_the_contract_does_and_show_its_levels():
    chart = chart_of(NOTE, MARKET, "paths", paths=200)
    lines = series(chart, "path")
    assert len(lines) == 200
    for line in lines:
        is_called = np.interp(0.5, line.x, line.y) >= 110
        assert (line.label, line.x[-1]) == (("autocall", 0.5) if is_called else ("maturity", 1))
    assert {each.label: (each.x.tolist(), each.y.tolist()) for each in series(chart, "ticks")} == {
        "coupon": ([0.5, 1], pytest.approx([80, 80])),
        "autocall": ([0.5], pytest.approx([110])),
    }
    assert "autocall level" in as_text(chart)
    as_figure(chart).canvas.draw()


def test_distribution_of_a_call():
    chart = chart_of(CALL, MARKET, "distribution", paths=2**14)
    (bars,), (mean,) = series(chart, "bars"), series(chart, "guide")
    assert bars.y.sum() == pytest.approx(1)
    first_edge = 100 + bars.x[1] / 2 * math.exp(0.05)
    assert bars.y[0] == pytest.approx(1 - above(first_edge, 1), abs=4 * 0.5 / 2**7)
    assert mean.x[0] == pytest.approx(call(), abs=4 * 15 / 2**7)


def test_cash_flows_and_endings_by_date():
    def bars(kind):
        found = series(chart_of(NOTE, MARKET, kind, method=MC), "bars")
        return {(each.label, x): y for each in found for x, y in zip(each.x, each.y, strict=True)}

    called, sure = above(110, 0.5), 4 * 0.5 / 2**7
    expected = {("autocall", 0.5): called, ("maturity", 1): 1 - called}
    assert bars("endings") == pytest.approx(expected, abs=sure)
    flows = bars("cashflows")
    assert flows["autocall", 0.5] == pytest.approx(100 * called, abs=100 * sure)
    assert flows["coupon", 0.5] == pytest.approx(5 * above(80, 0.5), abs=5 * sure)


def test_at_the_boundary_the_right_is_worth_what_waiting_is():
    (dots,) = series(chart_of(PUT, MARKET, "boundary"), "dots")
    spot = dots.y[0]
    waiting = call(spot, time=0.5) - spot + 100 * math.exp(-0.025)
    assert 100 - spot == pytest.approx(waiting, abs=0.01)
    assert dots.y[1] == pytest.approx(100, abs=0.05)


def test_convergence_narrows_round_the_true_price():
    (line,) = series(chart_of(CALL, MARKET, "convergence", method=MC), "line")
    assert line.x.tolist() == [2**k for k in range(8, 15)]
    reach = line.band[1] - line.band[0]
    assert np.all(np.abs(line.y - call()) <= reach)
    assert reach[-1] < reach[0] / 8


@pytest.mark.parametrize(
    ("kind", "options", "complaint"),
    [
        ("payof", {}, "Did you mean `payoff`"),
        ("paths", {"over": "vol"}, "takes no `over`"),
        ("paths", {"paths": 10**6}, "paths"),
        ("payoff", {"over": "k"}, "plot the `price`"),
        ("payoff", {"between": (2, 1)}, "a low end and a higher"),
        ("payoff", {"values": "1,2"}, "must be a list"),
        ("payoff", {"values": [1, 2], "between": (1, 2)}, "not both"),
        ("price", {"over": "kk"}, "Did you mean `k`"),
        ("boundary", {"method": MC}, "no exercise boundary"),
        ("payoff", {"file": "chart.jpg"}, ".png or .svg"),
        ("payoff", {"file": "no such folder/chart.png"}, "there is no folder"),
    ],
)
def test_bad_requests(kind, options, complaint):
    with pytest.raises(pf.PayoffError, match=complaint):
        pf.plot(CALL, MARKET, kind, **options)


def test_files_are_written_and_no_setting_changes(tmp_path):
    before = dict(dict.items(matplotlib.rcParams))
    for name, opening in [("chart.PNG", b"\x89PNG"), ("chart.svg", b"<?xml")]:
        figure = pf.plot(CALL, MARKET, file=tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(opening)
    assert figure.canvas.manager is None
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_the_user_s_text_stays_text():
    text, x = r"_$\frac$ " + "\x1b[31m", np.array([1.0, 2.0])
    chart = Chart(text, Scale(text), [Panel(Scale(text), [Series(text, "bars", x, x)])], text)
    figure = as_figure(chart)
    figure.canvas.draw()  # as mathematics, it would not parse
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith(r"_$\frac$")
    assert "\x1b" not in as_text(chart)


def test_a_text_chart_puts_things_in_their_place():
    lines = text_chart(CALL, MARKET, between=(50, 150), width=44, height=6).splitlines()
    assert max(map(len, lines)) <= 44
    top, bottom = lines[2], lines[7]
    assert (top[:4], top[4:-4].strip(" ┊")) == ("50 ┤", "")
    assert (bottom[:4], bottom[4:23]) == (" 0 ┤", "⠤" * 19)
    assert lines[9].split() == ["50", "100", "150"]


def test_text_bars_stack_and_go_left_when_negative():
    x = np.array([0.5, 1.0])
    bars = [Series("a", "bars", x, np.array([10, -10])), Series("b", "bars", x[:1], x[:1] * 20)]
    lines = as_text(Chart("", Scale("", "years"), [Panel(Scale("y"), bars)]), 40).splitlines()
    assert [(line.count("█"), line.count("▒")) for line in lines[2:4]] == [(10, 11), (10, 0)]
    assert lines[3].endswith("█│ -10")


def test_the_command(tmp_path, capsys):
    words = ["plot", CALL.text, "--set", "k=1", "--set", "T=1", "--spot", "100", "--vol", "20%"]
    assert main([*words, "--values", "90,130", "--json", "--no-cache"]) == 0
    assert json.loads(capsys.readouterr().out)["panels"][0]["series"][0]["y"] == [0, 30]
    assert main([*words, "-o", str(tmp_path / "a.svg"), "--no-cache"]) == 0
    assert not capsys.readouterr().out
    assert (tmp_path / "a.svg").exists()


def test_the_commands_and_the_extension_load_nothing_heavy():
    modules = ("commands.plot", "commands.explain", "plots.plot", "notebook", "lexer")
    code = f"import sys, {', '.join(f'payoffdsl.ui.{name}' for name in modules)}; "
    code += "assert not {'jax', 'matplotlib', 'IPython'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
