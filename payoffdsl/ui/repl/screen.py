"""Where the REPL writes when there is no terminal: results to stdout, and all else to stderr."""

from __future__ import annotations

import contextlib
import sys

from payoffdsl.errors import PayoffError
from payoffdsl.source import printable


class Screen:
    def chart_width(self) -> int:
        return 80

    def result(self, text: str) -> None:
        print(cleaned(text), flush=True)

    def price(self, now: str, change: str) -> None:
        self.result(f"{now}   {change}".rstrip())

    def script(self, text: str) -> None:
        self.result(
            "\n".join(f"{n:3}  {line}".rstrip() for n, line in enumerate(text.split("\n"), 1))
        )

    def note(self, text: str) -> None:
        """Also a line that begins `warning:` or `error:`."""
        print(cleaned(text), file=sys.stderr, flush=True)

    def confirms(self, question: str) -> bool | None:
        """None if there is nobody to ask."""
        return None

    def edited(self, text: str) -> str:
        raise PayoffError("`:edit` needs a terminal. Type the statement again, or use `:drop`.")

    def working(self, stoppable: bool) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


def cleaned(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
