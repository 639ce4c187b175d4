import datetime

import pandas as pd
import pytest

import payoffdsl as pf
from tests.tables.support import fixings, refused

A, B = {"2026-03-02": 90.5, "2026-03-16": 91.0}, {"2026-03-02": 50.0, "2026-03-16": 49.25}
WIDE = "date,A,B\n2026-03-02,90.5,50\n2026-03-16,91,49.25\n"
LONG = "date,asset,price\n2026-03-02,A,90.5\n2026-03-02,B,50\n2026-03-16,A,91\n2026-03-16,B,49.25\n"
BARS = "Date,Open,Close\n2026-03-02,1,90.5\n2026-03-16,2,91\n"


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        LONG,
        LONG.partition("\n")[2],
        LONG.replace("price", "rate"),
        LONG.lower() + "2026-03-16,other,#REF!\n",
        "Ticker,A\n" + "\n".join(",".join(line.split(",")[::-1]) for line in LONG.split()),
        "asset,2026-03-02,2026-03-16\nB,50,49.25\nC,1,2\nA,90.5,91",
        "b , DATE, a (USD),C\n49.25,2026-03-16,91,x\n50,2026-03-02,90.5,y",
        "Closing prices, daily\nExported,2026-04-01\n\n" + WIDE + ",,\nSource: the exchange\n",
        WIDE.replace("B\n", "B\n,USD,USD\n") + "Total,181.5,99.25\n",
        WIDE + WIDE,
        WIDE.replace("\n", ",\n"),
        WIDE.replace("B\n", "B,updated\n").replace("50\n", "50,2026-05-01\n"),
        WIDE.replace(",", " "),
        "Datum;A;B\n02.03.2026;90,5;50\n16.03.2026;91;49,25",
        "sep=|\n" + WIDE.replace(",", "|"),
        "```csv\n" + WIDE + "```",
    ],
)
def test_layouts(saved, text):
    assert fixings(saved(text)) == {"A": A, "B": B}


@pytest.mark.parametrize(
    "text",
    ["7203,date\n90.5,2026-03-02\n91,2026-03-16", "2026-03-02,7203,90.5\n2026-03-16,7203,91"],
)
def test_a_ticker_that_is_a_number(saved, text):
    assert fixings(saved(text), ["7203", "B"]) == {"7203": A}


def test_names_that_differ_only_in_case(saved):
    assert fixings(saved(WIDE.replace("B", "a")), ["a", "A"]) == {"A": A, "a": B}


@pytest.mark.parametrize(
    "head", ["", "Day,Close\n", "date,rate\n", "My prices\n\nTag,Kurs\n,EUR\n"]
)
def test_one_asset_takes_two_columns(saved, head):
    assert fixings(saved(f"{head}2026-03-02,90.5\n2026-03-16,91"), ["S"]) == {"S": A}


def test_one_asset_with_a_column_of_notes(saved):
    assert fixings(saved("d,x,notes\n2026-03-02,90.5,late\n2026-03-16,91"), ["S"]) == {"S": A}


