import csv
import json
import math
import os
import pickle
import statistics
import threading
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

import payoffdsl as pf
from payoffdsl import progress
from payoffdsl.errors import warn
from payoffdsl.ui.cli import main
from payoffdsl.valuation import books
from payoffdsl.valuation.overhearing import overheard

CALL = pf.Contract("max(S - K, 0)", K=100, T=1)
FORWARD = pf.Contract("S - K", K=100, T=1)
MARKET = pf.Market(spot=100, vol=0.2, rate=0.03)
PLAIN = {"paths": 4096, "sampler": "pseudo", "controls": None, "importance": None}
METHOD = pf.MonteCarlo(**PLAIN)
TRADES = [("a", CALL, 10), ("b", FORWARD, -3), ("c", CALL.replace(K=110), 2.5)]
FLAGS = ["--spot", "100", "--vol", "20%", "--rate", "3%", "--paths", "4096"]
FLAGS += ["--sampler", "pseudo", "--controls", "none", "--importance", "none"]


@pytest.fixture
def priced_in_turn(monkeypatch):
    """The contracts that were priced."""
    seen = []
    monkeypatch.setattr(books, "price", lambda *given: seen.append(given[0]) or pf.price(*given))
    return seen


def test_each_trade_is_as_if_priced_alone():
    book = pf.price_book(TRADES, MARKET, METHOD)
    assert [trade.id for trade in book] == ["a", "b", "c"]
    for name, contract, quantity in TRADES:
        alone = pf.price(contract, MARKET, METHOD)
        assert (book[name].price.value, book[name].price.error) == (alone.value, alone.error)
        assert book[name].value == quantity * alone.value
        assert book[name].error == abs(quantity) * alone.error
    assert book.value == math.fsum(trade.value for trade in book)
    assert pickle.loads(pickle.dumps(book)) == book
    assert book.to_frame()["value"].sum() == pytest.approx(book.value)


def test_the_totals_error_holds_for_trades_on_one_seed():
    trades = [(CALL.replace(K=strike), 1) for strike in range(96, 105)]
    runs = [pf.price_book(trades, MARKET, pf.MonteCarlo(**PLAIN, seed=seed)) for seed in range(24)]
    scatter = statistics.stdev(run.value for run in runs)
    # The scatter of 24 runs is known to 15%. Errors added as if independent would be a third of it.
    assert 0.55 < scatter / runs[0].error < 1.45


def test_trades_in_one_contract_are_priced_once_and_net(priced_in_turn):
    book = pf.price_book([(CALL, 5), (CALL.replace(K=100), -5)], MARKET, METHOD)
    assert (book.value, book.error, len(priced_in_turn)) == (0, 0, 1)


def test_like_trades_run_together_and_share_a_compilation(priced_in_turn, monkeypatch):
    import jax

    pf.price_book(TRADES, MARKET, METHOD)
    priced_in_turn.clear()
    monkeypatch.setattr(jax, "jit", None)
    trades = [each.replace(K=k, T=k / 100) for k in (91, 92, 93) for each in (CALL, FORWARD)]
    with ThreadPoolExecutor(1) as pool:
        book = pf.price_book(trades, MARKET, METHOD, executor=pool)
    assert priced_in_turn == [*trades[::2], *trades[1::2]]
    assert [trade.row for trade in book] == [1, 2, 3, 4, 5, 6]


def test_greeks_add_up_by_the_markets_names():
    assets = {"A": {"spot": 100, "vol": 0.2}, "B": {"spot": 50, "vol": 0.3}}
    market = pf.Market(assets=assets, correlation=0.5)
    first, second = (
        pf.Contract(f'underlying X = "{x}", Y = "{y}"; X * Y', T=1) for x, y in ("AB", "BA")
    )
    book = pf.price_book([(first, 2), (second, 1)], market, METHOD, greeks=True)
    assert list(book.greeks) == [
        *("delta A", "delta B", "gamma A", "gamma B", "gamma A/B"),
        *("vega A", "vega B", "rho", "theta"),
    ]
    growth = 3 * math.exp(0.5 * 0.2 * 0.3)
    for name, exact in {"delta A": 50, "delta B": 100, "gamma A/B": 1, "vega A": 750}.items():
        assert abs(book.greeks[name].value - exact * growth) < 4 * book.greeks[name].error
    assert book.trades[0].greeks["rho"].value == 2 * pf.greeks(first, market, METHOD).rho.value
    first_order = pf.price_book([first], market, METHOD, greeks=True, order=1)
    assert not any(name.startswith("gamma") for name in first_order.greeks)


