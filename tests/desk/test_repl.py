"""The REPL with piped input."""

import json
import math
import os
import re
from pathlib import Path

import pytest

import payoffdsl as pf
from payoffdsl import runtime
from payoffdsl.ui.repl import work
from payoffdsl.ui.repl.commands import COMMANDS
from tests.desk.formulas import CALL, FLAGS, call

OPENING = f":market rate=3%\n:set K=100 T=1\n{CALL}\n"
SAVED = """# A bond
param face = 100
pay face on 1Y

#: payoffdsl 1
#: market = {"rate": 0.05, "assets": {"A": {"spot": 9.0, "vol": 0.1, "dividend": 0.0}}}
#: method = {"name": "mc", "paths": 8192, "sampler": "pseudo", "controls": null}
"""


@pytest.fixture
def repl(cli):
    return lambda lines, *flags: cli(*["repl", *flags] if flags else [], stdin=lines)


def prices(out):
    return [float(value) for value in re.findall(r"^(-?[\d.]+) ±", out, re.MULTILINE)]


def test_each_change_is_priced_beside_the_last_with_no_new_kernel(repl, monkeypatch):
    repl(OPENING)
    kernels = set(runtime._kernels)
    status, out, _ = repl(f"{OPENING}:set K=105\n:market spot=110 vol=25%\nT = 2\n:undo")
    moved = {"strike": 105, "spot": 110, "vol": 0.25}
    exact = [call(), call(strike=105), call(**moved), call(**moved, years=2), call(**moved)]
    assert (status, prices(out)) == (0, pytest.approx(exact, abs=1e-4))
    assert re.search(r"was 9\.4134\d* \(-2\.2853\d*\)", out)
    assert "\x1b" not in out
    assert set(runtime._kernels) <= kernels


def test_a_contract_waits_for_its_terms_and_assets(repl):
    status, out, err = repl(f"{CALL}\n:set K=100 T=1")
    assert (status, prices(out)) == (0, [pytest.approx(call(rate=0), abs=1e-4)])
    assert "`:set K=... T=...`" in err and "in the market spot=100 vol=20%" in err
    status, out, err = repl("underlying A\npay A on 1Y\n:price")
    assert (status, out) == (2, "") and ":market A.spot=..." in err


def test_an_aside_leaves_the_contract_alone(repl):
    _, out, _ = repl(f":set K=100 T=1\npay 2 * K\n{CALL}\n:show", *FLAGS)
    assert prices(out) == pytest.approx([200 * math.exp(-0.03), call()], abs=1e-4)
    assert "pay 2 * K" in out and CALL not in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("pay S[2Y] on 1Y", "not known yet"),
        ("x = 1 +* 2", "value is missing"),
        ("x = max(1,", "never closed"),
        ("x = 1 # \x1b[31m", "control character"),
        (":sett K=1", "Did you mean `set`"),
        (":set K=1 T=", "has no value"),
        (":set K=1 T=(", "never closed"),
        (":set K=1 vol=3%", ":market vol=3%"),
        (":set S=90", ":market spot=90"),
        (":set K=S", "one value"),
        (":market spot=1 vol=-1", "negative"),
        (":market nowhere.toml", "does not exist"),
        (":method mc paths=-1", "`paths` cannot be"),
        (":method lattice seed=1", "takes no `seed`"),
        (":method pahts=9", "Did you mean `paths`"),
        (":solve K", "a name and a price"),
        (":solve nothing 3", "cannot be solved for"),
        (":greeks ordr=1", "Did you mean `order`"),
        (":plot nothing", "nothing"),
        (":price now", "write `:price`"),
        (":drop 9", "no statement"),
        (":load nowhere", "does not exist"),
        (":save no/such/folder", "cannot write"),
        (":save market.toml", "writes a script"),
        (":edit", "needs a terminal"),
        (":help \x1b[31m", "no help"),
    ],
)
def test_a_fault_loses_nothing(repl, line, message):
    before = repl(f":live off\n{OPENING}:show").out
    status, out, err = repl(f":live off\n{OPENING}{line}\n:show")
    assert (status, out) == (2, before)
    assert message in err and "itself failed" not in err and "\x1b" not in err


def test_a_bug_loses_nothing(repl, monkeypatch):
    monkeypatch.setattr("payoffdsl.ui.repl.session.price", None)
    status, out, err = repl(f"{OPENING}:show")
    assert status == 2 and CALL in out and "Your work is kept" in err


def test_statements_run_over_lines(repl):
    lines = "contract c {\n  pay 1 +\n 2 on 1Y\n\n}\nx = S\n  - 2\npay 1 on 1Y\n  when x > 0"
    status, out, _ = repl(f":live off\n{lines}\n:show")
    assert status == 0
    assert [line[5:] for line in out.split("\n")[:9]] == lines.split("\n")


def test_undo_goes_back_through_every_kind_of_change(repl):
    before = repl(f":live off\n{OPENING}:show").out
    changes = [":market vol=1%", ":method lattice", ":drop K", ":load vanilla", ":clear all"]
    out = repl("\n".join([":live off", OPENING, *changes, *[":undo"] * len(changes), ":show"])).out
    assert out.endswith(before)