@pytest.mark.parametrize(
    ("text", "names", "settings"),
    [
        (BARS, ["A"], {"column": "close"}),
        ("Security,A\n" + BARS, ["A", "B"], {"column": "Close"}),
        (
            "d,n,open,last trade\n2026-03-02,A,1,90.5\n2026-03-16,A,2,91",
            ["A"],
            {"column": "last trade"},
        ),
        (WIDE + "2026-03-16,0.5,", ["A"], {"duplicates": "first"}),
        (WIDE.replace("91", "1") + "2026-03-16,91,", ["A"], {"duplicates": "last"}),
        (
            "paid,fixed,A\n2026-03-04,2026-03-02,90.5\n2026-03-18,2026-03-16,91",
            ["A"],
            {"date_column": "fixed"},
        ),
    ],
)
def test_a_setting_settles_it_and_the_error_names_it(saved, text, names, settings):
    with refused("t.csv, row", f"`{next(iter(settings))}"):
        fixings(saved(text), names)
    assert fixings(saved(text), names, **settings) == {"A": A}


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (WIDE.replace("A,B", "X,Y"), ["row 1", "none of the assets `A`, `B`", "`X`, `Y`"]),
        ("date,ticker,rate\n2026-03-02,X,1.08", ["none of the assets", "`X`"]),
        (WIDE + "2026-03-02,90.6,50", ["row 4", "`A` has two values for 2026-03-02", "row 2"]),
        (WIDE + "2026-03-17,1,090.5,50", ["row 4", "4 cells, but row 1 has 3"]),
        (WIDE.replace("90.5,50", "1,090.5,"), ["row 2", "4 cells"]),
        (WIDE + "date,B,A\n2026-03-17,50,90", ["row 4", "is not a date"]),
        (WIDE.replace("90.5,50", "high,low"), ["row 2", "`high` is not a number"]),
        (LONG.replace(",B,50", ",,50"), ["row 3", "an asset's name"]),
        ("date,A,date,B\n2026-03-02,90,2026-03-03,50", ["dates in two places"]),
        ("date,A,B\n", ["no dates"]),
        ("date,A,C\n2026-03-02,,5", ["no value for `A`"]),
        (WIDE.replace("91", "-91"), ["`fixings.A.2026-03-16` is -91"]),
    ],
)
def test_errors(saved, text, parts):
    with refused(*parts):
        fixings(saved(text))


def test_one_asset_does_not_take_anothers_rows(saved):
    with refused("none of the assets `S`", "`A`, `B`"):
        fixings(saved(LONG), ["S"])
    with refused("none of the assets `S`"):
        fixings(saved(LONG), ["S"], column="price")


def frame():
    return pd.DataFrame({"A": A, "B": B}).rename(index=pd.Timestamp)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f,
        lambda f: f.T,
        lambda f: f.reset_index(),
        lambda f: f.reset_index().iloc[::-1].convert_dtypes(),
        lambda f: f.tz_localize("Asia/Tokyo"),
        lambda f: f.to_period("D"),
        lambda f: f.stack(),
        lambda f: f.stack().reset_index(),
        lambda f: f.asfreq("D"),
        lambda f: f.asfreq("D").astype("Float64"),
        lambda f: {name: f[name].asfreq("D") for name in f},
        lambda f: {"file": pd.concat({"Open": f * 2, "Close": f}, axis=1), "column": "Close"},
    ],
)
def test_pandas(change):
    assert fixings(change(frame())) == {"A": A, "B": B}


@pytest.mark.parametrize("name", [None, "Close", 0])
def test_a_series_with_gaps(name):
    assert fixings(frame()["A"].asfreq("D").rename(name), ["S"]) == {"S": A}


def test_a_file_for_each_asset(saved):
    given = {"A": {"file": saved(BARS, "a.csv"), "column": "Close"}, "B": str(saved(WIDE))}
    assert fixings(given) == {"A": A, "B": B}


def test_paths_are_relative_to_the_market_file(tmp_path, saved):
    (tmp_path / "data").mkdir()
    saved("d;x\n03/04/2026;1,500", "data/f.csv")
    text = "spot = 1\nvol = 0\nfixings = {file = 'data\\f.csv', dates = 'dmy', decimal = ','}"
    found = pf.Market.load(saved(text, "m.toml")).to_dict()["fixings"]
    assert found == {"S": {"2026-04-03": 1.5}}
    with refused("m.toml:3: `fixings`", "f.csv, row 2", 'dates = "dmy"'):
        pf.Market.load(saved("spot = 1\nvol = 0\nfixings = 'data/f.csv'", "m.toml"))


def test_a_live_trade_reads_its_past_from_a_workbook(saved):
    days = [datetime.date(2026, 3, 2), datetime.datetime(2026, 3, 16, 17, 30)]
    path = saved([["date", "S"], [days[0], 90.5], [days[1], 91]])
    market = pf.Market(date="2026-04-01", spot=100, vol=0.2, fixings=path)
    contract = pf.Contract("pay S[2026-03-02] + S[2026-03-16] on 2026-06-01")
    assert pf.price(contract, market, pf.MonteCarlo(paths=64)).value == pytest.approx(181.5)
