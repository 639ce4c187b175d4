import subprocess
import sys

import lark
import pytest

from payoffdsl.errors import ScriptError
from payoffdsl.syntax import ast
from payoffdsl.syntax.grammar import LONE_VALUE, SCRIPT, grammar_text, lark_parser
from payoffdsl.syntax.words import KEYWORDS, RESERVED, STATEMENT_WORDS
from tests.syntax.support import script, statement


def test_grammar_has_no_conflicts():
    lark.Lark(grammar_text(), parser="lalr", start=[SCRIPT, LONE_VALUE], strict=True)


def test_keywords_are_those_of_the_grammar():
    patterns = {t.name: t.pattern for t in lark_parser().terminals if t.pattern.value.isalpha()}
    assert {name: pattern.value for name, pattern in patterns.items()} == {
        word.upper(): word for word in KEYWORDS
    }
    assert all("i" in pattern.flags for pattern in patterns.values())


def test_statement_words_are_those_of_the_grammar():
    openings = {r.expansion[0].name for r in lark_parser().rules if r.origin.name == "statement"}
    assert {name.lower() for name in openings} & KEYWORDS == STATEMENT_WORDS


def test_no_more_words_are_ever_reserved():
    assert not RESERVED - {"and", "or", "not", "if", "else", "on", "when", "pay"}


@pytest.mark.parametrize("word", sorted(RESERVED))
def test_reserved_word_is_no_name(word):
    for text in ("{} = 1", "x = 1\n{} = 1", "param {} = 1", "x = 2 * {} * 3"):
        with pytest.raises(ScriptError, match="reserved word"):
            script(text.format(word))


@pytest.mark.parametrize("word", sorted(KEYWORDS - RESERVED))
@pytest.mark.parametrize(
    "template",
    [
        "pay 1 on T\n@ = 1\n@(x) = x",
        "param @ = 3\nunderlying @\ndates @ = @",
        "exercise up to @ times on @ steps from @ to @ when @ for @ into @ settle on @ as @",
        "end on every 1M from @ to @ stub paying @ settle after @",
        "state @ = @ then prev(@) on @",
        "pay f(@, @=@) + @[@:@] + @(1) if @ else @",
        "end on T\n@ * 2",
    ],
)
def test_any_other_keyword_is_also_a_name(word, template):
    tree = repr(script(template.replace("@", word)))
    assert tree == repr(script(template.replace("@", "zz"))).replace("zz", word)


def test_a_name_may_stand_beside_the_same_keyword():
    schedule = statement("pay 1 on steps steps to T").schedule
    assert isinstance(schedule, ast.Steps)
    assert schedule.count.name == "steps"
    assert statement("start start").date.name == "start"
    assert statement("pay 1 on every every to to").schedule.step.name == "every"


def test_parsing_imports_no_heavy_library():
    program = (
        "import sys; from payoffdsl.syntax import parser, printer;"
        "printer.unparse(parser.parse(parser.Source('1')));"
        "assert not {'jax', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
