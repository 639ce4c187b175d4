"""The `payoffdsl` command. Results go to stdout, and all else to stderr."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence

from payoffdsl.errors import PayoffError, PayoffWarning
from payoffdsl.ui import arguments

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PayoffWarning)
            warnings.showwarning = _warning_printer()
            options = arguments.parse(sys.argv[1:] if argv is None else argv)
            if options.command:
                return int(options.run(options))
            print(arguments.parser().format_help(), flush=True)
    except PayoffError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough; spare it the complaint at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _warning_printer() -> Callable[..., None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    return show
