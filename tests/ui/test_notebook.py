"""`%%payoff`, in a real IPython shell."""

import sys

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import payoffdsl as pf

CALL = "max(S - k * S[0], 0)\n"
PLAIN = "--paths 16384 --controls none --importance none"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    shell.run_cell("%load_ext payoffdsl").raise_error()
    shell.run_cell("import payoffdsl as pf\nmarket = pf.Market(spot=100, vol=0.3, rate=0.05)")
    yield shell
    InteractiveShell.clear_instance()


def test_a_cell_is_kept_and_priced(shell):
    shell.run_cell("share = 1")
    line = f"%%payoff call k={{share}} T=1Y --market market --vol 20% {PLAIN}\n"
    result = shell.run_cell(line + CALL).result
    assert shell.user_ns["call"] == pf.Contract(CALL, k="1", T="1Y")
    assert abs(result.value - 10.450584) < 4 * result.error < 0.1
    assert "<table" in shell.display_formatter.format(result)[0]["text/html"]


def test_without_a_market_a_cell_is_only_kept_or_else_explained(shell):
    assert shell.run_cell("%%payoff call\n" + CALL).result is None
    assert shell.user_ns["call"].text == CALL
    assert shell.run_cell("%%payoff k=1 T=1\n" + CALL).result.engines[0].is_chosen


def test_a_chart_shows_without_pyplot(shell):
    line = "%%payoff k=1 T=1 --spot 100 --vol 0.2 --rate -1% --plot payoff\n"
    shown = shell.display_formatter.format(shell.run_cell(line + CALL).result)[0]
    assert "image/png" in shown


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("%%payoff\npay maen(S) on 1Y", "    pay maen(S) on 1Y\n        ^^^^"),
        ("%%payoff --market markt\npay 1 on 1Y", "Did you mean `market`?"),
        ("%%payoff --greeks\npay 1 on 1Y", "there is no market"),
        ("%%payoff a b\npay 1 on 1Y", "not a variable's name"),
        ("%%payoff --nothing\npay 1 on 1Y", "See `%%payoff?`"),
        ("%%payoff K='1\npay K on 1Y", "not closed"),
    ],
)
def test_a_fault_shows_with_no_traceback(shell, capsys, cell, complaint):
    assert not shell.run_cell(cell).success
    printed = capsys.readouterr()
    assert complaint in printed.err
    assert "Traceback" not in printed.out + printed.err
