"""Completes a word from the grammar and the names in scope, or from what a command takes."""

from __future__ import annotations

import contextlib
import glob
import os
import re
from collections.abc import Iterator

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from payoffdsl.compiler.signatures import BUILT_IN_NAMES
from payoffdsl.engines.methods import ESTIMATORS
from payoffdsl.errors import PayoffError
from payoffdsl.market.keys import ASSET_KEYS, MARKET_KEYS
from payoffdsl.market.market import resolve
from payoffdsl.market.shifts import inputs_in
from payoffdsl.settings import SAMPLERS
from payoffdsl.source import printable
from payoffdsl.syntax import ast
from payoffdsl.syntax.words import KEYWORDS
from payoffdsl.ui import catalogue, typed
from payoffdsl.ui.plots.kinds import KINDS
from payoffdsl.ui.repl import draft, glossary, reading
from payoffdsl.ui.repl.commands import COMMANDS
from payoffdsl.ui.repl.session import Session
from payoffdsl.ui.repl.work import Work

_VALUES = {"sampler": SAMPLERS, "estimator": ESTIMATORS, "tree": ("auto", "crr")}
_FIXED = {
    "clear": ("market", "all"),
    "live": ("on", "off"),
    "greeks": ("order=1", "mode=bump"),
    "plot": (*KINDS, "over=", "between=", "values=", "paths=", "seed=", "title="),
    "help": (*COMMANDS, *glossary.TOPICS),
    "method": (
        *("auto", *typed.METHODS),
        *[f"{setting}=" for each in typed.SETTINGS.values() for setting in each],
        *[f"{setting}={value}" for setting, values in _VALUES.items() for value in values],
    ),
}
_MOST_FILES = 200


class Completions(Completer):
    def __init__(self, session: Session) -> None:
        self._session = session

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        line, work = document.current_line_before_cursor.lstrip(), self._session.work
        is_command = reading.is_command(line)
        word = re.findall(r"\S*$" if is_command else r"\w*$", line)[0]
        if not is_command:
            before = document.text_before_cursor
            options = {} if "#" in line else _in_script(work, before[: len(before) - len(word)])
        elif word == line:
            options = {f":{name}": each.summary for name, each in COMMANDS.items()}
        else:
            options = dict.fromkeys(_after_command(work, line.split()[0][1:], word), "")
        for option, about in options.items():
            if option.startswith(word) and option != word and option.isprintable():
                yield Completion(option, -len(word), display_meta=printable(about))


def _in_script(work: Work, before: str) -> dict[str, str]:
    kinds = reading.expected(before)
    options: dict[str, str] = {}
    if "NAME" in kinds:
        nodes = [node for each in draft.statements(work.text) for node in each.walk()]
        options |= dict.fromkeys([node.name for node in nodes if isinstance(node, ast.Name)], "")
        for part in draft.parts(work.text):
            if hasattr(part, "name") and not isinstance(part, ast.Report):
                options[part.name + "(" * isinstance(part, ast.Function)] = part.span.brief()
        assets = [node.name for node in nodes if isinstance(node, ast.Asset)]
        options |= dict.fromkeys([*assets, *work.market.assets], "asset")
        options |= dict.fromkeys(["T", *sorted(BUILT_IN_NAMES)], "built in")
        options |= {f"{name}(": about for name, about in glossary.FUNCTIONS.items()}
    return options | {word: "keyword" for word in sorted(KEYWORDS) if word.upper() in kinds}


def _after_command(work: Work, command: str, word: str) -> list[str]:
    if command == "set":
        return [f"{name}=" for name in _terms(work)]
    if command == "solve":
        return [*_terms(work), *_inputs(work), "target=", "bracket="]
    if command == "ladder":
        return ["spot", "vol", *_inputs(work), "shifts=", "order="]
    if command in ("drop", "move"):
        return list(draft.names(work.text))
    if command == "market":
        keys = [*_inputs(work), *MARKET_KEYS, *ASSET_KEYS]
        return [*[f"{key}=" for key in keys], *_files(word, (".toml", ".json"))]
    if command in ("load", "save", "save!"):
        examples = catalogue.examples() if command == "load" else ()
        return [*_files(word, (".payoff", ".toml", ".json")), *examples]
    return list(_FIXED.get(command, ()))


def _terms(work: Work) -> list[str]:
    parts = draft.parts(work.text)
    declared = [part.name for part in parts if isinstance(part, ast.Parameter)]
    read = {node.name for part in parts for node in part.walk() if isinstance(node, ast.Name)}
    known = {*draft.names(work.text), *work.market.assets, *BUILT_IN_NAMES, "S"}
    return [*declared, *sorted(read - known), "T"]


def _inputs(work: Work) -> list[str]:
    prefix = "assets.S." if list(work.market.assets) == ["S"] else "assets."
    with contextlib.suppress(PayoffError):
        return [each.key.removeprefix(prefix) for each in inputs_in(resolve(work.market, False))]
    return []


def _files(start: str, endings: tuple[str, ...]) -> list[str]:
    whole = os.path.expanduser(start)
    return [
        start + path[len(whole) :] + os.sep * os.path.isdir(path)
        for path in sorted(glob.glob(f"{glob.escape(whole)}*"))[:_MOST_FILES]
        if os.path.isdir(path) or path.endswith(endings)
    ]
