import pandas as pd
import pytest

from payoffdsl import Market, PayoffWarning
from tests.tables.support import refused

VOLS = [[0.25, 0.2], [0.24, 0.21]]
SURFACE = {"expiries": ["6M", "1Y"], "strikes": [90, 110], "vols": VOLS}
WIDE = "expiry,90,110\n6M,0.25,0.2\n1Y,0.24,0.21\n"
LONG = "expiry,strike,vol\n6M,90,0.25\n6M,110,0.2\n1Y,90,0.24\n1Y,110,0.21\n"
YEARS = ",90,110\n0.5,0.25,0.2\n1,0.24,0.21\n"


def vol(source, spot=100):
    return Market(date="2026-12-18", spot=spot, vol=source).to_dict()["assets"]["S"]["vol"]


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        LONG,
        "Implied vols\n\n;110;90\n6 m;20%;25%\n1y;21,0%;24%",
        "strike,6M,1Y\n90,0.25,0.24\n110,0.2,0.21",
        "IV,Maturity,K,bid\n0.2,6M,110,1\n0.25,6M,90,2\n0.21,1Y,110,3\n0.24,1Y,90,4",
        LONG.replace("\n", ",s\n").replace("vol,s", "vol,ticker") + "2Y,90,0.5,other",
        LONG.replace("\n", ",2026-12-18\n").replace("vol,2026-12-18", "vol,date"),
    ],
)
def test_layouts(saved, text):
    assert vol(saved(text)) == SURFACE


def test_pandas():
    frame = pd.DataFrame(VOLS, index=["6M", "1Y"], columns=[90, 110])
    long = frame.stack().rename_axis(["expiry", "strike"]).rename("vol").reset_index()
    assert vol(frame) == vol(frame.T.rename_axis("strike")) == vol(frame.T) == vol(long) == SURFACE


def test_expiries_as_dates(saved):
    text = WIDE.replace("6M", "18/06/2027").replace("1Y", "03/12/2027")
    assert vol(saved(text))["expiries"] == ["2027-06-18", "2027-12-03"]


def test_vols_by_expiry_alone(saved):
    assert vol(saved("tenor,vol\n6M,25%\n1Y,24%")) == {"6M": 0.25, "1Y": 0.24}
    with refused("falls from 6M to 1Y"):
        vol(saved("tenor,vol\n6M,25%\n1Y,10%"))


def test_plain_numbers_on_both_sides(saved):
    expected = SURFACE | {"expiries": ["0.5Y", "1Y"]}
    with refused("t.csv, row 1", 'rows = "expiries"'):
        vol(saved(YEARS))
    assert vol({"file": saved(YEARS), "rows": "expiries"}) == expected
    assert vol(saved("T\\K" + YEARS)) == expected


def test_vols_in_per_cent(saved):
    path = saved("expiry,90,110\n6M,25,20\n1Y,24,21")
    with pytest.warns(PayoffWarning, match="is 25, which means 2500%"):
        vol(path)
    assert vol({"file": path, "percent": True}) == SURFACE


def test_strikes_far_from_the_spot(saved):
    with pytest.warns(PayoffWarning, match="not shares of the spot"):
        vol(saved(WIDE), spot=4500)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (WIDE.replace("0.24", ""), ["row 3, column 2", "empty"]),
        (WIDE.replace("0.24", "0"), ["row 3", "positive vol"]),
        (LONG.replace("1Y,90,0.24\n", ""), ["no vol for 1Y at the strike 90"]),
        (LONG + "1Y,90,0.3", ["row 6", "two vols"]),
        (WIDE.replace("90,110", "90%,110%"), ["row 1", "`90%` is not a strike"]),
        ("expiry,90,ATM,110\n6M,0.25,0.22,0.2", ["row 1", "`ATM` is not a strike"]),
        (WIDE.replace("expiry", "moneyness"), ["relative"]),
        (LONG.replace("strike", "delta"), ["relative"]),
        (LONG.replace("strike", "strike (%)"), ["relative"]),
        ("expiry (months),90,110\n6,0.25,0.2\n12,0.24,0.21", ["row 2", "Write 6M"]),
        ("expiry,90,110\n182,0.25,0.2\n365,0.24,0.21", ["row 2", "`182` is not an expiry"]),
        ("expiry,strike,vol\n", ["no vols"]),
    ],
)
def test_errors(saved, text, parts):
    with refused("`vol`", "t.csv", *parts):
        vol(saved(text))
