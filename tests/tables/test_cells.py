"""Numbers and dates in each spelling, and those that could be read in two ways."""

import datetime

import pytest

from tests.tables.support import fixings, refused


def column(saved, cells, separator=";", **settings):
    rows = [f'2026-03-{day:02}{separator}"{cell}"' for day, cell in enumerate(cells, 1)]
    path = saved("\n".join([f"date{separator}rate", *rows]))
    return list(fixings(path, (), **settings)["rate"].values())


def prices(saved, cells, separator=";", **settings):
    rows = [f'2026-03-{day:02}{separator}"{cell}"' for day, cell in enumerate(cells, 1)]
    return list(fixings(saved("\n".join(rows)), ["A"], **settings)["A"].values())


def dates(saved, cells, **settings):
    rows = [f"{cell};{place}" for place, cell in enumerate(cells, 1)]
    found = fixings(saved("\n".join(["date;A", *rows])), **settings)["A"]
    return sorted(found, key=found.get)


@pytest.mark.parametrize(
    "cell",
    [
        *("1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1\xa0234,5", "1\u202f234.50"),
        *("1'234.5", "1’234.5", "1.2345E+03", "1,2345e3", "+1234.5", "１２３４．５"),
        *("$1,234.50", "1.234,50 €", " 1234.5 ", "123450%"),
    ],
)
def test_numbers(saved, cell):
    assert prices(saved, [cell]) == [1234.5]


@pytest.mark.parametrize(
    "cell", ["-0.07", "−0,07", "(0.07)", "0,07-", "-7%", "-7 %", "-700bp", "-.07"]
)
def test_signs_and_units(saved, cell):
    assert column(saved, [cell]) == [-0.07]


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "#DIV/0!", "about 5", "1,23,4", "1.2.3", "10²", "-5-", "5 6", "TRUE"]
)
def test_what_is_no_number(saved, cell):
    with refused("t.csv, row 2, column 2", f"`{cell}` is not a"):
        prices(saved, ["1", cell])


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "-", "—", "null"])
def test_gaps(saved, cell):
    assert prices(saved, ["1", cell, "3"]) == [1, 3]


@pytest.mark.parametrize(
    ("cells", "settings", "expected"),
    [
        (["1,234", "99,5"], {}, 1.234),
        (["1,234", "99.5"], {}, 1234),
        (["1.234", "0,125"], {}, 1234),
        (["1,234", "1,234,567"], {}, 1234),
        (["1,234"], {"decimal": ","}, 1.234),
        (["1,234"], {"decimal": "."}, 1234),
        (["1.234"], {"separator": ","}, 1.234),
    ],
)
def test_what_settles_the_decimal_mark(saved, cells, settings, expected):
    assert prices(saved, cells, **settings)[0] == expected


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ";"), ("1.234", "\t"), ("1,234", ",")])
def test_an_open_decimal_mark(saved, cell, separator):
    with refused("t.csv, row 2", cell, "may be", 'decimal = "."', 'decimal = ","'):
        prices(saved, ["7", cell], separator)


def test_two_decimal_marks(saved):
    with refused("row 3", "`1,23` does not fit the decimal point that other numbers have"):
        prices(saved, ["1.5", "2.5", "1,23"])
    with refused("row 1", "the setting `decimal`"):
        prices(saved, ["1.5"], decimal=",")


@pytest.mark.parametrize("head", ["date,rate (%)", "date,rate in %", "date,rate\n,%"])
def test_a_per_cent_heading_needs_the_setting(saved, head):
    path = saved(f"{head}\n2026-03-02,0.35")
    with refused("`0.35`", "may be 0.0035 or 0.35", "percent = true"):
        fixings(path, ())
    assert fixings(path, (), percent=True)["rate"] == {"2026-03-02": 0.0035}
    assert fixings(path, (), percent=False)["rate"] == {"2026-03-02": 0.35}


def test_per_cent_scales_the_rate_and_no_price(saved):
    found = fixings(saved("date,A,rate\n2026-03-02,90,3.5\n2026-03-03,91,3.6%"), percent=True)
    assert [list(each.values()) for each in found.values()] == [[90, 91], [0.035, 0.036]]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-03-16", "2026/3/16", "2026.03.16", "20260316", "46097", "46097.5"),
        *("16/03/2026", "3/16/2026", "3/16/26", "16.03.2026", "16.3.26", "16-03-2026"),
        *("16 Mar 2026", "16-MAR-26", "16Mar2026", "March 16, 2026", "16th March 2026"),
        *("Mon, 16 Mar 2026", "16. März 2026", "16 mars 2026", "2026-Mar-16", "2026年3月16日"),
        *("2026-03-16 00:00:00", "2026-03-16T23:30:00-05:00", "3/16/2026 4:00 PM"),
    ],
)
def test_dates(saved, cell):
    assert dates(saved, [cell]) == ["2026-03-16"]


@pytest.mark.parametrize(
    ("cells", "settings", "expected"),
    [
        (["03/04/2026", "13/04/2026"], {}, "2026-04-03"),
        (["03/04/2026", "04/13/2026"], {}, "2026-03-04"),
        (["03/04/2026"], {"dates": "dmy"}, "2026-04-03"),
        (["03/04/2026"], {"dates": "MDY"}, "2026-03-04"),
        (["26/03/04"], {"dates": "ymd"}, "2026-03-04"),
        (["03.04.2026"], {}, "2026-04-03"),
        (["04/04/2026"], {}, "2026-04-04"),
    ],
)
def test_what_settles_the_order_of_a_date(saved, cells, settings, expected):
    assert dates(saved, cells, **settings)[0] == expected


@pytest.mark.parametrize(
    ("cells", "settings", "parts"),
    [
        (["03/04/2026"], {}, ["row 2", "2026-04-03 or 2026-03-04", 'dates = "dmy"', "{file ="]),
        (["2026-04-13", "03/04/2026"], {}, ["row 3", 'dates = "mdy"']),
        (["16/03/26"], {}, ["2026-03-16 or 2016-03-26"]),
        (["13/04/2026", "14/04/2026", "04/15/2026"], {}, ["row 4", "does not fit the order dmy"]),
        (["13/04/2026", "04/15/2026"], {}, ["does not fit"]),
        (["13/04/2026"], {"dates": "mdy"}, ["row 2", "the setting `dates`"]),
        (["2026-02-30", "2026-03-02"], {}, ["row 2, column 1", "`2026-02-30` is not a date"]),
        (["2026-03-02", "soon"], {}, ["row 3", "is not a date"]),
        (["2026-03-02", ""], {}, ["row 3", "is empty"]),
    ],
)
def test_dates_that_are_refused(saved, cells, settings, parts):
    with refused("t.csv", *parts):
        dates(saved, cells, **settings)


def test_dates_that_a_spreadsheet_has_half_swapped(saved):
    rows = [["date", "A"], [datetime.date(2026, 12, 3), 90], ["13/03/2026", 91]]
    with refused("row 3", "swapped their day and month"):
        fixings(saved(rows))
