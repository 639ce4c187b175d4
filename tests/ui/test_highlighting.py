"""The Pygments lexer and the TextMate grammar, against the parser's own reading of a script."""

import json
import pkgutil
import re
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pygments import token

from payoffdsl.compiler.signatures import BUILT_IN_NAMES, SIGNATURES
from payoffdsl.source import Source
from payoffdsl.syntax.grammar import SCRIPT, lark_parser
from payoffdsl.syntax.layout import arrange
from payoffdsl.syntax.scanner import scan
from payoffdsl.syntax.words import RESERVED
from payoffdsl.ui.lexer import PayoffLexer

ROOT = Path(__file__).parents[2]
TEXTMATE = json.loads((ROOT / "grammar/payoff.tmLanguage.json").read_text(encoding="utf-8"))
KEYWORDS = {t.pattern.value for t in lark_parser().terminals if t.pattern.value.isalpha()}
EVERY_KEYWORD = """
underlying *
param K = 1_000.5, c = 25bp, b = 70%, e = 1e-4   # pay attention
start 2026-01-15; calendar XNYS, "US-NY"; roll following
dates obs = every 5M to 1Y stub
dates few = 4 steps from 0.5Y to 2Y
state n = 0 then prev(n) + 1 on obs
contract c(K) { PAY K if S ≥ 1 and not b or c else −2 on 1Y }
hold 2 × c(1)
end on 0 .. T when S < b
    paying 1 into c(1) settle after 2B as “knock out”
exercise by issuer up to 2 times on obs for 1
exercise by holder on obs for 1
exercised on 2026-06-15
report r = n
require K > 0, 'positive'
"""
MANUAL = re.findall(r"```payoff\n(.*?)```", (ROOT / "docs/language.md").read_text("utf-8"), re.S)
EXAMPLES = [path.read_text("utf-8") for path in sorted(ROOT.glob("examples/**/*.payoff"))]


def by_parser(text):
    kinds = {"NUMBER": "number", "TENOR": "time", "DATE": "time", "STRING": "string"}
    kinds |= {"NAME": "name"} | {word.upper(): "keyword" for word in KEYWORDS}
    tokens = arrange(scan(Source(text)), SCRIPT)
    return [(each.span.text, kinds[each.type]) for each in tokens if each.type in kinds]


def by_pygments(text):
    kinds = {
        token.Keyword: "keyword",
        token.Operator.Word: "keyword",
        token.Name: "name",
        token.Number: "number",
        token.Literal.Date: "time",
        token.String: "string",
        token.Error: "error",
    }
    tokens = PayoffLexer().get_tokens_unprocessed(text)
    return [(part, name) for _, kind, part in tokens for k, name in kinds.items() if kind in k]


def scopes(text):
    """As an editor applies the patterns: line by line, the earliest match, and the first listed."""
    patterns = TEXTMATE["patterns"]
    either = re.compile("|".join(f"({each['match']})" for each in patterns))
    matches = [match for line in text.splitlines() for match in either.finditer(line)]
    return [(match[0], patterns[match.lastindex - 1]["name"]) for match in matches]


def by_textmate(text):
    kinds = {
        "keyword": r"keyword\.(control|other|operator\.word)",
        "name": "variable|support|entity",
        "time": r"constant\.numeric\.(date|tenor)",
        "number": r"constant\.numeric\.payoff",
        "string": "string",
    }
    found = scopes(text)
    return [(part, k) for part, scope in found for k, p in kinds.items() if re.match(p, scope)]


@pytest.mark.parametrize("highlight", [by_pygments, by_textmate])
def test_every_keyword_of_the_grammar(highlight):
    found = highlight(EVERY_KEYWORD)
    assert found == by_parser(EVERY_KEYWORD)
    assert {part.lower() for part, kind in found if kind == "keyword"} == KEYWORDS


def test_the_manual_and_the_catalogue_read_as_the_parser_reads_them():
    assert MANUAL
    for text in [*MANUAL, *EXAMPLES]:
        assert by_pygments(text) == by_parser(text)


@pytest.mark.parametrize("word", sorted(KEYWORDS - RESERVED))
def test_a_keyword_that_is_not_reserved_can_be_a_name(word):
    text = f"{word} = 1\npay 2 * {word} * max({word}, 0) on 1Y"
    assert by_pygments(text) == by_textmate(text) == by_parser(text)


def test_textmate_lists_the_language_s_words_and_no_others():
    def words(scope):
        patterns = [p["match"] for p in TEXTMATE["patterns"] if p["name"].startswith(scope)]
        return {w for p in patterns for g in re.findall(r"\(\?i:(.*?)\)", p) for w in g.split("|")}

    assert words("keyword") == KEYWORDS
    assert words("support.function") == set(SIGNATURES)
    assert words("variable.language") == BUILT_IN_NAMES


def test_built_in_functions_stand_out_only_when_called():
    for name in SIGNATURES:
        text = f"{name.upper()}({name}) + {name}x(1)"
        kinds = [kind for kind, _ in PayoffLexer().get_tokens(text) if kind in token.Name]
        assert kinds == [token.Name.Builtin, token.Name, token.Name.Function]
        assert [part for part, s in scopes(text) if s.startswith("support")] == [name.upper()]


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.text(st.sampled_from("pay on1.%e\"'“#≥\u200b\r\n\t(é$") | st.characters()))
def test_any_text_comes_back_whole(text):
    assert "".join(part for *_, part in PayoffLexer().get_tokens_unprocessed(text)) == text


def test_the_entry_point_names_the_lexer():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lexer = pkgutil.resolve_name(project["entry-points"]["pygments.lexers"]["payoff"])
    assert lexer is PayoffLexer
    assert "payoff" in lexer.aliases
    assert lexer.filenames == ["*.payoff"]
