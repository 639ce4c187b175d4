import json
import pickle

import numpy as np
import pytest
from scipy.special import ndtri

import payoffdsl as pf
from payoffdsl.ui.cli import main
from tests.engines.support import CALL, MARKET, assert_near, call, digital

GROWING = MARKET.replace(expected_return=0.1)


def test_three_shares():
    shares = {"A": (12.5, 0.2), "B": (18, 0.3), "C": (9, 0.08)}
    assets = {name: {"spot": spot, "vol": vol} for name, (spot, vol) in shares.items()}
    market = pf.Market(rate=0.02, correlation=0, assets=assets)
    risk = pf.risk(pf.Contract("underlying A, B, C; 4 * A + 8 * B - 3 * C", T=1), market, "1Y")
    assert_near(risk.var, 78.18, slack=0.005, widest=1e-3)
    assert_near(risk.expected_shortfall, 85.71, slack=0.005, widest=1e-3)
    assert pickle.loads(pickle.dumps(risk)).to_dict() == risk.to_dict()


@pytest.mark.parametrize(("rho", "chance"), [(0, 0.0414), (0.5, 0.0785)])
def test_a_book_of_two_shares(tmp_path, rho, chance):
    book = tmp_path / "book.csv"
    book.write_text("id,script,quantity,T\na,underlying A; A,100,6M\nb,underlying B; B,100,6M\n")
    assets = {
        "A": {"spot": 100, "vol": 0.2, "expected_return": 0.15},
        "B": {"spot": 75, "vol": 0.18, "expected_return": 0.12},
    }
    risk = pf.risk(book, pf.Market(correlation=rho, assets=assets), "6M", paths=2**18)
    assert_near(risk.probability("10%"), chance, slack=5e-5, widest=5e-3)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("horizon", [1 / 252, 0.5])
def test_an_option_at_the_spots_quantile(side, horizon):
    contract = pf.Contract("side * max(S - 100, 0)", side=side, T=1)
    spot = 100 * np.exp(0.08 * horizon - side * 0.2 * horizon**0.5 * ndtri(0.99))
    risk = pf.risk(contract, GROWING, horizon, paths=2**18)
    assert_near(risk.var, side * (call() - call(spot, years=1 - horizon)), widest=0.01)


def test_what_is_paid_is_not_reinvested_and_what_is_owed_is_discounted():
    contract = pf.Contract("pay 10 on 3M; pay 100 * (S > 100) on 3M settle on 2Y")
    risk = pf.risk(contract, GROWING, "1Y", paths=2**16)
    today = 10 * np.exp(-0.0125) + 100 * digital(years=0.25) * np.exp(-0.05 * 1.75)
    assert_near(risk.var, today - 10, slack=1e-6)
    assert_near(risk.quantile(0.1), today - 10 - 100 * np.exp(-0.05), slack=1e-6)
    assert risk.probability(1000).value == 0 < risk.probability(1000).error


def test_trades_that_offset_leave_no_risk(tmp_path):
    book = tmp_path / "book.csv"
    rows = ["id,script,quantity", "a,pay S on 1Y,2", "b,pay S on 1Y; pay 0 * S on 1M,-2"]
    book.write_text("\n".join(rows))
    market = MARKET.replace(jumps={"intensity": 2, "mean": -0.1, "vol": 0.1})
    assert abs(pf.risk(book, market, "1Y", paths=2**14).expected_shortfall.value) < 0.05


@pytest.mark.parametrize("settings", [{"horizon": 0}, {"horizon": "soon"}, {"level": 99}])
def test_bad_settings(settings):
    with pytest.raises(pf.MethodError, match=next(iter(settings))):
        pf.risk(CALL, MARKET, **settings)


def test_the_command(tmp_path, capsys):
    flags = "--spot 100 --vol 20% --set T=1 --loss 0 --paths 16384 --json --no-cache --plot"
    assert main(["risk", "S", *flags.split(), str(tmp_path / "loss.svg")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["value"] == pytest.approx(100 - 100 * np.exp(-0.02 - 0.2 * ndtri(0.99)), abs=0.1)
    assert found["probabilities"][0]["value"] == pytest.approx(0.5398, abs=1e-3)
    assert "value at risk" in (tmp_path / "loss.svg").read_text()
