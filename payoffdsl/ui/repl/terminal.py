"""The REPL at a terminal: the prompt, its keys and history, and colour."""

from __future__ import annotations

import contextlib
import importlib
import threading
from collections.abc import Callable, Iterator

from prompt_toolkit import PromptSession
from prompt_toolkit.auto_suggest import AutoSuggestFromHistory
from prompt_toolkit.document import Document
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.styles import Style
from rich.console import Console
from rich.syntax import Syntax
from rich.text import Text

from payoffdsl.errors import PayoffError
from payoffdsl.source import printable
from payoffdsl.ui.lexer import PayoffLexer
from payoffdsl.ui.places import state_folder, write_atomically
from payoffdsl.ui.progress_bar import progress_bar
from payoffdsl.ui.repl import commands, reading, work
from payoffdsl.ui.repl.completion import Completions
from payoffdsl.ui.repl.screen import Screen, cleaned
from payoffdsl.ui.repl.session import Session

PROMPT, MORE = "payoff> ", "   ...> "
# The terminal's own sixteen colours suit both dark and light backgrounds.
_STYLE = Style.from_dict(
    {
        "prompt": "bold ansigreen",
        "command": "bold ansimagenta",
        "pygments.keyword": "nobold ansiblue",
        "pygments.operator": "noinherit",
        "pygments.operator.word": "nobold ansiblue",
        "pygments.name.builtin": "ansicyan",
        "pygments.literal": "ansimagenta",
        "pygments.literal.number": "ansimagenta",
        "pygments.literal.string": "ansiyellow",
        "pygments.comment": "noitalic ansibrightblack",
        "bottom-toolbar": "noreverse ansibrightblack",
    }
)


class Terminal(Screen):
    """Text goes to rich as `Text`, so a user's `[bold]` is never markup."""

    def __init__(self) -> None:
        self._out, self._err = (Console(stderr=each, soft_wrap=True) for each in (False, True))
        self.history = _history()
        self.is_loaded = threading.Event()
        # JAX loads while the first line is typed, and where Ctrl-C cannot leave it half loaded.
        threading.Thread(target=self._load_engines).start()

    def _load_engines(self) -> None:
        try:
            for module in ("valuation.modelling", "engines.greeks.engine"):
                importlib.import_module(f"payoffdsl.{module}")
        finally:
            self.is_loaded.set()

    def result(self, text: str) -> None:
        shown = Text(cleaned(text))
        shown.highlight_regex(r"± [\d.e+-]+", "dim")
        shown.highlight_regex(r"\Aprice +\S+|(?m:^DISAGREE)", "bold")
        shown.highlight_regex(r"(?m)^:[\w!]+|`[^`\n]+`", "cyan")
        self._out.print(shown)

    def price(self, now: str, change: str) -> None:
        value, sign, error = now.partition(" ±")
        colour = "green" if "(+" in change else "red" if "(-" in change else "dim"
        parts = [(value, "bold"), (sign + error, "dim"), (change and f"   {change}", colour)]
        self._out.print(Text.assemble(*parts))

    def script(self, text: str) -> None:
        shown = Syntax("", PayoffLexer(stripnl=False), theme="ansi_dark").highlight(cleaned(text))
        for number, line in enumerate(shown.split("\n"), 1):
            self._out.print(Text.assemble((f"{number:3}  ", "dim"), line))

    def note(self, text: str) -> None:
        colour = {"error": "red", "warning": "yellow"}.get(text.partition(":")[0])
        shown = Text(cleaned(text), "" if colour else "dim")
        if colour:
            shown.highlight_regex(r"\A\w+:|(?m:^ +\^+$)", f"bold {colour}")
        self._err.print(shown)

    def confirms(self, question: str) -> bool:
        try:
            answer: str = PromptSession().prompt(f"{printable(question)} [y/N] ")
        except EOFError:
            return False
        return answer.strip().lower() in ("y", "yes")

    def edited(self, text: str) -> str:
        self.note("Alt-Enter accepts, and Ctrl-C cancels")
        editor: PromptSession[str] = PromptSession(
            multiline=True, lexer=_Lexer(PayoffLexer), style=_STYLE
        )
        try:
            return editor.prompt(default=text)
        except (KeyboardInterrupt, EOFError):
            self.history.append_string(editor.default_buffer.text)
            raise KeyboardInterrupt from None

    @contextlib.contextmanager
    def working(self, stoppable: bool) -> Iterator[None]:
        with progress_bar(stoppable=stoppable):
            self.is_loaded.wait()
            yield

    def chart_width(self) -> int:
        return min(self._out.width, 100)


def converse(session: Session, terminal: Terminal, opening: Callable[[], None]) -> None:
    def status() -> str:
        market = "  ".join(session.work.market_lines()[:4])
        return printable(f"{market}  |  method {session.work.method_line()}")

    prompt: PromptSession[str] = PromptSession(
        [("class:prompt", PROMPT)],
        multiline=True,
        prompt_continuation=MORE,
        lexer=_Lexer(PayoffLexer),
        style=_STYLE,
        completer=Completions(session),
        complete_while_typing=False,
        auto_suggest=AutoSuggestFromHistory(),
        history=terminal.history,
        key_bindings=_keys(),
        bottom_toolbar=status,
    )
    try:
        with _interruptible(terminal):
            commands.guarded(session, opening)
        while not session.is_over:
            try:
                text = prompt.prompt()
            except KeyboardInterrupt:
                if prompt.default_buffer.text.strip():  # the up arrow brings it back
                    terminal.history.append_string(prompt.default_buffer.text)
                continue
            except EOFError:
                break
            with _interruptible(terminal):
                commands.run(session, text)
    finally:
        _keep_unsaved(session)


@contextlib.contextmanager
def _interruptible(terminal: Terminal) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        terminal.note("interrupted; your work is kept")


class _Lexer(PygmentsLexer):
    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        as_script = super().lex_document(document)

        def line(number: int) -> StyleAndTextTuples:
            text = document.lines[number] if number < document.line_count else ""
            if not reading.is_command(text):
                return as_script(number)
            word = text.split()[0]
            end = text.index(word) + len(word)
            return [("class:command", text[:end]), ("", text[end:])]

        return line


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter")
    def accept(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif buffer.document.lines[-1].strip() and reading.is_unfinished(buffer.text):
            buffer.cursor_position = len(buffer.text)
            buffer.insert_text("\n    ")
        else:  # an empty line gives up on an unfinished statement, and shows what it lacks
            buffer.validate_and_handle()

    @keys.add("escape", "enter")
    def new_line(event: KeyPressEvent) -> None:
        event.current_buffer.newline()

    return keys


def _history() -> History:
    try:
        state_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        path = state_folder() / "history"
        path.touch(0o600)
        path.open("ab").close()
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


def _keep_unsaved(session: Session) -> None:
    if session.work.text and session.work != session.saved:
        with contextlib.suppress(OSError, RuntimeError, PayoffError):
            path = state_folder() / "unsaved.payoff"
            write_atomically(path, work.written(session.work).encode(), 0o600)
            session.screen.note(f"unsaved work is kept: `:load {path}`")
