import re

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from payoffdsl.errors import ScriptError
from payoffdsl.syntax.printer import unparse
from payoffdsl.syntax.words import KEYWORDS
from tests.syntax.support import SCRIPTS, expression, script
from tests.syntax.trees import Trees

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.too_slow],
)
randoms = st.randoms(use_true_random=True)

WORDS = [
    *sorted(KEYWORDS),
    *re.findall(r"\S+", "+ - * / ^ ** < >= == = , ; : .. . ( ) [ ] { } (x) [1] # % ! ≥ − “ ' ²"),
    *["S", "x", "1", "000", "4,500", "70%", "3M", "1e999", "2027-03-15", '"a"', "\u0301", "\u200b"],
    *["\n", "\n", "\n  ", "\r"],
]


def parses_or_is_refused(text):
    for read in (script, expression):
        try:
            tree = read(text)
        except ScriptError as error:
            _, span, remedy = error.args
            assert 0 <= span.start <= span.end <= len(text)
            assert remedy
        else:
            assert read(unparse(tree)) == tree


@seeded
@given(randoms)
def test_a_printed_script_parses_to_the_same_tree(random):
    tree = Trees(random).script()
    assert script(unparse(tree)) == tree


@seeded
@given(randoms)
def test_a_printed_expression_parses_to_the_same_tree(random):
    tree = Trees(random).expression()
    assert expression(unparse(tree)) == tree


@seeded
@given(st.text(max_size=30))
def test_raw_characters(text):
    parses_or_is_refused(text)


@seeded
@given(st.lists(st.sampled_from(WORDS), max_size=10), st.sampled_from([" ", " ", ""]))
def test_token_soup(words, gap):
    parses_or_is_refused(gap.join(words))


@seeded
@given(randoms)
def test_mutated_scripts(random):
    pieces = re.findall(r"\w+|\W", random.choice(SCRIPTS))
    for _ in range(random.randint(1, 3)):
        place = random.randrange(len(pieces))
        pieces[place : place + random.randint(0, 2)] = random.choices(WORDS, k=random.randint(0, 2))
    parses_or_is_refused("".join(pieces))
