"""Results as text, HTML and frames. They are made by hand, so that every figure is known."""

import datetime
import pickle
import sys
from dataclasses import replace

import pytest

import payoffdsl as pf
from payoffdsl.display import Table, as_text
from payoffdsl.engines.greeks.result import Greeks
from payoffdsl.engines.result import Boundary, CashFlow, Chance, Deferred, Details, Result
from payoffdsl.estimate import Estimate
from payoffdsl.valuation.pricing import Comparison
from payoffdsl.valuation.sensitivity import Ladder, Rung

HOSTILE = "<script>x</script>\x1b[31m"
SOME = Estimate(0.25, 0.001)


def result(label="coupon", dates=2, today=None, **fields):
    times = [(k + 1) / 4 for k in range(dates)]
    details = Details(
        tuple(CashFlow(time, label, SOME, SOME) for time in times),
        tuple(Chance(time, label, SOME) for time in times),
        (),
        Estimate(1.0, 0.0),
        {label: SOME},
        tuple(Boundary(time, label, 81.2345, None) for time in times),
    )
    fields = {"method": pf.MonteCarlo(paths=4096), **fields}
    return Result(7.123456789, 0.00123, _deferred=Deferred(lambda: details, today), **fields)


def greeks(name="S"):
    inputs = {f"assets.{name}.spot": SOME, "funding_spread": Estimate(-7.0, 0.5)}
    each = {name: SOME}
    return Greeks(result(), each, {(name, name): SOME}, each, SOME, SOME, each, inputs, (name,))


def everything(text):
    priced = result(text)
    return [
        priced,
        greeks(text),
        Comparison({"mc": priced}, {"mc": 0.5}, {"lsm": text}, ()),
        Ladder(text, (Rung(-0.1, priced, greeks(text)), Rung(0.0, priced, greeks(text)))),
    ]


def test_digits_follow_the_error():
    assert str(result()) == "7.1235 ± 0.0012"
    assert "7.1210 to 7.1259" in result().to_text()
    assert "7.1234567" not in result()._repr_html_()


def test_estimates_line_up_on_their_points():
    rows = [
        ("日本", Estimate(-120.5, 1.5)),
        ("b", Estimate(0.125, 0.02)),
        ("c", Estimate(3.0, 0.0)),
    ]
    assert as_text([Table("t", ("name", "value"), rows)]).split("\n") == [
        "name  value",
        "日本  -120.5   ± 1.5",
        "b        0.125 ± 0.020",
        "c        3",
    ]


def test_a_result_says_how_it_was_found():
    text = result(
        method=pf.MonteCarlo(paths=4096, antithetic=True, controls=None),
        techniques=("antithetic pairs",),
        variance_reduction=1234.5,
        step_bias=Estimate(0.001, 0.0002),
        bounds=(7.1, 7.2),
    ).to_text()
    for words in (
        "4,096 paths, seed 0, antithetic, no controls",
        "antithetic pairs",
        "1,200 times",
        "0.00100 ± 0.00020, counted in the error",
        "7.1000 to 7.2000",
        "81.2",
    ):
        assert words in text


def test_a_lattice_claims_no_confidence_level():
    assert "95%" not in result(method=pf.Lattice(100)).to_text()


def test_a_dated_result_shows_dates():
    assert "\n3M " in result().to_text()
    dated = result(today=datetime.date(2026, 1, 1))
    assert "\n2026-04-02 " in dated.to_text()
    assert dated.to_frame()["paid on"][0] == datetime.date(2026, 4, 2)


def test_a_long_table_is_summed_up_but_not_its_frame():
    long = result(dates=100)
    assert "3M to 25Y  coupon  25.00 ± 0.10" in long.to_text()
    frame = long.to_frame()
    assert list(frame["paid on"][:2]) == [0.25, 0.5]
    assert (len(frame), frame["present value error"][0]) == (100, 0.001)
    assert len(long.to_frame("boundary")) == 100


@pytest.mark.parametrize("shown", everything(HOSTILE), ids=type)
def test_a_users_text_stays_text(shown):
    html, text = shown._repr_html_(), shown.to_text()
    assert "<table>" in html and "&lt;script&gt;" in html and "<script>" not in html
    assert "<script>" in text and "\x1b" not in text + html + str(shown)
    assert len(shown.to_frame())
    assert pickle.loads(pickle.dumps(shown)).to_text() == text


def test_greeks_show_notes_and_each_input_once():
    text = str(replace(greeks(), notes=("a kink",)))
    assert "a kink" in text and "funding_spread" in text and "assets.S.spot" not in text
    assert len(greeks().to_frame("inputs")) == 2


def test_a_disagreement_stands_out():
    both = {"mc": result(), "lattice": result(method=pf.Lattice())}
    text = str(Comparison(both, dict.fromkeys(both, 1.0), {}, (("mc", "lattice"),)))
    assert "DISAGREE  mc and lattice" in text and "agree" not in text


def test_frames_need_pandas_and_a_known_name(monkeypatch):
    with pytest.raises(pf.PayoffError, match="Did you mean `endings`"):
        result().to_frame("ending")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pf.PayoffError, match="needs pandas"):
        result().to_frame()
