"""Encodings, workbooks, settings and limits, which every kind of table shares."""

import datetime
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from payoffdsl import Market, PayoffError
from payoffdsl.tables import limits
from payoffdsl.valuation.book_file import read_book
from tests.tables.support import fixings, market, refused

ROWS = [["date", "A"], [datetime.date(2026, 3, 2), 90.5]]
FOUND = {"A": {"2026-03-02": 90.5}}
TEXT = "date,A\n2026-03-02,90.5\n"
SHEET = "xl/worksheets/sheet1.xml"


def rewritten(path, old, new, part=SHEET):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Nestlé", each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")],
        *[("Nestlé", "mac_roman"), ("Łódź", "cp1250"), ("Газпром", "cp1251")],
        *[("トヨタ", "cp932"), ("茅台", "gbk"), ("삼성", "cp949")],
    ],
)
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(saved, name, encoding, end):
    path = saved(f"date\t{name}{end}2026-03-02\t90,5{end}", encoding=encoding)
    assert fixings(path, [name, "B"]) == {name: FOUND["A"]}


def test_a_stray_byte_in_utf_8(saved):
    data = "date,Nestlé,Société\n2026-03-02,90.5,1\n".encode() + b"Z\xfcrich"
    assert fixings(saved(data), ["Nestlé", "B"]) == {"Nestlé": FOUND["A"]}


def test_a_stated_encoding(saved):
    path = saved(TEXT.replace("A", "Газпром"), encoding="koi8-r")
    assert fixings(path, ["Газпром", "B"], encoding="koi8-r") == {"Газпром": FOUND["A"]}
    with refused("not in the encoding utf-8", "line 1"):
        fixings(path, encoding="utf-8")


def test_the_content_tells_the_format(saved):
    assert fixings(saved(ROWS, "book.csv")) == fixings(saved(TEXT, "text.XLS")) == FOUND


def test_sheets(saved):
    assert fixings(saved({"Notes": [["Read me"]], "Data": [[], *ROWS], "Empty": []})) == FOUND
    path = saved({"Old": [ROWS[0], [ROWS[1][0], 1]], "New": ROWS})
    with refused("several sheets", "`Old`, `New`", 'sheet = "Old"'):
        fixings(path)
    assert fixings(path, sheet="new") == FOUND
    with refused("no sheet `Nwe`", "`Old`, `New`"):
        fixings(path, sheet="Nwe")
    book = openpyxl.load_workbook(path)
    book["Old"].sheet_state = "hidden"
    book.active = 1
    book.save(path)
    assert fixings(path) == FOUND


def test_an_error_names_the_sheet_and_its_own_row(saved):
    with refused("t.xlsx, sheet `Data`, row 5, column 2", "`x`"):
        fixings(saved({"Notes": [["n"]], "Data": [[], *ROWS, [], ["2026-03-03", "x"]]}))


def test_formulas(saved):
    rows = [["date", "A", "other"], [*ROWS[1], "=1+1"], ["2026-03-03", "=B2+1"]]
    with refused("row 3, column 2", "`=B2+1` was saved without its value"):
        fixings(saved(rows))
    computed = rewritten(saved(rows), b"<f>B2+1</f><v />", b"<f>B2+1</f><v>91.5</v>")
    assert fixings(computed)["A"]["2026-03-03"] == 91.5
    assert fixings(rewritten(saved(rows), b'<c r="B3">', b'<c r="B3" t="str">')) == FOUND


def test_a_sheet_that_understates_its_size(saved):
    assert fixings(rewritten(saved(ROWS), b'ref="A1:B2"', b'ref="A1:A1"')) == FOUND


def test_a_per_cent_format_is_not_scaled_twice(saved):
    path = saved([["date", "rate (%)"], ["2026-03-02", 0.035]])
    book = openpyxl.load_workbook(path)
    book.active["B2"].number_format = "0.0%"
    book.save(path)
    assert fixings(path, ()) == fixings(path, (), percent=True) == {"rate": {"2026-03-02": 0.035}}


