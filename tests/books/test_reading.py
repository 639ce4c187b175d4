import datetime
import warnings

import openpyxl
import pandas as pd
import pytest

from payoffdsl import Contract, PayoffError, PayoffWarning
from payoffdsl.valuation.book_file import read_book

CALL = "max(S - K, 0)"
NOTE = "param K = 100, coupon = 5%; pay coupon * (S > K)"
BOOK = f'id,script,quantity,K,T\na,call.payoff,1000,100.5,1Y\nb,"{CALL}",-2.5,90,2027-03-16\n'
TRADES = [
    ("a", Contract(CALL, K=100.5, T="1Y"), 1000),
    ("b", Contract(CALL, K=90, T="2027-03-16"), -2.5),
]


@pytest.fixture
def read(tmp_path):
    (tmp_path / "call.payoff").write_text(CALL)
    (tmp_path / "note.payoff").write_text(NOTE)

    def read(text, saved_in="utf-8", **settings):
        (tmp_path / "book.csv").write_bytes(text.encode(saved_in))
        return read_book({"file": tmp_path / "book.csv", **settings})

    return read


def trades(book):
    assert not book.failures
    return [(trade.id, trade.contract, trade.quantity) for trade in book.trades]


@pytest.mark.parametrize(
    "text",
    [
        BOOK,
        "Desk 4\nFile,book.csv\n\n" + BOOK + "\nTotal,,997.5,,\n",
        BOOK.replace("T\n", "T\n,,units,EUR,\n"),
        BOOK.replace("2027-03-16", "46462"),
        f"t;k (EUR);Qty;Trade ID;Payoff\n1Y;100,5;1.000;a;call.payoff\n16.03.2027;90;(2,5);b;{CALL}",
        BOOK.replace("T\n", "T,Desk,# premium\n").replace("1Y\n", "1Y,EQ,12.5\n"),
        "".join(f"{n},{line}\n" for n, line in zip(["", 0, 1], BOOK.splitlines(), strict=True)),
    ],
)
def test_layouts(read, text):
    assert trades(read(text)) == TRADES


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["ID", "Script", "Quantity", "K", "T"])
    book.active.append(["a", "call.payoff", 1000, 100.5, "1Y"])
    book.active.append(["b", CALL, -2.5, 90, datetime.date(2027, 3, 16)])
    book.active.append(["c", CALL, 1, "=D2+1", 1])
    book.save(tmp_path / "book.xlsx")
    found = read_book(tmp_path / "book.xlsx")
    assert [(each.id, each.contract, each.quantity) for each in found.trades] == TRADES
    assert "saved without its value" in found.failures[0].message


def test_python_objects():
    records = [{"id": i, "script": CALL, "quantity": q, **c.params} for i, c, q in TRADES]
    for source in (
        TRADES,
        iter(TRADES),
        records,
        pd.DataFrame(records),
        pd.DataFrame(records).set_index("id"),
        [each | {"script": Contract(CALL, K=1)} for each in records],
        {name: (contract, quantity) for name, contract, quantity in TRADES},
        read_book(TRADES).trades,
    ):
        assert trades(read_book(source)) == TRADES
    contract = TRADES[0][1]
    assert trades(read_book([contract, (contract, 2)])) == [
        ("row 1", contract, 1),
        ("row 2", contract, 2),
    ]


def test_an_empty_cell_leaves_the_default(read):
    book = read("script,K,coupon,T\nnote.payoff,,7%,1\ncall.payoff,90,n/a,1")
    assert [dict(each.contract.params) for each in book.trades] == [
        {"coupon": 0.07, "T": 1},
        {"K": 90, "T": 1},
    ]


def test_parameters_that_differ_only_in_case(read):
    book = read("script,k,K,T\nk * S,2,,1\nK * S,,3,1\nk * S + K,2,3,1")
    found = [(each.contract.params.get("k"), each.contract.params.get("K")) for each in book.trades]
    assert found == [(2, None), (None, 3), (2, 3)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,cal.payoff,1,100,1", "Did you mean `call.payoff`"),
        ("x,max(S -,1,100,1", "script:1:"),
        (f"x,{CALL},1,100,1,5", "Put double quotes"),
        ("x,,1,100,1", "where a script should stand"),
        ("x,call.payoff,,100,1", "row 3, column 3: the cell is empty"),
        ("x,call.payoff,ten,100,1", "`ten` is not a number"),
        ("x,note.payoff,1,#N/A,1", "`#N/A` is not a value"),
        ("x,call.payoff,1,100,03/04/2027", 'dates = "dmy"'),
        ("x,call.payoff,1,100,31/02/2027", "Write each date"),
        ("x,call.payoff,1,100,1,5%", "no parameter `coupon`"),
        ("x,quantity * S,1,,1", "that column is the book's own"),
        ("a,call.payoff,1,100,1", "row 2 has the same id"),
    ],
)
def test_a_bad_row_spoils_no_other(read, row, message):
    book = read(f"id,script,quantity,K,T,coupon\na,note.payoff,1,90,1,2%\n{row}\nz,S,1,,1,")
    assert [trade.id for trade in book.trades] == ["a", "z"]
    (failure,) = book.failures
    assert (failure.id, failure.row) == (row[0], 3)
    assert message in failure.message


def test_a_decimal_comma_inside_a_list(read):
    book = read("script;w;T\nsum(w) * S;[1,5];0,5")
    assert "decimal point" in book.failures[0].message


def test_a_column_that_no_script_takes_is_not_ignored_in_silence(read):
    with pytest.warns(PayoffWarning, match="`strike`, so no price depends on it"):
        assert read("script,strike,T\nnote.payoff,90,1").trades
    with pytest.warns(PayoffWarning, match=r"`K \(MIO\)`"):
        read("script,K (MIO),T\nnote.payoff,9,1")
    with warnings.catch_warnings(action="ignore"):
        book = read("script,cupon,T\nnote.payoff,9%,1")
    assert "Did you mean `coupon`" in book.failures[0].message


def test_a_guessed_code_page_is_told(read):
    text = "id,script,T\nŁódź,S,1"
    with pytest.warns(PayoffWarning, match="row 2.*read as cp1252.*`encoding`"):
        read(text, "cp1250")
    assert read(text, "cp1250", encoding="cp1250").trades[0].id == "Łódź"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,formula\na,S", "no column is headed `script`"),
        ("id,script\n", "no trades"),
        ("script,K,K\nS,1,2", "two columns are headed `K`"),
        ("script,quantiy,T\nS,5,1", "no column is headed `quantity`"),
        ("script,# of contracts,T\nS,5,1", "no column is headed `quantity`"),
        pytest.param("script\n" + "S\n" * 100_001, "the limit is 100,000", id="long"),
    ],
)
def test_faults_of_the_whole_file(read, text, message):
    with pytest.raises(PayoffError, match=f"book.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("source", [None, [], [CALL], Contract(CALL), b"book.csv"])
def test_what_is_no_book(source):
    with pytest.raises(PayoffError, match="a list of dictionaries"):
        read_book(source)
