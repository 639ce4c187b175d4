"""What a command prints."""

from __future__ import annotations

import json
from typing import Any


def show(result: str | dict[str, Any]) -> None:
    """Text as it is, and a dictionary as JSON."""
    is_text = isinstance(result, str)
    print(result if is_text else json.dumps(result, indent=2, allow_nan=False), flush=True)
