import json
import math
import subprocess
import sys
from pathlib import Path

import pytest

import payoffdsl as pf
from payoffdsl.ui import arguments
from tests.desk.formulas import CALL, FLAGS, MARKET, TERMS, N, call

PRICE = ["price", CALL, *TERMS, *FLAGS]
PLAIN = ["--sampler", "pseudo", "--controls", "none", "--importance", "none", "--paths", "8192"]
AMERICAN = "exercise on 0 .. T for max(K - S, 0)"


def test_a_price_prints_the_results_own_tables(cli):
    result = pf.price(pf.Contract(CALL, K=100, T=1), MARKET)
    assert cli(*PRICE) == (0, result.to_text() + "\n", "")
    assert json.loads(cli(*PRICE, "--json").out) == result.to_dict()
    assert list(result.to_dict())[:2] == ["value", "error"]


def test_a_script_may_be_a_file_or_standard_input_and_a_market_a_file(cli):
    Path("call.payoff").write_text(CALL)
    Path("market.toml").write_text('spot = 100\nvol = "50%"\nrate = 0.03')
    expected = cli(*PRICE)
    assert cli("price", "call.payoff", *TERMS, *FLAGS) == expected
    assert cli("price", "-", *TERMS, *FLAGS, stdin=CALL) == expected
    assert cli("price", CALL, *TERMS, "--market", "market.toml", "--vol", "20%") == expected


def test_a_warning_goes_once_to_stderr(cli):
    status, out, err = cli("price", "pay 1 on 1Y", "--rate", "5", "--json")
    assert (status, json.loads(out)["value"]) == (0, pytest.approx(math.exp(-5)))
    assert err.count("warning: ") == 1


def market_of(*words):
    return arguments.market_of(arguments.parse(["price", CALL, *words]))


def test_any_market_input_can_be_changed():
    assert market_of("--rate", "-1%") == pf.Market(rate=-0.01)
    assert market_of("--input", 'rate={1Y = 0.02, 5Y = "3%"}') == pf.Market(
        rate={"1Y": 0.02, "5Y": 0.03}
    )
    pairs = ["A.spot=9", "assets.A.vol=20%", "BRK.B.spot=5", "BRK.B.vol=0.1", "correlation=-0.5"]
    assets = {"A": {"spot": 9, "vol": 0.2}, "BRK.B": {"spot": 5, "vol": 0.1}}
    words = [word for pair in pairs for word in ("--input", pair)]
    assert market_of(*words) == pf.Market(assets=assets, correlation=-0.5)


@pytest.mark.parametrize(
    ("script", "flags", "method"),
    [
        (CALL, "", None),
        *[
            (CALL, f"--sampler {name}", pf.MonteCarlo(sampler=name))
            for name in ("sobol", "pseudo", "stratified", "latin")
        ],
        (CALL, "--paths 1e4 --seed 7 --antithetic", pf.MonteCarlo(10_000, seed=7, antithetic=True)),
        (CALL, "--moment-matching", pf.MonteCarlo(moment_matching=True)),
        (CALL, "--tolerance 1e-3 --controls none", pf.MonteCarlo(tolerance=1e-3, controls=None)),
        (CALL, "--control S --control S^2@1e4", pf.MonteCarlo(controls=["S", ("S^2", 1e4)])),
        (CALL, "--importance -2,1.5", pf.MonteCarlo(importance={"shift": -2, "scale": 1.5})),
        (CALL, "--importance none", pf.MonteCarlo(importance=None)),
        (CALL, "--tree crr --steps 50", pf.Lattice(50, "crr")),
        (AMERICAN, "--steps 50", pf.Lattice(50)),
        (AMERICAN, "--paths 5000 --upper-bound", pf.LSM(5000, upper_bound=True)),
        (AMERICAN, "--estimator tsitsiklis_van_roy", pf.LSM(estimator="tsitsiklis_van_roy")),
    ],
)
def test_flags_make_the_method(script, flags, method):
    options = arguments.parse(["price", script, *TERMS, *flags.split()])
    assert arguments.method_of(options, arguments.contract_of(options), MARKET) == method


def test_greeks_and_their_ladders(cli):
    greeks = ["greeks", CALL, *TERMS, *FLAGS, *PLAIN]
    found = json.loads(cli(*greeks, "--json").out)
    bumped = json.loads(cli(*greeks, "--mode", "bump", "--order", "1", "--json").out)
    for each in (found, bumped):
        assert abs(each["delta"]["S"]["value"] - N(0.25)) < 4 * each["delta"]["S"]["error"]
    assert found["gamma"] and not bumped["gamma"]
    text = cli(*greeks).out
    assert all(word in text for word in ("gamma S", "param K", "assets.S.dividend", "`T`"))
    assert "assets.S.spot" not in text  # it is delta
    assert "gamma S" in cli(*greeks, "--ladder", "spot", "--shifts", "-10%,0").out
    ladder = cli(*greeks, "--ladder", "vol", "--shifts", "-5%,10%", "--order", "0", "--json")
    for rung, vol in zip(json.loads(ladder.out)["rungs"], (0.15, 0.3), strict=True):
        assert abs(rung["value"] - call(vol=vol)) < 4 * rung["error"]