def test_serial_dates_from_1904(saved):
    path = saved([ROWS[0], [44621, 90.5]])
    book = openpyxl.load_workbook(path)
    book.epoch = datetime.datetime(1904, 1, 1)
    book.save(path)
    assert fixings(path) == FOUND


def test_a_workbook_that_unpacks_to_too_much(saved):
    path = saved(ROWS)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/padding.xml", "w") as part,
    ):
        for _ in range(limits.UNPACKED_BYTES // 10**6):
            part.write(bytes(10**6))
    with refused("unpacks to", f"{limits.UNPACKED_BYTES:,}"):
        fixings(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "XML entities"),
        (b'<row r="2">', b'<row r="2000000000">', "past the limit"),
        (b"</sheetData>", b"", "damaged"),
    ],
)
def test_workbooks_that_are_refused(saved, old, new, message):
    with refused("t.xlsx", message):
        fixings(rewritten(saved(ROWS), old, new))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param("a" + "\n" * (limits.ROWS + 1), "past the limit", id="rows"),
        pytest.param("a" + "," * (limits.CELLS + 1), "past the limit", id="cells"),
        pytest.param("a," + "b" * 200_000, "cell of over", id="long"),
        (TEXT + '2026-03-03,"91\n2026-03-04,92', 'quote (") in row 3 that is never closed'),
        (" \n,,\n", "is empty"),
        (b"", "is empty"),
        (b"\x00\x01\x02\x03\xff", "binary"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_files_that_are_refused(saved, content, message):
    with refused("t.csv: the fixings file", message):
        fixings(saved(content))


def test_a_file_that_is_too_large_or_missing(saved, tmp_path):
    with saved("").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with refused(f"{limits.FILE_BYTES:,} bytes"):
        fixings(tmp_path / "t.csv")
    with refused("does not exist", "Did you mean `t.csv`"):
        fixings(tmp_path / "tt.csv")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"date": "dmy"}, "Did you mean `dates`"),
        ({"rows": "strikes"}, "not a setting of this table"),
        ({"dates": "european"}, '"dmy" or "mdy"'),
        ({"percent": "yes"}, "true or false"),
        ({"encoding": "zip"}, '"cp1252"'),
        ({"sheet": 1}, "in quotes"),
        ({"sheet": "Data"}, "has no sheets"),
        ({"column": "mid"}, "headed `mid`"),
    ],
)
def test_bad_settings(saved, setting, message):
    with refused(message):
        fixings(saved(TEXT), **setting)


def test_csv_loads_no_heavy_library(saved):
    code = (
        "import sys, payoffdsl as pf; pf.Market(spot=1, vol=0, fixings=sys.argv[1]);"
        "assert not {'pandas', 'openpyxl', 'charset_normalizer', 'jax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, saved(TEXT)], check=True)


CELLS = st.sampled_from(
    [
        *("", "A", "B", "date", "rate", "script", "quantity", "K", "expiry", "strike", "vol", "%"),
        *(
            "1",
            "0.5",
            "1,234",
            "90",
            "46097",
            "6M",
            "2026-03-02",
            "03/04/2026",
            "n/a",
            "total",
            '"',
        ),
    ]
)


@pytest.mark.filterwarnings("ignore::payoffdsl.errors.PayoffWarning")
@settings(max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(CELLS, max_size=4), max_size=5))
def test_any_cells_give_a_table_or_an_error(saved, rows):
    path = saved("\n".join(map(";".join, rows)))
    for read in (
        lambda: market(fixings=path),
        lambda: market("A", fixings=path),
        lambda: market(correlation=path),
        lambda: Market(spot=90, vol=path),
        lambda: read_book(path),
    ):
        try:
            read()
        except PayoffError as error:
            assert str(error).rstrip().endswith((".", "?"))
