"""A private, bounded folder of entries, each of which is whole or else counts as absent."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import stat
from pathlib import Path

from payoffdsl.ui.places import write_atomically

MOST_BYTES = 256 * 2**20
_OURS = re.compile(r"\.?[0-9a-f]{64}\.kernel(\..*)?")
"""An entry, or what a killed writer left of one. Nothing else is ever deleted."""
_SEAL_BYTES = 32


class Unsafe(Exception):
    """Why the folder cannot be trusted with code."""


class Folder:
    def __init__(self, path: Path, most_bytes: int = MOST_BYTES) -> None:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_private(path.stat()):
            raise Unsafe("others can write to it")
        self._path, self._most_bytes = path, most_bytes

    def read(self, name: str) -> bytes | None:
        path = self._path / f"{name}.kernel"
        try:
            with path.open("rb") as file:
                # The open file is checked, so swapping the folder after its check gains nothing.
                data = file.read() if _is_private(os.fstat(file.fileno())) else b""
        except OSError:
            return None
        seal, body = data[:_SEAL_BYTES], data[_SEAL_BYTES:]
        if seal != _seal(name, body):
            return None
        with contextlib.suppress(OSError):
            os.utime(path)  # the entries longest unused go first
        return body

    def write(self, name: str, body: bytes) -> None:
        if len(body) + _SEAL_BYTES <= self._most_bytes:
            write_atomically(self._path / f"{name}.kernel", _seal(name, body) + body, 0o600)
            self._trim()

    def _trim(self) -> None:
        entries = []
        for path in self._path.iterdir():
            with contextlib.suppress(OSError):  # another run may be trimming too
                if _OURS.fullmatch(path.name):
                    found = path.stat()
                    entries.append((found.st_mtime_ns, found.st_size, path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self._most_bytes:
                path.unlink(missing_ok=True)


def _seal(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()


def _is_private(found: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):  # Windows has no modes; a user's own folders are closed to others
        return True
    return found.st_uid == os.getuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
