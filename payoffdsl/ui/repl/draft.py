"""Edits a script's text in place, so that its comments and layout last."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from payoffdsl.errors import ScriptError, did_you_mean
from payoffdsl.source import Source, Span, printable
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse, parse_expression

_VALUES = (ast.Definition, ast.Stepped, ast.Dates, ast.State, ast.Parameter)
_ONE_OF_A_KIND = (ast.Underlying, ast.Start, ast.Calendar, ast.Roll, ast.Bare)
_PAYOFFS = (ast.Pay, ast.Exercise, ast.Hold)
_LONGEST_LINE = 80


class Edit(NamedTuple):
    text: str
    notes: Sequence[str] = ()
    aside: str | None = None
    """A script that prices a bare expression with the definitions, but without the clauses."""


def statements(text: str) -> tuple[ast.Statement, ...]:
    return parse(Source(text)).statements


def parts(text: str) -> list[ast.Node]:
    """What can be replaced by itself: each statement, but for `param` each parameter."""
    return [
        part
        for each in statements(text)
        for part in (each.parameters if isinstance(each, ast.Param) else (each,))
    ]


def pays(text: str) -> bool:
    return any(isinstance(p, ast.Clause | ast.Bare | ast.Hold | ast.Report) for p in parts(text))


def merged(text: str, entry: str) -> Edit:
    """The script with the entry's statements, each in the place of the one that it redefines."""
    old, new = parts(text), parts(entry)
    bare = [part for part in new if isinstance(part, ast.Bare)]
    is_aside = (
        len(bare) == 1
        and any(isinstance(part, _PAYOFFS) for part in old)
        and not any(isinstance(part, ast.Bare) for part in old)
        and not any(isinstance(part, ast.Clause | ast.Hold) for part in new)
    )
    changes: dict[Span, str | None] = {}
    taken: dict[Span, str | None] = {bare[0].span: None} if is_aside else {}
    notes = []
    for part in new:
        free = [each for each in old if each.span not in changes]
        match = None if part.span in taken else _redefined(part, free)
        if match is None:
            notes += _beside(part, free)
            continue
        fits = isinstance(match, ast.Parameter) == isinstance(part, ast.Parameter) or (
            isinstance(part, ast.Definition) and _is_constant(part.value)
        )
        changes[match.span] = part.span.text if fits else None
        taken |= {part.span: None} if fits else {}
        if match != part and not isinstance(match, ast.Parameter | ast.Bare):
            notes.append(f"replaces `{match.span.brief()}`")
        elif isinstance(part, ast.Clause | ast.Hold):
            notes.append("that clause is already there")
    rest = _edited(entry, taken).strip("\n")
    payoff = next((p for p in old if isinstance(p, ast.Bare) and p.span not in changes), None)
    if payoff and any(isinstance(part, _PAYOFFS) for part in new):
        changes[payoff.span] = None
        notes.append(f"replaces `{payoff.span.brief()}`")
    elif payoff and any(isinstance(part, ast.End) and part.span not in taken for part in new):
        changes[payoff.span], rest = None, f"{rest}\n{payoff.span.text}"  # a knock-out goes first
        notes.append(f"if the contract does not end, it pays `{payoff.span.brief()}`")
    elif bare and not is_aside and any(isinstance(part, ast.End) for part in old):
        notes.append(f"if the contract does not end, it pays `{bare[0].span.brief()}`")
    text = _joined(_edited(text, changes), rest)
    if not is_aside:
        return Edit(text, notes)
    acting = (ast.Clause, ast.Hold, ast.Report, ast.Exercised)
    inert = _edited(text, {part.span: None for part in parts(text) if isinstance(part, acting)})
    return Edit(text, notes, _joined(inert, bare[0].span.text))


def with_term(text: str, name: str, value: str) -> str:
    """The script with this default for a parameter. A constant definition becomes one."""
    parse_expression(Source(value, f"parameter {name}"))
    term = f"{name} = {value}"
    found = next((part for part in parts(text) if _key(part) == ("value", name)), None)
    if isinstance(found, ast.Parameter):
        return _edited(text, {found.span: term})
    if isinstance(found, ast.Definition) and _is_constant(found.value):
        return _edited(text, {found.span: f"param {term}"})
    if isinstance(found, ast.Dates):
        return _edited(text, {found.span: f"dates {term}"})
    if found:
        message = f"`{name}` is a formula, not a parameter"
        raise ScriptError(message, found.span, "Type its new definition, without `:set`.")
    lines = statements(text)
    last = next((each for each in lines[::-1] if isinstance(each, ast.Param)), None)
    if last and not text[last.span.end :].partition("\n")[0].strip():
        longer = f"{last.span.text}, {term}"
        if len(longer) <= _LONGEST_LINE:
            return _edited(text, {last.span: longer})
    below = next((each for each in lines if not isinstance(each, ast.Param | ast.Underlying)), None)
    if below is None:
        return _joined(text, f"param {term}")
    return _edited(text, {below.span: f"param {term}\n{below.span.text}"})