def test_solve_needs_no_value_for_its_unknown(cli):
    words = ["solve", CALL, "--set", "T=1", *FLAGS, "--for", "K", "--target", call(strike=95)]
    found = json.loads(cli(*words, *PLAIN, "--bracket", "-5", "150", "--json").out)
    assert abs(found["value"] - 95) < 4 * found["error"]
    assert cli(*words).out.startswith("K  ")


def test_compare_lists_every_engine(cli):
    status, out, _ = cli("compare", "pay 100 on 1Y", "--rate", "3%")
    assert status == 0
    assert all(word in out for word in ("mc ", "lattice ", "lsm ", "97.04455335", "agree"))


def test_check_shows_what_is_missing_and_real_dates(cli):
    assert json.loads(cli("check", CALL, "--json").out)["missing"] == ["K", "T"]
    assert "2027-01-15" in cli("check", "start 2026-01-15; pay S on 1Y").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["prise", CALL], "Did you mean `price`"),
        (["note.payoff"], "Put a command before the script"),
        (["price"], "SCRIPT"),
        (["price", CALL, *TERMS], "there is no market"),
        (["price", "missing.payoff", *FLAGS], "does not exist"),
        (["price", "max(S - K", *FLAGS], "never closed"),
        (["price", CALL, *FLAGS], "--set K=..."),
        ([*PRICE, "K=3"], "`--set` before each"),
        ([*PRICE, "--set", "K"], "not a name and a value"),
        ([*PRICE, "--pahts", "9"], "Did you mean `--paths`"),
        ([*PRICE, "--paths", "many"], "not a number"),
        ([*PRICE, "--paths", "-3"], "`paths` cannot be -3"),
        ([*PRICE, "--sampler", "sobel"], "Did you mean `sobol`"),
        ([*PRICE, "--method", "latice"], "Did you mean `lattice`"),
        ([*PRICE, "--method", "lattice", "--seed", "1"], "takes no `--seed`"),
        ([*PRICE, "--tree", "crr", "--antithetic"], "no method takes"),
        ([*PRICE, "--importance", "[["], "`importance` cannot be"),
        ([*PRICE, "--controls", "none", "--control", "S"], "Keep one"),
        ([*PRICE, "--vol", "-1"], "negative"),
        ([*PRICE, "--input", "vol=0.3"], "Keep one"),
        ([*PRICE, "--input", "rate.1Y={"], "Write a list"),
        ([*PRICE, "--input", "colour=\x1b[31m"], "not a key"),
        (["price", AMERICAN, *TERMS, *FLAGS, "--tolerance", "0.1"], "right to exercise"),
        (["greeks", *PRICE[1:], "--shifts", "1%"], "for a ladder"),
        (["greeks", *PRICE[1:], "--ladder", "spot", "--mode", "bump"], "Leave out"),
        (["greeks", *PRICE[1:], "--ladder", "spot", "--shifts", "up"], "list of numbers"),
        (["solve", *PRICE[1:], "--for", "K"], "--target"),
        (["solve", *PRICE[1:], "--for", "K", "--target", "x"], "must be a number"),
        (["repl", "missing.payoff"], "does not exist"),
    ],
)
def test_bad_input_exits_2_with_a_message(cli, words, message):
    status, out, err = cli(*words)
    assert (status, out) == (2, "")
    assert err.startswith("error: ") and message in err
    assert "Traceback" not in err and "\x1b" not in err


def test_ctrl_c_exits_130(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("payoffdsl.ui.commands.price.price", interrupt)
    assert cli(*PRICE) == (130, "", "")


def test_help_check_and_bad_input_do_not_import_jax():
    program = f"""
import contextlib, pkgutil, sys
from payoffdsl.ui import commands
from payoffdsl.ui.cli import main
for words in [[], *[[each.name] for each in pkgutil.iter_modules(commands.__path__)]]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
assert main(["check", {AMERICAN!r}, *{TERMS}, *{FLAGS}]) == 0
assert main(["price", "pay S[2Y] on 1Y", *{FLAGS}]) == 2
assert not {{"jax", "scipy", "matplotlib", "pandas", "prompt_toolkit", "rich"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "usage: payoffdsl greeks" in done.stdout
