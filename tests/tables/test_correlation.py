import numpy as np
import pandas as pd
import pytest

from payoffdsl import PayoffWarning
from payoffdsl.market.correlation import correlation_of
from tests.tables.support import market, refused

MATRIX = [[1, 0.5, -0.25], [0.5, 1, 0.3], [-0.25, 0.3, 1]]
FULL = ",A,B,C\nA,1,0.5,-0.25\nB,0.5,1,0.3\nC,-0.25,0.3,1\n"
BARE = "1,0.5,-0.25\n0.5,1,0.3\n-0.25,0.3,1\n"
PAIRS = "first,second,rho\nA,B,0.5\nC,A,-0.25\nB,C,0.3\n"
VASICEK = {"model": "vasicek", "r0": 0.03, "a": 0.1, "b": 0.03, "sigma": 0.01}


def matrix(source, names="ABC"):
    return correlation_of(market(names, correlation=source), names).tolist()


@pytest.mark.parametrize(
    "text",
    [
        FULL,
        FULL[1:],
        "Correlations\n\n" + FULL + "Source: risk",
        "name,c,X,a,b\nb,0.3,9,0.5,1\nC,1,9,-0.25,0.3\nX,9,1,9,9\nA,-0.25,9,1,0.5",
        ",A,B,C\nA,1\nB,0.5,1\nC,-0.25,0.3,1",
        ",A,B,C\nA,,0.5,-0.25\nB,,,0.3\nC,,,",
        ",A,B\nB,50%,-\nC,-25%,30%",
        "C,A,B\n1,-0.25,0.3\n-0.25,1,0.5\n0.3,0.5,1",
        "C,1\nA,-0.25,1\nB,0.3,0.5,1",
        BARE,
        "Daily returns\n" + BARE,
        BARE.replace(",", ";").replace(".", ","),
        BARE.replace(",", "  "),
        "1\n0.5,1\n-0.25,0.3,1",
        "1,0.5,-0.25\n,1,0.3\n,,1",
        PAIRS,
        PAIRS.partition("\n")[2] + "b,a,0.5\nA,A,1\nA,X,7",
        PAIRS.replace("\n", ",250\n").replace("rho,250", "rho,days"),
    ],
)
def test_layouts(saved, text):
    assert matrix(saved(text)) == MATRIX


def test_tickers_that_are_numbers(saved):
    rows = [[None, 6758, 7203], [6758, 1, 0.5], [7203, 0.5, 1]]
    assert matrix(saved(rows), ["7203", "6758"]) == [[1, 0.5], [0.5, 1]]


def test_pandas():
    labelled = pd.DataFrame(MATRIX, index=list("ABC"), columns=list("ABC"))
    lower = labelled.where(np.tri(3, dtype=bool))
    shuffled = labelled.loc[list("CAB"), list("BCA")]
    for frame in (shuffled, lower, pd.DataFrame(MATRIX), labelled.stack().reset_index()):
        assert matrix(frame) == MATRIX


def test_per_cent(saved):
    path = saved(",A,B\nA,100,50\nB,50,100")
    with refused("row 2", "percent = true"):
        matrix(path, "AB")
    assert matrix({"file": path, "percent": True}, "AB") == [[1, 0.5], [0.5, 1]]


def test_an_asset_that_the_file_lacks_is_not_silently_independent(saved):
    with pytest.warns(PayoffWarning, match="A/D"):
        matrix(saved(FULL), "ABCD")


@pytest.mark.parametrize("text", [FULL.replace("C", "Rate"), BARE])
def test_the_short_rate(saved, text):
    found = market("AB", rate=VASICEK, correlation=saved(text))
    assert correlation_of(found, ["A", "B", "rate"]).tolist() == MATRIX


def test_a_market_with_one_of_its_assets(saved):
    assert matrix(saved(FULL), "B") == [[1]]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (FULL.replace("B,0.5", "B,0.4"), ["row 3, column 2", "`B/A` is 0.4", "0.5 in row 2"]),
        (",A,B,C\nA,1,0.5,-0.25\nB,1,0.3\nC,1", ["row 3", "`B/A` is 1"]),
        (FULL.replace("A,1,", "A,0.04,"), ["row 2", "no covariances"]),
        (FULL.replace("0.3", "high"), ["row 3", "not a number"]),
        (FULL.replace("0.5", "0,5"), ["row 2", "5 cells"]),
        (",X,Y,Z\nX,1,0,0\nY,0,1,0\nZ,0,0,1", ["none of the assets", "`X`, `Y`, `Z`"]),
        ("X,Y,Z\n" + BARE, ["none of the assets"]),
        (",A,Y\nA,1,0.5\nY,0.5,1", ["no correlation between two of"]),
        ("1,0.5\n0.5,1", ["2 rows of numbers and no names, for 3 assets"]),
        ("1,0.5,-0.25\n1,0.3\n1", ["row 3", "diagonal"]),
        (PAIRS + "B,A,0.6", ["row 5", "0.5 in row 2"]),
        ("A,B,0.5,0.6\nB,C,0.1,0.2", ["column ="]),
        ("A,B,0.9\nA,C,0.9\nB,C,-0.9", ["not positive semi-definite"]),
    ],
)
def test_errors(saved, text, parts):
    with refused(*parts):
        matrix(saved(text))
