import datetime

import pytest

from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast
from payoffdsl.syntax.printer import unparse
from tests.syntax.support import expression


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("a if b else c if d else e", "a if b else (c if d else e)"),
        ("a or b if c or d else e or f", "(a or b) if (c or d) else (e or f)"),
        ("a or b and c", "a or (b and c)"),
        ("not a and b", "(not a) and b"),
        ("not L < S < U", "not (L < S < U)"),
        ("a + b < c - d", "(a + b) < (c - d)"),
        ("a + b * c", "a + (b * c)"),
        ("-a * b", "(-a) * b"),
        ("-x^2", "-(x^2)"),
        ("a^b^c", "a^(b^c)"),
        ("a^-b * c", "(a ** (-b)) * c"),
        ("a^b[1]", "a^(b[1])"),
        ("f(x)[1][2:]", "((f(x))[1])[2:]"),
        ("now + 1M .. T - 2B", "(now + 1M) .. (T - 2B)"),
        ("every 2 * p to T + 1Y stub", "every (2 * p) to (T + 1Y) stub"),
        ("n + 1 steps from a to b", "(n + 1) steps from (a) to (b)"),
        ("union(every 1M to 1Y, obs)", "union((every(1M) to 1Y), obs,)"),
        ("S[0 .. T]", "S[(0..T)]"),
        ("[1, 2]", "[1, 2,]"),
    ],
)
def test_precedence_and_its_printing(text, grouped):
    assert expression(text) == expression(grouped)
    assert unparse(expression(grouped)) == text


@pytest.mark.parametrize(
    "text",
    [
        "(a + b) + c",
        "a - (b - c)",
        "(a < b) < c",
        "(a and b) and c",
        "(-x)^2",
        "(a^b)^c",
        "(a if b else c) if d else e",
        "(S / prev(S))[obs]",
        "(every 1M to 1Y) + 2B",
    ],
)
def test_parentheses_that_matter_are_kept(text):
    assert unparse(expression(text)) == text


def test_a_run_is_flat():
    assert expression("a + b - c").operators == ("+", "-")
    assert expression("a < b <= c != d").operators == ("<", "<=", "!=")
    assert len(expression("a or b or c").operands) == 3


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1_000_000", 1e6),
        ("1e-4", 0.0001),
        ("1E+3", 1000),
        (".5", 0.5),
        ("5.", 5),
        ("70%", 0.7),
        ("70\xa0%", 0.7),
        ("1.1%", 0.011),
        ("7e1%", 0.7),
        ("25bp", 0.0025),
        ("25 BPS", 0.0025),
        ("12345.6bp", 1.23456),
        ("0e999", 0),
    ],
)
def test_numbers(text, value):
    assert expression(text).value == value


@pytest.mark.parametrize(
    ("text", "count", "unit"),
    [("5D", 5, "D"), ("2b", 2, "B"), ("1W", 1, "W"), ("3m", 3, "M"), ("0.5Y", 0.5, "Y")],
)
def test_tenors(text, count, unit):
    tenor = expression(text)
    assert (tenor.count, tenor.unit) == (count, unit)


def test_date_or_arithmetic():
    assert expression("2027-03-15").value == datetime.date(2027, 3, 15)
    for text in ("2027 - 3 - 15", "3 / 15 / 2027", "1/12", "30/360", "100-5-2", "1/2/3"):
        assert isinstance(expression(text), ast.Arithmetic)


@pytest.mark.parametrize(
    ("text", "ends"),
    [("S[1:m]", ["1", "m"]), ("S[2:]", ["2", None]), ("S[:m]", [None, "m"]), ("S[:]", [None] * 2)],
)
def test_slices(text, ends):
    node = expression(text)
    assert [end and end.span.text for end in (node.first, node.last)] == ends


def test_calls():
    call = expression("MEAN(x, over=time)")
    assert (call.function, len(call.arguments), call.keywords[0].name) == ("MEAN", 1, "over")
    assert expression("c()").arguments == ()


def test_spans_cover_an_operands_parentheses():
    spans = [node.span.text for node in expression(" ((a + b)) * -(c) ").walk()]
    assert spans == ["((a + b)) * -(c)", "a + b", "a", "b", "-(c)", "c"]


def test_a_lone_value_may_span_lines():
    assert expression("\nevery 3M\nto 1Y\n+ 2B\n") == expression("every 3M to 1Y + 2B")


@pytest.mark.parametrize("text", ["", " # nothing", "1; 2", "1\n2", "x = 1", "pay 1", "1 +"])
def test_a_lone_value_is_one_expression(text):
    with pytest.raises(ScriptError):
        expression(text)
