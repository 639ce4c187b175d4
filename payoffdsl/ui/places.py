"""Where the user's own files are kept, and how one is written."""

from __future__ import annotations

import contextlib
import os
import secrets
from pathlib import Path


def cache_folder() -> Path:
    chosen = os.environ.get("PAYOFFDSL_CACHE_DIR")
    return Path(chosen).expanduser() if chosen else _folder("XDG_CACHE_HOME", ".cache")


def state_folder() -> Path:
    return _folder("XDG_STATE_HOME", ".local/state")


def _folder(variable: str, in_home: str) -> Path:
    base = os.environ.get(variable, "")
    return (Path(base) if os.path.isabs(base) else Path.home() / in_home) / "payoffdsl"


def write_atomically(path: Path, data: bytes, mode: int | None = None) -> None:
    """A reader, or a crash, finds the old file or the new one, and never a part."""
    draft = path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}")
    first = 0o666 if mode is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, first)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            draft.chmod(mode)
        os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
