import pytest

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.syntax.printer import unparse
from tests.syntax.support import expression, script, statement


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("x = max(a,\nb\n- c)", "x = max(a, b - c)"),
        ("x = a +\nb", "x = a + b"),
        ("x =\n  a", "x = a"),
        ("param a = 1,\nb = 2", "param a = 1, b = 2"),
        ("param a = 1\n    , b = 2", "param a = 1, b = 2"),
        ("x = a # one\n\n  # two\n  - b", "x = a - b"),
        ("x = a\n\t* b\n\t/ c", "x = a * b / c"),
        ("x = a\nif b\nand c\nelse d", "x = a if b and c else d"),
        ("end\non T\nwhen a\npaying (b)\nas c", "end on T when a paying b as c"),
        ("exercise\n  by issuer\n  on T\n  for -a", "exercise by issuer on T for -a"),
        ("dates d = 4\nsteps\nto T", "dates d = 4 steps to T"),
        ("dates d = every 1M\nto T\nstub", "dates d = every 1M to T stub"),
        ("state x = 0\nthen 1\non T", "state x = 0 then 1 on T"),
        ("x = f\n(a)", "x = f; a"),
        ("x = a\n[1]", "x = a; [1]"),
        ("x = a\nnot b", "x = a; not b"),
        ("x = 4\nsteps = 5\nsteps - 1", "x = 4; steps = 5; steps - 1"),
        ("underlying *\nS", "underlying *; S"),
        ("    x = a\n      - b\n    pay x", "x = a - b; pay x"),
        ("# short\n-S", "-S"),
        ("contract c {\n-S\n}", "contract c { -S }"),
    ],
)
def test_where_a_statement_ends(text, plain):
    assert script(text) == script(plain)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("PAY 1 On Every 3m TO 1y WHEN NOT a AND b", "pay 1 on every 3M to 1Y when not a and b"),
        ("Roll Modified_Following", "roll modified_following"),
        ("a ≥ b ≤ c ≠ d", "a >= b <= c != d"),
        ("a × b ÷ c − d – e", "a * b / c - d - e"),
        ("2027‑03‑15", "2027-03-15"),
        ("underlying A = “X”, B = ‘Y’, C = 'Z'", 'underlying A = "X", B = "Y", C = "Z"'),
        ("\ufeffpay\xa01\u202fon\u2009T", "pay 1 on T"),
        ("cou\u200bpon \u200b+ 1", "coupon + 1"),
        ("a = 1 # c\r\nb = 2 # d\rpay a\r\n  + b", "a = 1; b = 2; pay a + b"),
        ("cafe\u0301", "caf\xe9"),
    ],
)
def test_other_spellings(text, plain):
    assert script(text) == script(plain)


@pytest.mark.parametrize("name", ["payx", "on_", "if2", "σ", "цена", "価格", "मूल्य", "Strike"])
def test_names(name):
    assert statement(name).value.name == name


def test_a_string_keeps_its_text():
    assert statement('require a, "K ≥ 0 # “so” it’s"').message == "K ≥ 0 # “so” it’s"


def test_spans_index_the_original_text():
    clause = statement("\ufeff\r\npay a\u200bb ≥ c × d\u200b")
    spans = [node.span.text for node in clause.amount.walk()]
    assert spans == ["a\u200bb ≥ c × d", "a\u200bb", "c × d", "c", "d"]
    assert clause.span.line == 2


@pytest.mark.parametrize(
    ("text", "doubted"),
    [
        ("max(S - 4,500, 0)", ["4,500"]),
        ("max(S - 1,250,000.5, 0)", ["1,250,000.5"]),
        ("[1,000, 2,500]", ["1,000", "2,500"]),
        ("f(1,000)", ["1,000"]),
        ("max(0,S-1,050)", ["1,050"]),
        ("param a, b\nmax(S - 4,500)", ["4,500"]),
        ("max(S-4,500)", []),
        ("max(S,100)", []),
        ("max(0,100, S)", []),
        ("clip(S,90,110)", []),
        ("max(S - 4, 500, 0)", []),
        ("max(1234,500, 4,50)", []),
        ("f(a, [100,200,300], [100,200])", []),
    ],
)
def test_commas_that_may_separate_thousands(text, doubted):
    assert [doubt.span.text for doubt in script(text).doubts] == doubted


def test_long_scripts_are_ordinary():
    assert len(expression(" + ".join(["S"] * 2000)).operands) == 2000
    assert len(script("\n".join(f"x{n} = {n}" for n in range(2000))).statements) == 2000


def test_a_script_past_the_size_limit():
    script("#" * limits.SCRIPT_CHARACTERS)
    with pytest.raises(ScriptError, match="the limit is"):
        script("#" * (limits.SCRIPT_CHARACTERS + 1))


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("(", ")"),
        ("f(1, 2, ", ")"),
        ("-", ""),
        ("x^", ""),
        ("", "[1]"),
        ("a if b else ", ""),
        ("contract c(K) { x; ", "}"),
    ],
)
def test_nesting_limit(opening, closing):
    def nested(depth):
        return script(opening * depth + "x" + closing * depth)

    with limits.deep_recursion():
        assert script(unparse(nested(limits.NESTING))) == nested(limits.NESTING)
    for depth in (limits.NESTING + 1, 3000):
        with pytest.raises(ScriptError, match="nested more than"):
            nested(depth)
