"""What the grammar makes of text that is still being typed."""

from __future__ import annotations

import re

from payoffdsl.errors import ScriptError
from payoffdsl.source import Source
from payoffdsl.syntax.automaton import Stack, automaton
from payoffdsl.syntax.grammar import SCRIPT
from payoffdsl.syntax.scanner import scan
from payoffdsl.syntax.tokens import END_OF_TEXT
from payoffdsl.ui.repl.draft import statements

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_BRACKETS = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'|[“„][^”\n]*”|([()\[\]{}])""")
_MOST_READINGS = 32


def is_command(line: str) -> bool:
    return line.lstrip().startswith(":")


def is_unfinished(text: str) -> bool:
    """Whether it is not a script yet, and more lines could make it one."""
    if is_command(text.rpartition("\n")[2]):
        return False
    kinds = expected(text)
    return bool(kinds) and END_OF_TEXT not in kinds


def carries_on(entry: str, line: str) -> bool:
    """Whether the line belongs to the entry's last statement, as `when ...` would."""
    joined = f"{entry}\n{line}"
    try:
        before, after = statements(entry), statements(joined)
    except ScriptError:
        return False
    return bool(before) and after[: len(before)] != before


def expected(text: str) -> frozenset[str]:
    """The types of token that may come next. Each word is tried as a keyword and as a name."""
    closers = _closers(text)
    try:
        tokens = scan(Source(f"{text}\n{closers}"))[: -1 - len(closers)]
    except ScriptError:
        return frozenset()
    grammar = automaton(SCRIPT)

    def after(stacks: list[Stack], *kinds: str | None) -> list[Stack]:
        found = [grammar.advance(stack, kind) for stack in stacks for kind in kinds if kind]
        return list(dict.fromkeys(stack for stack in found if stack))[:_MOST_READINGS]

    stacks = [grammar.initial]
    for token in tokens:
        if token.starts_line:
            stacks += after(stacks, "NEWLINE")
        stacks = after(stacks, token.keyword, token.type)
    if text.rstrip(" \t").endswith("\n") and closers[:1] in ("", "}"):
        stacks += after(stacks, "NEWLINE")
    kinds = {kind for stack in stacks for kind in grammar.expected(stack)} - {END_OF_TEXT}
    return frozenset(kinds | {END_OF_TEXT for _ in after(stacks, END_OF_TEXT)})


def _closers(text: str) -> str:
    waiting: list[str] = []
    for bracket in _BRACKETS.findall(text):
        if bracket in _CLOSERS:
            waiting.append(_CLOSERS[bracket])
        elif waiting and bracket == waiting[-1]:
            waiting.pop()
    return "".join(reversed(waiting))
