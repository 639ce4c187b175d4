"""Says, in a user's words, why a token cannot stand where it does."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from payoffdsl.errors import ScriptError
from payoffdsl.syntax.commas import is_digit_group, thousands
from payoffdsl.syntax.spelling import NO_REMAINDER, suffix_remedy
from payoffdsl.syntax.tokens import (
    END_OF_TEXT,
    LITERALS,
    OPERATORS,
    STATEMENT_ENDS,
    WORD_OPERATORS,
    Token,
)
from payoffdsl.syntax.words import KEYWORDS, RESERVED, STATEMENT_WORDS

_FORMS = {
    "UNDERLYING": 'underlying A, B = "BRK.B"',
    "PARAM": "param K = 100, B",
    "DATES": "dates obs = every 3M to 1Y",
    "STATE": "state x = 0 then prev(x) + 1 on obs",
    "PAY": "pay 100 on T when S > K as coupon",
    "END": "end on obs when S > B paying 100",
    "EXERCISE": "exercise on obs for max(K - S, 0)",
    "EXERCISED": "exercised on 2026-03-02",
    "CONTRACT": "contract call(K) { pay max(S - K, 0) }",
    "HOLD": "hold 2 * call(100) - call(110)",
    "REPORT": "report average = mean(S[obs])",
    "REQUIRE": 'require K > 0, "K must be positive"',
    "START": "start 2026-01-15",
    "CALENDAR": "calendar XNYS, XECB",
    "ROLL": "roll modified_following",
}
_SIGNS = {
    "STAR": "*",
    "EQUAL": "=",
    "COMMA": ",",
    "COLON": ":",
    "LPAR": "(",
    "RPAR": ")",
    "RSQB": "]",
    "LBRACE": "{",
}
_CHOICE = "Write a choice as `a if condition else b`, and a payment as `pay a when condition`."
_NO_LOOPS = "There are no loops. Use a schedule, as in `pay 1 on every 3M to 1Y`, or `sum(S[obs])`."
_FOREIGN_WORDS = {
    word: remedy
    for words, remedy in {
        "import from class": "A script runs no Python. Functions such as `exp` need no import.",
        "def lambda function": "Define a function as `f(x) = x * x`.",
        "return": "Write `pay` before the amount.",
        "let var const": "Define a name as `x = 1`, or a term as `param x = 1`.",
        "for while": _NO_LOOPS,
    }.items()
    for word in words.split()
}
_MEANT = {"at": "on", "until": "to", "for": "paying", "paying": "for", "pay": "paying"}
_VALUE_STARTS = LITERALS | {"NAME", "LPAR"}
_AFTER_ANY_VALUE = OPERATORS | WORD_OPERATORS | {"LPAR", "LSQB", "STEPS", "EQUAL"}


@dataclass(frozen=True)
class Fault:
    before: list[Token]
    """The statement so far."""
    ahead: list[Token]
    """The token that does not fit, and those after it."""
    expected: frozenset[str]

    @property
    def token(self) -> Token:
        return self.ahead[0]

    @property
    def previous(self) -> Token | None:
        return self.before[-1] if self.before else None

    @property
    def following(self) -> Token:
        return self.ahead[min(1, len(self.ahead) - 1)]

    @property
    def wants_value(self) -> bool:
        return "NUMBER" in self.expected

    @property
    def follows_value(self) -> bool:
        return "POWER" in self.expected


def explain(fault: Fault) -> ScriptError:
    for slip in (
        _comma_in_number,
        _reserved_name,
        _foreign_word,
        _misspelt_keyword,
        _misplaced_choice,
        _misplaced_equals,
        _misplaced_word,
        _missing_operator,
    ):
        if error := slip(fault):
            return error
    return _unexpected(fault)


def _comma_in_number(fault: Fault) -> ScriptError | None:
    tokens = [*fault.before, *fault.ahead]
    comma = len(fault.before) - (fault.token.type != "COMMA")
    if comma < 1 or tokens[comma].type != "COMMA":
        return None
    if not is_digit_group(tokens, comma):
        whole, sign, fraction = tokens[comma - 1 : comma + 2]
        if whole.type == fraction.type == "NUMBER" and sign.touches(fraction):
            span = whole.span.through(fraction.span)
            return ScriptError(
                "a number has no commas", span, "Write decimals with a point: `2.5`."
            )
        return None
    span, _, joined = thousands(tokens, comma)
    return ScriptError("a number has no commas", span, f"Write `{joined}`.")


def _reserved_name(fault: Fault) -> ScriptError | None:
    word, previous = fault.token, fault.previous
    has_operand = fault.following.type in _VALUE_STARTS | {"LSQB", "MINUS", "NOT"}
    if previous and previous.type.lower() in RESERVED and word.type == "EQUAL":
        word = previous
    elif word.type.lower() not in RESERVED or "NAME" not in fault.expected or has_operand:
        return None
    labelled = previous is not None and previous.type == "AS"
    return ScriptError(
        f"`{word.text}` is a reserved word, and cannot be a name",
        word.span,
        f'Put it in quotes: `as "{word.text}"`.'
        if labelled
        else f"Choose another name, such as `{word.text}_`.",
    )


def _foreign_word(fault: Fault) -> ScriptError | None:
    word = fault.previous
    if word and word.type == fault.token.type == "NAME" and word.text in _FOREIGN_WORDS:
        in_a_loop = fault.following.text == "in"
        if word.text == "lambda" or (len(fault.before) == 1 and (word.text != "for" or in_a_loop)):
            message = f"`{word.text}` is not part of the payoff language"
            return ScriptError(message, word.span, _FOREIGN_WORDS[word.text])
    if fault.token.text == "for" and [token.text for token in fault.ahead[2:3]] == ["in"]:
        return ScriptError("`for` cannot start a loop", fault.token.span, _NO_LOOPS)
    return None


def _misspelt_keyword(fault: Fault) -> ScriptError | None:
    token, before = fault.token, fault.before
    fitting = {kind.lower() for kind in fault.expected} & KEYWORDS
    suspects: list[tuple[Token, Iterable[str]]] = [(token, fitting)]
    if len(before) == 1 and token.type in _VALUE_STARTS | {"ON", "WHEN"}:
        suspects = [(before[0], STATEMENT_WORDS), (before[0], KEYWORDS), *suspects]
    elif before and token.type in ("ON", "WHEN"):
        suspects.append((before[0], ["pay"]))
    elif before and token.type in _VALUE_STARTS:
        suspects.append((before[-1], ["every", "not"]))
    for word, candidates in suspects:
        if word.type == "NAME" and not word.keyword and (meant := _nearest(word.text, candidates)):
            message = f"`{word.text}` is not a keyword"
            return ScriptError(message, word.span, f"Did you mean `{meant}`?")
    if token.type != "STRING" and (meant := _MEANT.get(token.text.lower())) in fitting:
        return ScriptError(f"`{token.text}` cannot stand here", token.span, f"Write `{meant}`.")
    return None


def _nearest(word: str, keywords: Iterable[str]) -> str | None:
    """The keyword a slip of the fingers away. Short names are too alike for a looser test."""
    word, keywords = word.lower(), sorted(keywords)
    for keyword in keywords:
        if len(word) == len(keyword):
            changed = sum(a != b for a, b in zip(word, keyword, strict=True))
            if sorted(word) == sorted(keyword) or (changed == 1 and len(word) > 2):
                return keyword
    return next(iter(difflib.get_close_matches(word, keywords, n=1, cutoff=0.8)), None)


def _misplaced_choice(fault: Fault) -> ScriptError | None:
    token = fault.token
    if token.type == "IF" and fault.wants_value:
        return ScriptError("`if` comes after the value that it chooses", token.span, _CHOICE)
    if token.type == "ELSE" and fault.follows_value:
        return ScriptError("this `else` has no `if`", token.span, _CHOICE)
    if "ELSE" not in fault.expected or token.type == "EQUAL":
        return None
    if token.type in _VALUE_STARTS and not token.keyword:
        return None
    opening = _open_if(fault.before)
    if token.keyword == "THEN" or opening.starts_line:
        return ScriptError("`if` comes after the value that it chooses", opening.span, _CHOICE)
    return ScriptError("this `if` has no `else`", opening.span, _CHOICE)


def _open_if(tokens: list[Token]) -> Token:
    waiting: list[Token] = []
    for token in tokens:
        if token.type == "IF":
            waiting.append(token)
        elif token.type == "ELSE":
            waiting.pop()
    return waiting[-1]


def _misplaced_equals(fault: Fault) -> ScriptError | None:
    token, previous = fault.token, fault.previous
    if token.type != "EQUAL" or previous is None:
        return None
    if previous.type in ("COMPARE", "EQUAL") and len(previous.text) == 1:
        span = previous.span.through(token.span)
        return ScriptError(f"`{span.brief()}` is one sign", span, f"Write `{previous.text}=`.")
    if not fault.follows_value:
        return None
    remedy = "Write `==` to compare. A definition is `name = value`, on a line of its own."
    return ScriptError("`=` defines a name, and cannot stand here", token.span, remedy)


def _misplaced_word(fault: Fault) -> ScriptError | None:
    token, previous = fault.token, fault.previous
    word, remedy = token, ""
    if token.type == "NOT" and fault.wants_value:
        remedy = "Put it in parentheses with its condition: `(not x)`."
    elif previous and previous.type == "NAME" and previous.keyword == "EVERY":
        if token.type in _VALUE_STARTS:
            word, remedy = previous, "Write a schedule after `on` or `=`, or in parentheses."
    elif previous and fault.expected & STATEMENT_ENDS and token.keyword:
        opening = fault.before[0]
        if token.text.lower() in STATEMENT_WORDS:
            remedy = "Start a new line for a new statement, or put `;` between the two."
        elif token.type in ("ON", "WHEN") and opening.type not in _FORMS:
            remedy = "Only a clause has a date or a condition. Start this one with `pay`."
    return ScriptError(f"`{word.text}` cannot stand here", word.span, remedy) if remedy else None


def _missing_operator(fault: Fault) -> ScriptError | None:
    token, previous = fault.token, fault.previous
    if not (previous and fault.follows_value and token.type in _VALUE_STARTS) or token.keyword:
        return None
    left, right = previous.span.brief(), token.span.brief()
    remedy = "Put `*` between them to multiply."
    if "COMMA" in fault.expected:
        remedy = "Put `*` between them to multiply, or `,` to separate them."
    if previous.type == "NUMBER":
        if left.endswith(" %"):
            remedy = NO_REMAINDER
        elif token.type == "NAME":
            remedy = suffix_remedy(left, right)
        elif token.type == "NUMBER" and left.isdecimal() and len(right.partition(".")[0]) == 3:
            remedy = "Group digits with `_`, as in `1_000_000`."
    span = previous.span.through(token.span)
    return ScriptError(f"an operator is missing between `{left}` and `{right}`", span, remedy)


def _unexpected(fault: Fault) -> ScriptError:
    token, previous, wanted = fault.token, fault.previous, _wanted(fault)
    form = _FORMS.get(fault.before[0].type) if fault.before else None
    example = f" For example: `{form}`." if form and not fault.wants_value else ""
    could_close = fault.expected & {"NEWLINE", "RPAR", "RSQB", END_OF_TEXT}
    if previous and token.type in STATEMENT_ENDS and not could_close:
        message = f"something is missing after `{previous.span.brief()}`"
        return ScriptError(message, previous.span, f"Go on with {wanted}.{example}")
    if token.type == END_OF_TEXT:
        return ScriptError("the value is empty", token.span, "Write one such as `100` or `1Y`.")
    if "PAY" in fault.expected:
        remedy = "Start with a keyword such as `pay`, a definition `name = value`, or a value."
        return ScriptError(
            f"a statement cannot start with `{token.span.brief()}`", token.span, remedy
        )
    if fault.wants_value:
        message = f"a value is missing before `{token.span.brief()}`"
    else:
        message = f"`{token.span.brief()}` cannot stand here"
    return ScriptError(message, token.span, f"Write {wanted}.{example}")


def _wanted(fault: Fault) -> str:
    """The accepted tokens as a phrase."""
    expected = fault.expected
    if fault.wants_value:
        return "a schedule or a value" if "EVERY" in expected else "a value"
    choices = ["a name"] if "NAME" in expected else []
    if "STRING" in expected:
        choices.append("text in quotes")
    if fault.follows_value:
        choices.append("an operator")
        expected -= _AFTER_ANY_VALUE
    choices += [f"`{word}`" for word in sorted(KEYWORDS) if word.upper() in expected]
    choices += [f"`{sign}`" for kind, sign in _SIGNS.items() if kind in expected]
    if "NEWLINE" in expected:
        choices.append("a new line" if choices else "nothing more on this line")
    *others, last = choices or ["nothing more"]
    return f"{', '.join(others)} or {last}" if others else last
