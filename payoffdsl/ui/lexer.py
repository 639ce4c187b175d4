"""Highlighting for Pygments. It takes any text, however unfinished or faulty."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, ClassVar

from pygments import token
from pygments.lexer import Lexer

from payoffdsl.compiler.signatures import BUILT_IN_NAMES, SIGNATURES
from payoffdsl.source import Source
from payoffdsl.syntax.characters import PlainText
from payoffdsl.syntax.words import KEYWORDS, RESERVED, STATEMENT_WORDS

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = rf"(?:{_DIGITS}\.(?!\.)(?:{_DIGITS})?|\.?{_DIGITS})(?:[Ee][+-]?[0-9]+)?"
_RULES = (
    (r"\s+", token.Whitespace),
    (r"#[^\n]*", token.Comment.Single),
    (r"[0-9]{4}-[0-9]{2}-[0-9]{2}", token.Literal.Date),
    (rf"{_DECIMAL}[DBWMYdbwmy](?![A-Za-z])", token.Literal.Date),
    (rf"{_DECIMAL}(?: ?(?:%|[Bb][Pp][Ss]?(?![A-Za-z])))?", token.Number),
    (r""""[^"\n]*"|'[^'\n]*'|["“”„][^"“”\n]*["“”]?|['‘’][^'‘’\n]*['‘’]?""", token.String),
    (r"[^\W\d](?:\w|[^\x00-\x7f\s“”„‘’])*", token.Name),
    (r"[<>=!]=|\*\*|\.\.|[-+*/^<>=]", token.Operator),
    (r"[()\[\]{},;:]", token.Punctuation),
    (r".", token.Error),
)
_TOKEN = re.compile("|".join(f"({pattern})" for pattern, _ in _RULES))
_DEFINED = re.compile(r" *=(?!=)")
_CALLED = re.compile(r" *\(")
_OPERATED_ON = re.compile(r" *[*/^<>!=]")
_OPERAND = re.compile(r" +[\w(.]")
_OPERATOR_WORDS = frozenset({"and", "or", "not"})
_TAKE_NO_VALUE = frozenset(
    {"end", "exercise", "exercised", "by", "issuer", "holder", "up", "times"}
    | {"settle", "steps", "stub"}
)


class PayoffLexer(Lexer):
    """Few keywords are reserved, so a word's neighbours tell whether it is one."""

    name = "Payoff"
    aliases: ClassVar[list[str]] = ["payoff", "payoffdsl"]
    filenames: ClassVar[list[str]] = ["*.payoff"]
    mimetypes: ClassVar[list[str]] = ["text/x-payoff"]

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        plain, done = PlainText(Source(text)), 0
        for start, end, kind in _tokens(plain.text):
            stop = plain.span(start, end).end
            yield done, kind, text[done:stop]
            done = stop
        if done < len(text):
            yield done, token.Whitespace, text[done:]


def _tokens(text: str) -> Iterator[tuple[int, int, Any]]:
    wants_value, opens_statement, last = False, True, ""
    for match in _TOKEN.finditer(text):
        kind, word = _RULES[(match.lastindex or 0) - 1][1], match[0].lower()
        if kind is token.Name:
            kind = _kind_of_word(word, text, match.end(), wants_value, opens_statement)
        yield *match.span(), kind
        if kind is token.Whitespace:
            opens_statement |= "\n" in word and not wants_value
        elif kind is not token.Comment.Single:
            is_all_assets, last = (last, word) == ("underlying", "*"), word
            opens_statement = word in (";", "{")
            wants_value = (
                (kind in (token.Operator, token.Operator.Word) and not is_all_assets)
                or (kind is token.Keyword and word not in _TAKE_NO_VALUE)
                or word in ("(", "[", ",", ":")
            )


def _kind_of_word(word: str, text: str, end: int, wants_value: bool, opens_statement: bool) -> Any:
    if word in RESERVED:
        return token.Operator.Word if word in _OPERATOR_WORDS else token.Keyword
    if _DEFINED.match(text, end):
        return token.Name.Variable
    if word in STATEMENT_WORDS:
        is_keyword = opens_statement and (word == "underlying" or not _OPERATED_ON.match(text, end))
    elif word == "every":
        is_keyword = bool(_OPERAND.match(text, end))
    else:
        is_keyword = word in KEYWORDS and not wants_value and not _OPERATED_ON.match(text, end)
    if is_keyword:
        return token.Keyword
    if _CALLED.match(text, end):
        return token.Name.Builtin if word in SIGNATURES else token.Name.Function
    return token.Name.Builtin.Pseudo if word in BUILT_IN_NAMES else token.Name
