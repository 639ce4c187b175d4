"""The table of commands, their help, and the running of what is typed."""

from __future__ import annotations

import functools
import itertools
import re
import textwrap
import warnings
from collections.abc import Callable
from typing import NamedTuple

from payoffdsl.display import Table, as_text
from payoffdsl.errors import PayoffError, PayoffWarning, did_you_mean
from payoffdsl.ui import output, typed
from payoffdsl.ui.plots.kinds import KINDS
from payoffdsl.ui.repl import changes, glossary, questions, words
from payoffdsl.ui.repl.reading import is_command
from payoffdsl.ui.repl.session import Session


class Command(NamedTuple):
    run: Callable[[Session, str], None]
    usage: str
    """What follows the name. It may be left out if it stands in square brackets."""
    summary: str
    more: str = ""


def _help(session: Session, topic: str) -> None:
    name = topic.removeprefix(":").lower().removesuffix("()")
    found = []
    if command := COMMANDS.get(name):
        summary = f"{command.summary[0].upper()}{command.summary[1:]}."
        body = [textwrap.fill(line, 78) for line in f"{summary} {command.more}".split("\n")]
        found.append(f":{name} {command.usage}\n" + textwrap.indent("\n".join(body), "  "))
    if not topic.startswith(":") and (entry := glossary.look_up(name)):
        found.append(entry)
    if not topic:
        rows = [(f":{name} {each.usage}", each.summary) for name, each in COMMANDS.items()]
        found = [_OPENING, as_text([Table("commands", (), rows)]), _CLOSING]
    if not found:
        hint = did_you_mean(name, [*COMMANDS, *glossary.TOPICS])
        raise PayoffError(f"there is no help on `{topic}`. {hint}`:help` lists the commands.")
    session.screen.result("\n\n".join(found))


_OPENING = """Type a payoff such as `max(S - 100, 0)`, and it is priced. Definitions and clauses
build up a contract. One with the same name or label takes the old one's place."""
_CLOSING = (
    "More: `:help COMMAND`, `:help language`, `:help functions`, or a word, as in `:help prev`."
)
_SETTINGS = "".join(f"\n{name}: {', '.join(each)}" for name, each in typed.SETTINGS.items())
_KINDS = "".join(f"\n{name}: {text}" for name, text in KINDS.items())

