"""The pass between scanner and parser: which line ends end a statement, which words are keywords.

Both follow from what the grammar accepts at that place, so this pass also finds the syntax errors.
"""

from __future__ import annotations

from typing import NoReturn

from payoffdsl import limits
from payoffdsl.errors import ScriptError
from payoffdsl.source import Span
from payoffdsl.syntax.automaton import Stack, automaton
from payoffdsl.syntax.messages import Fault, explain
from payoffdsl.syntax.tokens import (
    LITERALS,
    OPERATORS,
    STATEMENT_ENDS,
    WORD_OPERATORS,
    Token,
    too_deep,
)
from payoffdsl.syntax.words import STATEMENT_WORDS

_AFTER_A_NAME = OPERATORS | WORD_OPERATORS | {"LPAR", "LSQB"}
_BEFORE_A_STATEMENT = frozenset({"NEWLINE", "SEMICOLON", "LBRACE"})
# No level of nesting holds ten symbols. The bound keeps each look ahead short.
_DEEPEST_STACK = 10 * limits.NESTING


def arrange(tokens: list[Token], start: str) -> list[Token]:
    """The scanner's tokens as a sentence of the grammar's rule `start`."""
    return _Layout(tokens, start).run()


class _Layout:
    def __init__(self, tokens: list[Token], start: str) -> None:
        self.tokens = tokens
        self.grammar = automaton(start)
        self.stack = self.grammar.initial
        self.read: list[Token] = []
        self.statement_start = 0
        self.statement_indent = 0
        self.below_a_statement = False
        # Where this line was joined to an unfinished one, though it looks like a new statement.
        self.doubtful_join: tuple[Stack, int] | None = None

    def run(self) -> list[Token]:
        for position, token in enumerate(self.tokens):
            if token.starts_line and self.read:
                self._begin_line(position)
            if not self.read or self.read[-1].type in _BEFORE_A_STATEMENT:
                self.statement_start, self.statement_indent = len(self.read), token.indent
                self.doubtful_join = None
            if token.type == "NAME" and (keyword := token.keyword):
                token.type = keyword if self._is_keyword(position, keyword) else "NAME"
            self._take(token, position)
            if token.type != "SEMICOLON":
                self.below_a_statement = token.type != "LBRACE"
        return self.read

    def _take(self, token: Token, position: int) -> None:
        stack = self.grammar.advance(self.stack, token.type)
        if stack is None:
            self._fail(position)
        if stack[1] > _DEEPEST_STACK:
            raise too_deep(token.span)
        self.stack = stack
        self.read.append(token)

    def _accepts(self, *kinds: str) -> bool:
        return self.grammar.accepts(self.stack, *kinds)

    def _begin_line(self, position: int) -> None:
        self.doubtful_join = None
        if not self._accepts("NEWLINE"):
            if self._looks_like_statement(position):
                self.doubtful_join = self.stack, len(self.read)
        elif not self._carries_on(position):
            self._take(_line_end(self.read[-1]), position)

    def _carries_on(self, position: int) -> bool:
        """Whether the line that starts here belongs to the complete statement above it."""
        token = self.tokens[position]
        after_separator = self.read[-1].type in _BEFORE_A_STATEMENT
        if token.type in OPERATORS and self.below_a_statement:
            fits = not after_separator and self._accepts(token.type)
            if not fits or token.indent <= self.statement_indent:
                raise _leading_operator(token, fits)
            return True
        if after_separator:
            return False
        if keyword := token.keyword:
            return self._accepts(keyword) and not self._stands_as_name(position, keyword)
        return token.type == "COMMA"

    def _is_keyword(self, position: int, keyword: str) -> bool:
        if not self._accepts(keyword):
            return False
        if not self._accepts("NAME"):
            return True
        if keyword == "EVERY":
            return self._opens_schedule(position)
        return not self._stands_as_name(position, keyword)

    def _stands_as_name(self, position: int, keyword: str) -> bool:
        """For a word that may open a statement: it is the keyword unless what follows says not."""
        if self._is_defined(position):
            return True
        if self._is_last(position):
            return keyword.lower() not in STATEMENT_WORDS and not (
                self._accepts(keyword, "NEWLINE") or self._fits(keyword, position + 1)
            )
        following = self.tokens[position + 1].type
        if keyword == "UNDERLYING" and following == "STAR":
            return not self._is_last(position + 1) and self.tokens[position + 2].type != "COMMA"
        return following in _AFTER_A_NAME and not self._accepts(keyword, following)

    def _opens_schedule(self, position: int) -> bool:
        """Whether the `every` here has a step after it."""
        if self._is_last(position):
            return False
        every, following = self.tokens[position : position + 2]
        if following.type == "LPAR":
            beyond = self.tokens[following.partner + 1]
            bounded = beyond.keyword in ("FROM", "TO") and not beyond.starts_line
            return bounded or not every.touches(following)
        if following.type == "NAME":
            return not self._fits("NAME", position + 1)
        return following.type in LITERALS

    def _fits(self, kind: str, position: int) -> bool:
        """Whether a token of this type can come next, and then the one at `position`."""
        token = self.tokens[position]
        return self._accepts(kind, token.type) or self._accepts(kind, token.keyword or token.type)

    def _is_defined(self, position: int) -> bool:
        """Whether `word =` or `word(…) =` starts here."""
        following = self.tokens[position + 1]
        if following.type == "LPAR":
            following = self.tokens[following.partner + 1]
        return following.type == "EQUAL"

    def _is_last(self, position: int) -> bool:
        following = self.tokens[position + 1]
        return following.starts_line or following.type in STATEMENT_ENDS

    def _looks_like_statement(self, position: int) -> bool:
        token = self.tokens[position]
        if token.type == "PAY":
            return True
        if token.type != "NAME":
            return False
        if self._is_defined(position):
            return not self._accepts("NAME", "EQUAL")
        following = self.tokens[position + 1].type
        return token.text.lower() in STATEMENT_WORDS and following not in _AFTER_A_NAME

    def _fail(self, position: int) -> NoReturn:
        stack, read, ahead = self.stack, self.read, self.tokens[position:]
        if self.doubtful_join:
            stack, count = self.doubtful_join
            read, ahead = read[:count], [_line_end(read[count - 1]), self.tokens[-1]]
        raise explain(Fault(read[self.statement_start :], ahead, self.grammar.expected(stack)))


def _line_end(last: Token) -> Token:
    return Token("NEWLINE", "", Span(last.span.source, last.span.end, last.span.end))


def _leading_operator(token: Token, fits: bool) -> ScriptError:
    if fits:
        remedy = "Indent it to carry on the statement above, or start it with `pay`."
    else:
        remedy = "The statement above cannot go on. Start this one with `pay`."
    return ScriptError(
        f"this line starts with `{token.span.brief()}`, below another statement", token.span, remedy
    )
