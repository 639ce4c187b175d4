"""Text to tokens, by the grammar's terminals, with brackets paired.

Every word but a reserved one leaves here as a name, and line ends only as marks on the tokens.
"""

from __future__ import annotations

import functools
import re
import unicodedata

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.source import Source, Span
from payoffdsl.syntax import spelling
from payoffdsl.syntax.characters import PlainText
from payoffdsl.syntax.grammar import lark_parser
from payoffdsl.syntax.tokens import END_OF_TEXT, Token, too_deep
from payoffdsl.syntax.words import KEYWORDS, RESERVED

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPENING = frozenset({"LPAR", "LSQB", "LBRACE"})
_CLOSING = frozenset({"RPAR", "RSQB", "RBRACE"})
_NUMERIC = frozenset({"NUMBER", "TENOR", "DATE"})
# Normalising a run of combining marks takes quadratic time.
_LONGEST_NAME = 1_000


def scan(source: Source) -> list[Token]:
    """The tokens, the last of which is the end of the text."""
    if len(source.text) > limits.SCRIPT_CHARACTERS:
        raise ScriptError(
            f"the text has {len(source.text):,} characters, "
            f"and the limit is {limits.SCRIPT_CHARACTERS:,}",
            Span(source, 0, 1),
            "Use schedules, vectors and functions in place of repeated text.",
        )
    plain = PlainText(source)
    text, match_token = plain.text, _token_pattern().match
    tokens: list[Token] = []
    unclosed: list[Token] = []
    position, indent, line_is_new = 0, 0, True
    while position < len(text):
        match = match_token(text, position)
        if match is None or match.lastgroup is None:
            raise spelling.stray_character(plain, position)
        kind, end = match.lastgroup, match.end()
        if kind == "NEWLINE":
            indent, line_is_new = 0, True
        elif kind == "SPACE":
            if line_is_new:
                indent = len(match[0].expandtabs())
        elif kind != "COMMENT":
            if kind == "NAME":
                end = _end_of_name(plain, position, end)
            token = _token(plain, kind, position, end)
            token.indent = indent
            token.starts_line = line_is_new and (not unclosed or unclosed[-1].type == "LBRACE")
            line_is_new = False
            if kind in _OPENING:
                unclosed.append(token)
                if len(unclosed) > limits.NESTING:
                    raise too_deep(token.span)
            elif kind in _CLOSING:
                _close(unclosed, token).partner = len(tokens)
            tokens.append(token)
        position = end
    if unclosed:
        raise _never_closed(unclosed[-1])
    last = tokens[-1].span.end if tokens else 0
    return [*tokens, Token(END_OF_TEXT, "", Span(source, last, last))]


@functools.cache
def _token_pattern() -> re.Pattern[str]:
    terminals = sorted(
        (terminal for terminal in lark_parser().terminals if terminal.name.lower() not in KEYWORDS),
        key=lambda terminal: (-terminal.priority, -terminal.pattern.max_width),
    )
    groups = [f"(?P<{terminal.name}>{terminal.pattern.to_regexp()})" for terminal in terminals]
    return re.compile("|".join([f"(?P<FOREIGN>{spelling.FOREIGN_SIGN})", *groups]))


def _token(plain: PlainText, kind: str, start: int, end: int) -> Token:
    text, span = plain.text[start:end], plain.span(start, end)
    if kind == "NAME":
        text = unicodedata.normalize("NFC", text)
        if text.lower() in RESERVED:
            kind = text.upper()
    elif kind == "STRING":
        text = span.text[1:-1]
    elif kind in _NUMERIC:
        spelling.check_number(plain, kind, start, end)
    elif kind == "FOREIGN":
        raise spelling.foreign_sign(text, span)
    return Token(kind, text, span)


def _end_of_name(plain: PlainText, start: int, end: int) -> int:
    """A regular expression's word lacks combining marks, and takes signs such as `²`."""
    text = plain.text
    if not text[start : end + 1].isascii():
        if not text[start].isidentifier():
            raise spelling.stray_character(plain, start)
        end = start + 1
        while end < len(text) and f"_{text[end]}".isidentifier():
            end += 1
    if end - start > _LONGEST_NAME:
        raise ScriptError(
            f"this name is longer than {_LONGEST_NAME:,} characters",
            plain.span(start, end),
            "Choose a shorter one.",
        )
    return end


def _close(unclosed: list[Token], closer: Token) -> Token:
    """Take off the bracket that `closer` closes."""
    if unclosed and _CLOSERS[unclosed[-1].text] == closer.text:
        return unclosed.pop()
    if any(_CLOSERS[opener.text] == closer.text for opener in unclosed):
        raise _never_closed(unclosed[-1])
    remedy = "Remove it, or add the opening bracket."
    if unclosed and unclosed[-1].type != "LBRACE":
        opener = unclosed[-1].text
        remedy = f"Close the `{opener}` before it with `{_CLOSERS[opener]}`."
    raise ScriptError(f"this `{closer.text}` has no opening bracket", closer.span, remedy)


def _never_closed(opener: Token) -> ScriptError:
    return ScriptError(
        f"this `{opener.text}` is never closed",
        opener.span,
        f"Add the matching `{_CLOSERS[opener.text]}`.",
    )
