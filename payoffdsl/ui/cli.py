"""The `payoffdsl` command. Results go to stdout, and all else to stderr."""

from __future__ import annotations

import io
import os
import sys
import warnings
from collections.abc import Sequence

from payoffdsl.errors import PayoffError, PayoffWarning
from payoffdsl.ui import arguments, output
from payoffdsl.ui.cache.store import disk_cache

BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", PayoffWarning)
            warnings.showwarning = output.warning_printer()
            options = arguments.parse(sys.argv[1:] if argv is None else argv)
            with disk_cache(not options.no_cache):
                return int(options.run(options))
    except PayoffError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader has seen enough; spare it the complaint at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