def test_failures_are_listed_and_the_rest_priced():
    bad = [
        ("no K", pf.Contract("S - K", T=1), 1),
        ("no asset", pf.Contract("underlying X; X", T=1), 1),
        ("right", pf.Contract("exercise on [6M, 1Y] for S - 100"), 1),
        ("huge", CALL, 1e308),
    ]
    with pytest.warns(pf.PayoffWarning, match="leave out 4 of 7 trades"):
        book = pf.price_book([*bad, *TRADES], MARKET, METHOD)
    assert book.value == pf.price_book(TRADES, MARKET, METHOD).value
    causes = ["fill the column `K`", "no asset `X`", "when to use a right", "not finite"]
    for failure, cause in zip(book.failures, causes, strict=True):
        assert cause in failure.message
    assert "INCOMPLETE: 3 of 7" in str(book)
    assert not book.to_dict()["complete"]


def test_a_warning_names_its_trades():
    trades = [("far", CALL.replace(K=1e6), 1), ("further", CALL.replace(K=1e7), 1), *TRADES]
    with pytest.warns(pf.PayoffWarning, match="trades `far`, `further`: none of the") as caught:
        book = pf.price_book(trades, MARKET, METHOD)
    assert len(caught) == 1
    assert [bool(trade.warnings) for trade in book] == [True, True, False, False, False]


def test_threads_overhear_only_their_own_warnings():
    together = threading.Barrier(4)

    def listen(name):
        with overheard() as heard:
            together.wait()
            warn(name)
            together.wait()
        return heard

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(listen, "abcd")) == [["a"], ["b"], ["c"], ["d"]]


def test_progress_counts_trades_and_ctrl_c_keeps_those_done():
    counts = []
    with progress.watching(progress.Watcher(lambda *count: counts.append(count))):
        pf.price_book(TRADES, MARKET, METHOD)
    assert counts == [(1, 3), (2, 3), (3, 3)]

    def interrupt(*_):
        raise KeyboardInterrupt

    with progress.watching(progress.Watcher(interrupt)), pytest.warns(match="was stopped"):
        assert len(pf.price_book(TRADES, MARKET, METHOD).trades) == 1


@pytest.mark.parametrize(
    "keys", [{"greeks": "yes"}, {"order": 3}, {"executor": 4}, {"method": "mc"}]
)
def test_bad_arguments(keys):
    with pytest.raises(pf.MethodError):
        pf.price_book(TRADES, MARKET, **keys)


def test_text_stays_text_and_numbers_numbers(tmp_path):
    ids = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "x;=1", "\x1b[31mé"]
    book = pf.price_book([(name, CALL, -1) for name in ids], MARKET, METHOD)
    for name in ("out.csv", "out.XLSX", "out.json"):
        book.write(tmp_path / name)
    with open(tmp_path / "out.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert [row["id"] for row in rows[:5]] == [*[f"'{name}" for name in ids[:4]], "x;=1"]
    assert (rows[-1]["id"], rows[-1]["value"], rows[-1]["error"]) == (
        "TOTAL",
        book.value,
        book.error,
    )
    sheet = openpyxl.load_workbook(tmp_path / "out.XLSX").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:6]] == [(n, "s") for n in ids[:5]]
    assert sheet["E"][-1].value == pytest.approx(book.value, rel=1e-15)
    assert json.loads((tmp_path / "out.json").read_text()) == book.to_dict()
    assert "\x1b" not in str(book) + rows[5]["id"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    book, path = pf.price_book(TRADES, MARKET, METHOD), tmp_path / "out.csv"
    path.write_text("old")
    path.chmod(0o600)
    with monkeypatch.context() as patch, pytest.raises(pf.PayoffError, match="No space left"):
        patch.setattr(os, "fsync", full)
        book.write(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])
    book.write(path)
    assert "TOTAL" in path.read_text()
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PAYOFFDSL_NO_CACHE", "1")

    def run(rows, *flags):
        (tmp_path / "book.csv").write_text(f"id;script;quantity;K;T\n{rows}")
        return main(["book", "book.csv", *FLAGS, *flags]), *capsys.readouterr()

    return run


def test_the_command(command, tmp_path):
    row, alone = f"a;{CALL.text};1.000;100;1", pf.price(CALL, MARKET, METHOD)
    status, out, err = command(row, "--json", "--decimal", ",")
    assert (status, json.loads(out)["value"], err) == (0, 1000 * alone.value, "")
    status, out, err = command(f"{row}\nb;S;2,5;;soon(", "--output", "out.xlsx")
    assert status == 1
    assert "trade `b` (row 3)" in err
    assert "INCOMPLETE: 1 of 2" in out
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert [row[-2] for row in rows] == ["status", "ok", "failed", "INCOMPLETE: 1 of 2 trades"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--output", "book.csv"], "overwrite an input"),
        (["--output", "out.pdf"], "does not tell a format"),
        (["--output", "missing/out.csv"], "folder does not exist"),
        (["--dates", "us"], "`dates` cannot be"),
        (["--paths", "1"], "paths"),
    ],
)
def test_bad_input_exits_2_before_any_pricing(command, priced_in_turn, flags, message):
    status, out, err = command("a;S;1;;1", *flags)
    assert (status, out, priced_in_turn) == (2, "", [])
    assert message in err