COMMANDS = {
    "set": Command(
        changes.set_terms, "NAME=VALUE ...", "give parameters their values",
        "They become `param` defaults in the script: `:set K=100 T=1Y weights=[0.4, 0.6]`.",
    ),
    "market": Command(
        changes.market, "[FILE] [KEY=VALUE ...]", "show, load or change the market",
        "Any dotted key works, and `none` removes one.\n:market spot=110 vol=20% rate=5%\n"
        ":market A.spot=100 A.vol=20% B.spot=50 B.vol=30% correlation=0.5\n"
        ":market rate={1Y = 0.02, 5Y = 0.03}",
    ),
    "method": Command(
        changes.method, "[NAME] [KEY=VALUE ...]", "show or choose auto, mc, lattice or lsm",
        "A name starts afresh, and settings alone add to those there are: "
        f"`:method mc paths=1e6 antithetic`.{_SETTINGS}",
    ),
    "price": Command(questions.price, "", "price in full, with cash flows and endings"),
    "greeks": Command(
        questions.greeks, "[order=1] [mode=bump]", "give the price's derivatives",
        "`order=1` leaves out gamma. `mode=bump` reprices, as a cross-check.",
    ),
    "ladder": Command(
        questions.ladder, "[INPUT] [KEY=VALUE ...]", "price in shifted markets",
        "INPUT is spot, vol or a dotted key. `order` 1 or 2 adds Greeks: "
        "`:ladder spot shifts=-10%,0,10% order=2`.",
    ),
    "compare": Command(questions.compare, "", "price by every engine that can"),
    "solve": Command(
        questions.solve, "NAME target=PRICE", "find a term or a market input, and set it",
        "`bracket` says where to look: `:solve coupon target=100 bracket=0,10%`.",
    ),
    "explain": Command(
        questions.explain, "[PATH]", "show the dates, state and engines",
        "With prices or a file, follow the contract along them: `:explain 100,95,110`, "
        "`:explain A=100,95 B=50,60 exercise=6M`.",
    ),
    "plot": Command(
        questions.plot, "[KIND] [FILE] [KEY=VALUE]", "draw a chart here, or in a .png or .svg",
        "It takes `over`, `between`, `values`, `paths`, `seed` and `title`: "
        f"`:plot delta delta.png over=spot between=60,140`.{_KINDS}",
    ),
    "show": Command(changes.show, "", "list the script, the market and the method"),
    "drop": Command(changes.drop, "LINE|NAME ...", "remove statements, by line, name or label"),
    "move": Command(
        changes.move, "LINE LINE", "put one clause above another",
        "On one date, clauses act from the top. A label will do for a line.",
    ),
    "edit": Command(changes.edit, "", "edit the whole script", "Alt-Enter accepts; Ctrl-C cancels."),
    "undo": Command(changes.undo, "", "take back the last change", "Repeat it to go further back."),
    "clear": Command(
        changes.clear, "[market|all]", "start a new script", "`:undo` brings the old one back."
    ),
    "live": Command(changes.live, "on|off", "say whether each change is priced"),
    "load": Command(
        changes.load, "FILE|EXAMPLE", "read a script, saved work or a market",
        "An example comes with its market: `:load phoenix`.",
    ),
    "save": Command(
        changes.save, "FILE", "write the script, market and method",
        "The file is a script, and `:load` restores all three. It asks before it overwrites.",
    ),
    "save!": Command(functools.partial(changes.save, force=True), "FILE", "save without asking"),
    "help": Command(_help, "[TOPIC]", "explain a command, function or keyword"),
    "quit": Command(changes.leave, "", "leave, as Ctrl-D does"),
}  # fmt: skip
_OTHER_NAMES = {"q": "quit", "exit": "quit", "?": "help", "h": "help", "unset": "drop"}


def run(session: Session, text: str) -> bool:
    """Runs commands and statements up to the first fault, which is shown. True if there is none."""
    steps = [
        step
        for are_commands, lines in itertools.groupby(text.split("\n"), is_command)
        for step in (list(lines) if are_commands else ["\n".join(lines)])
        if step.strip()
    ]
    return all(guarded(session, functools.partial(_step, session, step)) for step in steps)


def guarded(session: Session, action: Callable[[], None]) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PayoffWarning)
            warnings.showwarning = output.warning_printer(session.screen.note)
            action()
    except PayoffError as fault:
        session.screen.note(f"error: {fault}")
    except BrokenPipeError:
        raise
    except Exception as fault:  # a bug here must not cost the user's work
        name = type(fault).__name__
        session.screen.note(f"error: payoffdsl itself failed ({name}: {fault}). Your work is kept.")
    else:
        return True
    return False


def _step(session: Session, text: str) -> None:
    if session.is_over:
        return
    word = text.strip()
    if word in ("help", "quit", "exit") and not re.search(rf"\b{word}\b", session.work.text):
        text = f":{word}"
    if not is_command(text):
        session.enter(text)
        return
    session.close_entry()
    word, rest = [*text.strip()[1:].split(maxsplit=1), "", ""][:2]
    name, rest = _OTHER_NAMES.get(word.lower(), word.lower()), words.without_comment(rest)
    if name not in COMMANDS:
        raise PayoffError(
            f"there is no command `:{word}`. {did_you_mean(name, COMMANDS)}See `:help`."
        )
    usage = COMMANDS[name].usage
    if (rest and not usage) or (usage and not rest and not usage.startswith("[")):
        raise PayoffError(f"write `{f':{name} {usage}'.strip()}`. See `:help {name}`.")
    COMMANDS[name].run(session, rest)
