"""Whatever the text, making a contract either works or raises `ScriptError`."""

import re

from hypothesis import given
from hypothesis import strategies as st

import payoffdsl as pf
from payoffdsl.syntax import ast
from payoffdsl.syntax.printer import unparse
from tests.language.agreement import quiet_contract
from tests.language.random_scripts import random_script
from tests.reference import reductions, scalars
from tests.syntax.support import SCRIPTS
from tests.syntax.test_random import WORDS, randoms, seeded
from tests.syntax.trees import Trees, node

PREAMBLE = """\
dates obs = every 6M to 1Y
param v = [1, 2], T = 1Y
k = [1, 2] on obs
state x = 0 then prev(x) + S on obs
f(a, b = 1) = a * b
contract c(K = 1) { pay S - K }
"""
NAMES = ["S", "S", "obs", "obs", "v", "k", "x", "c", "T", "now", "period", "assets", "short_rate"]
FUNCTIONS = [
    *sorted({*reductions.FUNCTIONS, *scalars.FUNCTIONS}),
    *["tail", "years", "accrual", "bond", "forward", "prev", "union", "uses", "f", "c"],
]
FRAGMENTS = ["S[obs]", "0", "1", "2", "0.5", "1e308", "0M", "6M", "1Y", '"ACT/360"']
PLACES = [
    *["pay {}", "pay {} on obs", "pay sum({}) on obs", "pay 1 on obs when {}"] * 2,
    *["pay 1 on {}", "pay 1 on obs settle on {}", "pay 1 on obs settle after {}"],
    *["end on {} when {} paying {}", "end on obs when S > 1 into c({})", "hold {}"],
    *["exercise on {} for {}", "exercise up to ({}) times on obs for {}"],
    *["state y = {} then {} on obs; pay y", "y = {} on obs; pay y"],
    *["report r = {}; pay 1", "require {}; pay 1", "end on 0 .. T when {}; pay 1"],
]


class MeaningfulTrees(Trees):
    """Trees of names that exist, which get past the name check and into the compiler."""

    def leaf(self):
        # The printer writes a name as it stands, so a name can carry any fragment.
        return node(ast.Name, self.pick(NAMES + FRAGMENTS))

    def call(self, part):
        axis = node(ast.Keyword, "over", node(ast.Name, self.pick(["time", "items"])))
        arguments = tuple(part() for _ in range(self.pick([0, 1, 1, 1, 1, 2, 2, 2, 3])))
        return node(ast.Call, self.pick(FUNCTIONS), arguments, self.pick([()] * 7 + [(axis,)]))

    def expression(self, depth=3):
        if depth and self.pick([True, False]):
            return self.call(lambda: self.expression(depth - 1))
        return super().expression(depth)


def is_made_or_refused(text):
    try:
        assert quiet_contract(text).text == text
    except pf.ScriptError as error:
        message, span, remedy = error.args
        assert message
        assert remedy
        assert span is None or 0 <= span.start <= span.end <= len(span.source.text)


def meaningful_script(random):
    trees, place = MeaningfulTrees(random), random.choice(PLACES)
    parts = [unparse(trees.expression(random.randint(1, 2))) for _ in range(place.count("{}"))]
    return PREAMBLE + place.format(*parts)


def mutated_script(random):
    pieces = re.findall(r"\w+|\W", random.choice([*SCRIPTS, random_script(random)]))
    words = [place for place, piece in enumerate(pieces) if piece.isalnum()]
    for place in random.sample(words, random.randint(1, 2)):
        pieces[place] = random.choice(
            [*NAMES, *FUNCTIONS, *FRAGMENTS, pieces[random.choice(words)]]
        )
    return "".join(pieces)


@seeded
@given(randoms)
def test_random_trees(random):
    is_made_or_refused(unparse(Trees(random).script()))


@seeded
@given(randoms)
def test_random_trees_of_known_names(random):
    is_made_or_refused(meaningful_script(random))


@seeded
@given(randoms)
def test_mutated_scripts(random):
    is_made_or_refused(mutated_script(random))


@seeded
@given(st.lists(st.sampled_from([*WORDS, *NAMES, *FUNCTIONS, *FRAGMENTS]), max_size=8))
def test_token_soup(words):
    is_made_or_refused(PREAMBLE + " ".join(words))
