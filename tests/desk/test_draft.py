"""How typed text changes the script. Nothing here is priced."""

import pytest
from prompt_toolkit.document import Document

from payoffdsl.compiler.signatures import BUILT_IN_NAMES, SIGNATURES
from payoffdsl.syntax.words import KEYWORDS
from payoffdsl.ui.repl import draft, glossary, reading, words
from payoffdsl.ui.repl.completion import Completions
from payoffdsl.ui.repl.screen import Screen
from payoffdsl.ui.repl.session import Session
from payoffdsl.ui.repl.work import Work


@pytest.mark.parametrize(
    ("script", "entry", "expected"),
    [
        ("x = 1  # why\npay x", "x = 2", "x = 2  # why\npay x"),
        ("x = 1; y = 2", "state x = 0 then 1 on obs", "state x = 0 then 1 on obs; y = 2"),
        ("f(x) = x\nf = 3", "f(y) = -y", "f(y) = -y\nf = 3"),
        ("param a = 1, b = 2", "a = 5%", "param a = 5%, b = 2"),
        ("param a = 1, b = 2", "a = S", "param b = 2\na = S"),
        ("param a = 1, b = 2", "param b = 3, c", "param a = 1, b = 3\nparam c"),
        ("a = S\npay a", "param a = 1", "pay a\nparam a = 1"),
        ("underlying A\npay A", "underlying A, B", "underlying A, B\npay A"),
        ("pay 1 as a\npay 2 as b", "pay 3 as a", "pay 3 as a\npay 2 as b"),
        ("pay 1 as a", "pay 2 as a\npay 3 on 1Y as a", "pay 2 as a\npay 3 on 1Y as a"),
        ("pay 1 on 1 as a; pay 2 on 2 as a", "pay 3 on 2 as a", "pay 1 on 1 as a; pay 3 on 2 as a"),
        ("pay 1", "pay 2", "pay 1\npay 2"),
        ("pay 1", "pay 1", "pay 1"),
        ("S", "S + 1", "S + 1"),
        ("k = 1; S", "pay 2", "k = 1\npay 2"),
        ("S", "exercise on 1Y for 2", "exercise on 1Y for 2"),
        ("S", "end on 6M when S > 9", "end on 6M when S > 9\nS"),
        ("", "# title\n\nx = 1 # one", "# title\n\nx = 1 # one"),
    ],
)
def test_an_entry_joins_or_replaces(script, entry, expected):
    edit = draft.merged(script, entry)
    assert (edit.text, edit.aside) == (expected, None)


def test_a_second_clause_on_the_same_dates_is_pointed_out():
    assert "`:drop 1`" in draft.merged("pay 1", "pay 2").notes[0]
    assert not draft.merged("pay 1 as a", "pay 2 as b").notes


def test_a_new_payoff_under_a_knock_out_is_pointed_out():
    assert "does not end" in draft.merged("end on 6M when S > 9\nS", "2 * S").notes[0]


def test_an_expression_beside_clauses_is_an_aside():
    edit = draft.merged("x = S\nend on 6M\npay x", "y = 2; x * y")
    assert (edit.text, edit.aside) == ("x = S\nend on 6M\npay x\ny = 2", "x = S\ny = 2\nx * y")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("", "param K = 5"),
        ("# call\nunderlying A\nA - K", "# call\nunderlying A\nparam K = 5\nA - K"),
        ("param B, K  # terms\nS", "param B, K = 5  # terms\nS"),
        ("param B = 1\nS", "param B = 1, K = 5\nS"),
        ("K = 2 * 3; S", "param K = 5; S"),
    ],
)
def test_a_term_becomes_a_default(script, expected):
    assert draft.with_term(script, "K", "5") == expected


def test_statements_are_dropped_and_moved():
    script = "param a, b\npay a\n  on 1Y as first  # note\nend on 1Y as out"
    assert draft.dropped(script, ["b", "3"]).text == "param a\nend on 1Y as out"
    assert draft.moved(script, "out", "2").startswith("param a, b\nend on 1Y as out\npay a")


@pytest.mark.parametrize(
    "text",
    [
        "max(S,",
        "pay 1 +",
        "pay S on",
        "contract c {\npay 1",
        "state x = 0",
        "1 if S > 2",
        "x = # )",
    ],
)
def test_unfinished(text):
    assert reading.is_unfinished(text)


@pytest.mark.parametrize(
    "text", ["", "S", "# (", "S +* 2", "S)", ":set x=(", 'pay 1 as "("', "$ ("]
)
def test_finished_or_past_mending(text):
    assert not reading.is_unfinished(text)


def test_a_line_may_carry_on_the_last():
    assert reading.carries_on("pay 1", "when S > 2") and reading.carries_on("S", "  - 2")
    assert not any(reading.carries_on("pay 1", line) for line in ("- 2", "(S)", "# no", "pay 2"))


def test_values_need_no_quotes():
    text = 'my file.toml obs = every 3M to 1Y, w=[1, 2] rate={1Y = 1, 2Y = 2} c=a>=b t="x=1 #"'
    pairs = {"obs": "every 3M to 1Y", "w": "[1, 2]", "rate": "{1Y = 1, 2Y = 2}", "c": "a>=b"}
    found = words.split(words.without_comment(f"{text} # why=not"))
    assert found == ("my file.toml", pairs | {"t": '"x=1 #"'})


def test_every_word_of_the_language_has_help():
    assert set(glossary.FUNCTIONS) == set(SIGNATURES)
    assert all(glossary.look_up(word) for word in (*KEYWORDS, *BUILT_IN_NAMES, *SIGNATURES))


@pytest.mark.parametrize(
    ("typed", "offered", "not_offered"),
    [
        ("pa", "pay param", "paying"),
        ("end on obs pa", "paying", "pay param"),
        ("pay max(w", "worst", "when"),
        ("pay 1 w", "when", "worst"),
        ("pay me", "mean(", ""),
        ("pay 1 # w", "", "when worst"),
        (":sa", ":save", ":set"),
        (":set ", "coupon= K=", "worst= S="),
        (":solve ", "coupon vol", "worst"),
        (":method sampler=s", "sampler=sobol sampler=stratified", "sampler=pseudo"),
        (":plot p", "paths payoff", ""),
        (":load van", "vanilla", ""),
    ],
)
def test_completion(typed, offered, not_offered):
    session = Session(Screen(), Work("param coupon = 1\nworst = S - K"))
    found = {each.text for each in Completions(session).get_completions(Document(typed), None)}
    assert set(offered.split()) <= found and not set(not_offered.split()) & found
