"""What a command prints."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from typing import Any, Protocol

from payoffdsl.ui.progress_bar import bar_erased


class _Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...

    def to_text(self) -> str: ...


def form_of(result: _Printable, as_json: bool) -> str | dict[str, Any]:
    """Call it under the progress bar: a lattice works out its cash flows only now."""
    return result.to_dict() if as_json else result.to_text()


def show(result: str | dict[str, Any]) -> None:
    """Text as it is, and a dictionary as JSON."""
    is_text = isinstance(result, str)
    print(result if is_text else json.dumps(result, indent=2, allow_nan=False), flush=True)


def warning_printer(
    write: Callable[[str], None] = lambda text: print(text, file=sys.stderr),
) -> Callable[..., None]:
    """Stands in for `warnings.showwarning`, and gives each warning once."""
    seen: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            with bar_erased():
                write(f"warning: {message}")

    return show_warning
