"""The commands that change or show the work. Each takes the session, and the text after its name."""

from __future__ import annotations

import os
import re
import stat
from pathlib import Path

from payoffdsl import limits
from payoffdsl.errors import PayoffError, ScriptError, did_you_mean
from payoffdsl.files import read_text
from payoffdsl.market.market import Market
from payoffdsl.source import Source
from payoffdsl.syntax import ast
from payoffdsl.syntax.parser import parse
from payoffdsl.ui import catalogue, typed
from payoffdsl.ui.places import write_atomically
from payoffdsl.ui.repl import draft, words, work
from payoffdsl.ui.repl.session import Session, check_text, plain_text
from payoffdsl.ui.repl.work import Work

_SWITCH = re.compile(r"(?<![^\s,])(antithetic|moment_matching|upper_bound)(?![^\s,])(?!\s*=)")
_MARKET_WORDS = ("S", "spot", "vol", "rate", "dividend", "correlation")


def set_terms(session: Session, text: str) -> None:
    head, pairs = words.split(text)
    if head or not pairs:
        raise PayoffError("`:set` takes names and values, as in `:set K=100 T=1Y`.")
    script, notes = with_terms(session.work.text, pairs)
    session.change(session.work._replace(text=script), notes)


def with_terms(script: str, terms: dict[str, str]) -> tuple[str, list[str]]:
    nodes = list(parse(Source(script)).walk())
    used = {node.name for node in nodes if isinstance(node, ast.Name | ast.Parameter)}
    assets = {"S"} - set(draft.names(script)) | {n.name for n in nodes if isinstance(n, ast.Asset)}
    notes = []
    for name, value in terms.items():
        if name in assets or (name in _MARKET_WORDS and name not in used) or "." in name:
            key = "spot" if name == "S" else f"{name}.spot" if name in assets else name
            raise ScriptError(
                f"`{name}` belongs to the market", None, f"Use `:market {key}={value}`."
            )
        if name not in (*used, "T", "m") and draft.pays(script):
            notes.append(
                f"warning: the script does not use `{name}`. {did_you_mean(name, used)}".strip()
            )
        script = draft.with_term(script, name, plain_text(words.unquoted(value)))
    return script, notes


def market(session: Session, text: str) -> None:
    file, pairs = words.split(text)
    new = (
        session.work._replace(market=work.market_in(words.unquoted(file))) if file else session.work
    )
    if pairs:
        new = new.with_market_keys(typed.market_changes(pairs.items()))
    if text:
        session.change(new, new.market_lines())
    else:
        session.screen.result("\n".join(new.market_lines()))


def method(session: Session, text: str) -> None:
    if not text:
        session.screen.result(session.work.method_line())
        return
    name, pairs = words.split(_SWITCH.sub(r"\1=true", text))
    try:
        given = {key: typed.value_of(value) for key, value in pairs.items()}
    except ValueError:
        raise PayoffError('write a list as `["S", "S^2"]`, and a table as `{shift = 2}`.') from None
    settings = given if name else {**session.work.settings, **given}
    new = session.work.with_method(name or session.work.method, settings)
    session.change(new, [] if name else [f"method {new.method_line()}"])


def show(session: Session, text: str) -> None:
    if session.work.text:
        session.screen.script(session.work.text)
    lines = "\n        ".join(session.work.market_lines())
    session.screen.result(f"market  {lines}\nmethod  {session.work.method_line()}")


def drop(session: Session, text: str) -> None:
    edit = draft.dropped(session.work.text, words.items(text))
    session.change(session.work._replace(text=edit.text), edit.notes)


def move(session: Session, text: str) -> None:
    places = [word for word in words.items(text) if word != "above"]
    if len(places) != 2:
        raise PayoffError(
            "`:move` takes two lines or labels: `:move 4 2` puts line 4 above line 2."
        )
    session.change(session.work._replace(text=draft.moved(session.work.text, *places)))


def edit(session: Session, text: str) -> None:
    script = session.work.text
    while True:
        script = session.screen.edited(script)
        try:
            check_text(script := plain_text(script).rstrip())
        except ScriptError as fault:
            session.screen.note(f"error: {fault}")
        else:
            session.change(session.work._replace(text=script))
            return


def undo(session: Session, text: str) -> None:
    session.undo()


def clear(session: Session, text: str) -> None:
    now = session.work
    cleared = {
        "": now._replace(text=""),
        "market": now._replace(market=work.STARTING_MARKET),
        "all": Work(),
    }
    if text not in cleared:
        raise PayoffError("write `:clear` for the script, `:clear market` or `:clear all`.")
    new = cleared[text]
    session.change(new, new.market_lines() if text else (), is_new=not new.text)


def live(session: Session, text: str) -> None:
    if text not in ("on", "off"):
        raise PayoffError("write `:live on` or `:live off`.")
    session.is_live = text == "on"
    session.quote()


def load(session: Session, text: str) -> None:
    name = words.unquoted(text)
    if name.lower().endswith((".toml", ".json")):
        new = session.work._replace(market=Market.load(name))
        session.change(new, new.market_lines())
        return
    new = loaded(name, session.work)
    session.change(new, quotes=False, is_new=True)
    session.saved = new
    show(session, "")
    session.quote()


def loaded(name: str, current: Work) -> Work:
    """A script or saved work; else the example of that name, with its market."""
    if not os.path.isfile(os.path.expanduser(name)):
        if os.path.isfile(os.path.expanduser(f"{name}.payoff")):
            name += ".payoff"
        elif example := catalogue.examples().get(name):
            name, current = (
                str(example.script),
                current._replace(market=Market.load(example.market)),
            )
    new = work.read(read_text(name, "script", ScriptError, limits.SCRIPT_CHARACTERS), name, current)
    parse(Source(new.text, name))  # so that a fault names the file
    return new


def save(session: Session, text: str, force: bool = False) -> None:
    name = words.unquoted(text)
    path = Path(os.path.expanduser(name if os.path.splitext(name)[1] else f"{name}.payoff"))
    if path.suffix.lower() in (".toml", ".json") or name.endswith(("/", os.sep)):
        raise PayoffError("`:save` writes a script. Give it a name such as `note.payoff`.")
    data = work.written(session.work).encode()
    try:
        target = Path(os.path.realpath(path))  # a link stays a link
        old = target.stat() if target.exists() else None
        if old and not (stat.S_ISREG(old.st_mode) and os.access(target, os.W_OK)):
            raise PayoffError(f"`{path}` is read-only, or not a file. Choose another name.")
        agrees = force or not old or session.screen.confirms(f"`{path}` exists. Overwrite it?")
        if agrees is None:
            raise PayoffError(f"`{path}` exists. Use `:save! {text}` to overwrite it.")
        if agrees:
            write_atomically(target, data, stat.S_IMODE(old.st_mode) if old else None)
            session.saved = session.work
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise PayoffError(f"cannot write `{path}`: {reason}. Choose another place.") from None
    session.screen.note(f"saved {path}" if agrees else "not saved")


def leave(session: Session, text: str) -> None:
    session.is_over = True