def constant(text: str, name: str) -> str | None:
    """The value, if the script defines this name as a plain number."""
    for part in parts(text):
        if isinstance(part, ast.Definition) and part.name == name and _is_constant(part.value):
            return part.span.text.partition("=")[2].strip()
    return None


def dropped(text: str, words: Sequence[str]) -> Edit:
    """Without the statements on these lines, or with these names or labels."""
    gone = [part for word in words for part in _picked(text, word)]
    notes = [f"dropped `{part.span.brief()}`" for part in gone]
    return Edit(_edited(text, {part.span: None for part in gone}), notes)


def moved(text: str, word: str, above: str) -> str:
    moving, place = _picked(text, word), _picked(text, above)[0]
    if any(isinstance(part, ast.Parameter) for part in (*moving, place)):
        raise ScriptError("the order of parameters does not matter", None, "Move a clause.")
    lines = [part.span.text for part in moving if part is not place and part.span != place.span]
    changes: dict[Span, str | None] = {part.span: None for part in moving}
    return _edited(text, changes | {place.span: "\n".join([*lines, place.span.text])})


def names(text: str) -> Iterator[str]:
    for part in parts(text):
        if name := getattr(part, "name", None) or getattr(part, "label", None):
            yield name


def _picked(text: str, word: str) -> list[ast.Node]:
    def is_meant(part: ast.Node) -> bool:
        if word.isdecimal() and len(word) < 10:
            return 0 <= int(word) - part.span.line <= part.span.text.count("\n")
        return word in (getattr(part, "name", None), getattr(part, "label", None))

    found = [part for part in parts(text) if is_meant(part)]
    if len(found) > 1 and not word.isdecimal():
        lines = " and ".join(str(part.span.line) for part in found)
        raise ScriptError(
            f"`{printable(word)}` stands on lines {lines}", None, "Give a line's number."
        )
    if not found:
        remedy = (
            f"{did_you_mean(word, names(text))}Give a name, a label, or a line that `:show` lists."
        )
        raise ScriptError(f"the script has no statement `{printable(word)}`", None, remedy)
    return found


def _key(part: ast.Node) -> tuple[object, ...] | None:
    if isinstance(part, _VALUES):
        return "value", part.name
    if isinstance(part, ast.Function | ast.SubContract | ast.Report):
        return type(part), part.name
    if isinstance(part, ast.Clause) and part.label:
        return type(part), part.label
    return (type(part),) if isinstance(part, _ONE_OF_A_KIND) else None


def _redefined(part: ast.Node, old: Sequence[ast.Node]) -> ast.Node | None:
    key = _key(part)
    alike = [each for each in old if each == part] or [e for e in old if key and _key(e) == key]
    if len(alike) > 1 and isinstance(part, ast.Clause):  # several clauses may share a label
        alike = [each for each in alike if getattr(each, "schedule", None) == part.schedule]
    return alike[0] if alike else None


def _beside(part: ast.Node, old: Sequence[ast.Node]) -> list[str]:
    """A second clause adds to the first, which the user may have meant to replace."""
    if not isinstance(part, ast.Clause | ast.Hold):
        return []
    return [
        f"`{each.span.brief()}` stays as well; `:drop {each.span.line}` removes it"
        for each in old
        if type(each) is type(part)
        and getattr(each, "schedule", None) == getattr(part, "schedule", None)
        and not (getattr(each, "label", None) and getattr(part, "label", None))
    ]


def _is_constant(value: ast.Expr) -> bool:
    return not any(isinstance(node, ast.Name | ast.Call) for node in value.walk())


def _joined(text: str, more: str) -> str:
    return "\n".join(part for part in (text.rstrip(), more.rstrip()) if part)


def _edited(text: str, changes: Mapping[Span, str | None]) -> str:
    """Each span takes its new text. None removes it, with its separator or its line."""
    changes = dict(changes)
    for line in statements(text) if changes else ():
        own = [each.span for each in line.parameters] if isinstance(line, ast.Param) else []
        if any(changes.get(span, "") is None for span in own):
            kept = [new for span in own if (new := changes.pop(span, span.text))]
            changes[line.span] = f"param {', '.join(kept)}" if kept else None
    for span in sorted(changes, key=lambda each: -each.start):
        before, new, after = text[: span.start], changes[span], text[span.end :]
        if new is None:
            if separator := re.match(r"[ \t]*;[ \t]*", after):
                after = after[separator.end() :]
            elif before.rstrip(" \t").endswith(";"):
                before = before.rstrip(" \t")[:-1]
            else:
                before, after = before[: before.rfind("\n") + 1], after.partition("\n")[2]
        text = before + (new or "") + after
    return text.rstrip()
