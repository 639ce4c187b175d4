"""Keeps XLA's executables, and the parser's tables. JAX's own cache would trace on every run."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import lark
import numpy as np

from payoffdsl import runtime
from payoffdsl.source import printable
from payoffdsl.syntax import grammar
from payoffdsl.ui.cache import keys
from payoffdsl.ui.cache.folder import Folder, Unsafe
from payoffdsl.ui.places import cache_folder
from payoffdsl.ui.progress_bar import bar_erased

_FOREIGN_CALL = re.compile(r'custom_call_target="([^"]*)"')
_Made = TypeVar("_Made")


@contextlib.contextmanager
def disk_cache(wanted: bool) -> Iterator[None]:
    if not wanted or os.environ.get("PAYOFFDSL_NO_CACHE", "") not in ("", "0"):
        yield
        return
    store = DiskStore()
    grammar.sources.append(store.parser)
    try:
        with runtime.storing(store.kernel):
            yield
    finally:
        grammar.sources.pop()


class DiskStore:
    """It opens its folder at the first need. Whatever goes wrong, the thing is built afresh."""

    def __init__(self) -> None:
        self._stamps = _stamps()
        self._lock = threading.Lock()
        self._is_tried = False
        self._folder: Folder | None = None
        self._source = ""

    def kernel(self, key: Hashable, args: tuple[Any, ...], build: Callable[[], Any]) -> Any:
        try:
            description = keys.tool_chain() + keys.describe(key)
        except keys.Unnamed:
            return build()
        return self._kept(description, build, _packed, lambda body: _loaded(body, args))

    def parser(self, build: Callable[[], lark.Lark]) -> lark.Lark:
        def packed(parser: lark.Lark) -> bytes:
            parser.save(file := io.BytesIO())
            return file.getvalue()

        description = lark.__version__ + grammar.grammar_text()
        return self._kept(description, build, packed, lambda body: lark.Lark.load(io.BytesIO(body)))

    def _kept(
        self,
        description: str,
        build: Callable[[], _Made],
        pack: Callable[[_Made], bytes | None],
        load: Callable[[bytes], _Made],
    ) -> _Made:
        folder = self._opened()
        if folder is None:
            return build()
        name = hashlib.sha256((self._source + description).encode(errors="replace")).hexdigest()
        if body := folder.read(name):
            with contextlib.suppress(Exception):  # XLA and pickle fail in many ways
                return load(body)
        made = build()
        with contextlib.suppress(Exception):  # a full disk, or a kernel that XLA cannot write out
            if (body := pack(made)) and self._is_current():
                folder.write(name, body)
        return made

    def _is_current(self) -> bool:
        """After an edit or an upgrade, the code that runs need not be the code on disk."""
        return bool(self._stamps) and _stamps() == self._stamps

    def _opened(self) -> Folder | None:
        with self._lock:
            if not self._is_tried:
                self._is_tried = True
                try:
                    self._source = keys.source_digest(self._stamps)
                    self._folder = Folder(cache_folder())
                except Unsafe as reason:
                    _say_unsafe(reason)
                except (OSError, RuntimeError):  # no home, or a read-only one
                    pass
        return self._folder if self._folder and self._is_current() else None


def _stamps() -> dict[str, tuple[int, int]]:
    try:
        return keys.source_stamps()
    except OSError:
        return {}


def _say_unsafe(reason: Unsafe) -> None:
    with bar_erased():
        print(
            printable(
                f"warning: the cache {cache_folder()} is not used: it holds code, and {reason}. "
                "Delete it, or set PAYOFFDSL_CACHE_DIR to a folder that is yours alone."
            ),
            file=sys.stderr,
        )


def _packed(compiled: Any) -> bytes | None:
    from jax.experimental.serialize_executable import serialize

    calls = set(_FOREIGN_CALL.findall(compiled.as_text()))
    uses_lapack = any(call.startswith("lapack_") for call in calls)
    if any(not call.startswith(("lapack_", "TopK")) for call in calls):
        return None  # it may need setting up in a way that is not known here
    executable, _, results = serialize(compiled)  # type: ignore[no-untyped-call,unused-ignore]
    return pickle.dumps((executable, results, uses_lapack))


def _loaded(body: bytes, args: tuple[Any, ...]) -> Any:
    import jax
    from jax.experimental.serialize_executable import deserialize_and_load

    executable, results, uses_lapack = pickle.loads(body)
    if uses_lapack:  # JAX binds LAPACK as it lowers a call. Without that, the kernel would crash
        jax.jit(jax.numpy.linalg.eigh).lower(np.eye(2))
    arguments = jax.tree.structure((args, {}))
    return deserialize_and_load(executable, arguments, results, execution_devices=jax.devices()[:1])