def test_a_maturity_left_from_another_contract_draws_one_warning(repl):
    _, _, err = repl(":set T=1\ndates d = [1Y, 2Y]\npay 1\n:market rate=1%")
    assert err.count("`:drop T`") == 1
    assert "`:drop T`" not in repl(":set T=1\ndates d = [1Y]\npay 1").err


def test_named_assets_replace_only_an_unused_s(repl):
    named = ":live off\n{}\n:market A.spot=1 A.vol=0\n:market"
    assert "S." not in repl(named.format("underlying *")).out
    assert "S.spot=100" in repl(named.format(CALL)).out


def test_solving_sets_the_answer(repl):
    lines = f":market rate=3%\nK = 90\nT = 1\n{CALL}\n:solve K target={call(strike=104)}"
    status, out, _ = repl(f"{lines}\n:solve vol {call(strike=104, vol=0.3)}\n:show")
    strike, vol = (float(re.search(p, out)[1]) for p in (r"param K = (\S+)", r"vol=(\S+)%"))
    assert (status, strike, vol) == (0, pytest.approx(104, abs=1e-4), pytest.approx(30, abs=1e-3))


def test_every_question_is_answered(repl):
    plain = ":method mc sampler=pseudo controls=none importance=none paths=8192"
    asked = ":price\n:greeks\n:ladder vol shifts=0,1%\n:explain 100,125\n:plot price values=90,110"
    status, out, _ = repl(f"{plain}\n{OPENING}{asked}\n:clear\npay 100 on 1Y\n:compare")
    assert status == 0
    for words in ("95% interval", "gamma S", "vol shift", "125", "┤", "the engines agree"):
        assert words in out


def test_every_command_has_help(repl):
    for name, command in COMMANDS.items():
        assert repl(f":help :{name}").out.startswith(f":{name} {command.usage}".strip())
    assert "previous date" in repl(":help prev").out


def test_the_first_format_still_opens_and_is_written_back_the_same(repl):
    Path("old.payoff").write_text(SAVED)
    status, out, _ = repl(":load old\n:save new")
    assert (status, prices(out)) == (0, [pytest.approx(100 * math.exp(-0.05))])
    assert Path("new.payoff").read_text() == SAVED


def test_saved_work_is_a_script_with_its_terms(repl, cli):
    repl(f"{OPENING}:set K=104\n:save call")
    found = json.loads(cli("price", "call.payoff", *FLAGS, "--json").out)
    assert found["value"] == pytest.approx(call(strike=104), abs=1e-4)
    assert json.loads(cli("price", "call.payoff", "--market", "call.payoff", "--json").out) == found
    Path("plain.payoff").write_text(CALL)
    assert "no market" in cli("price", "call.payoff", "--market", "plain.payoff").err


def test_a_rich_market_and_method_come_back_whole():
    assets = {
        'é "Z"': {"spot": 1 / 3, "vol": {"1Y": 0.2, "2Y": 0.21}, "cash_dividends": {"6M": 0.01}},
        "A": {
            "spot": 5,
            "model": "heston",
            "v0": 0.04,
            "kappa": 1,
            "theta": 0.04,
            "xi": 0.3,
            "rho": 0,
        },
    }
    market = pf.Market(
        date="2026-12-18",
        rate={"1Y": 0.02},
        assets=assets,
        correlation=[[1, 0.3], [0.3, 1]],
        fixings={"A": {"2026-01-05": 4.5}},
    )
    settings = {"controls": ["S", ("S^2", 2.0)], "importance": {"shift": 1}, "paths": 1e4}
    saved = work.Work("# ≥ é\npay 1", market).with_method("mc", settings)
    assert work.read(work.written(saved), "file", work.Work()) == saved


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAVED[:-20], "damaged"),
        (SAVED.rpartition("#: method")[0], "damaged"),
        (SAVED.replace("0.05", '"x"'), "must be a number"),
        (SAVED.replace("payoffdsl 1", "payoffdsl 2"), "later payoffdsl"),
        ("pay 1 +* 2", "bad.payoff:1:"),
    ],
)
def test_a_damaged_file_is_refused(repl, text, message):
    Path("bad.payoff").write_text(text)
    status, out, err = repl(":live off\nx = 7\n:load bad.payoff\n:show")
    assert status == 2 and message in err and "x = 7" in out


def test_a_file_is_overwritten_only_on_request_and_only_whole(repl, monkeypatch):
    file = Path("a.payoff")
    file.write_text("old")
    file.chmod(0o640)
    assert ":save! a" in repl("x = 1\n:save a").err
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: os.close(-1))
        assert "cannot write" in repl("x = 1\n:save! a").err
    assert (file.read_text(), os.listdir()) == ("old", ["a.payoff"])
    mode = file.stat().st_mode
    assert repl("x = 1\n:save! a").status == 0
    assert file.read_text().startswith("x = 1\n") and file.stat().st_mode == mode
