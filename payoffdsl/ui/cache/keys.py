"""Names a kernel by all that went into it. A name that missed something would give a wrong price."""

from __future__ import annotations

import dataclasses
import enum
import functools
import hashlib
import os
import platform
import sys
import types
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).resolve().parents[2]
_CPU_LINES = ("flags", "Features", "model name", "CPU part")


class Unnamed(Exception):
    """The value may differ in ways that a name cannot show, so its kernel is not kept."""


def describe(value: Any) -> str:
    """The same text in every process for the same value, and another for any other."""
    kind = type(value)
    if value is None or value is Ellipsis or kind in (bool, int, float, str, bytes, range):
        return repr(value)
    if isinstance(value, np.dtype | np.generic):
        return repr(value)
    if isinstance(value, enum.Enum):
        return f"{_own_name(kind)}.{value.name}"
    if isinstance(value, type | types.FunctionType):
        return value.__name__ if value in (tuple, list, dict, type(None)) else _own_name(value)
    if kind is frozenset:
        return f"{{{','.join(sorted(map(describe, value)))}}}"
    if kind in (tuple, list):
        parts = value
    elif isinstance(value, tuple):
        parts = (kind, *value)
    elif dataclasses.is_dataclass(value):
        parts = (kind, *[getattr(value, part.name) for part in dataclasses.fields(value)])
    elif kind.__name__ == "PyTreeDef":
        parts = (value.node_data(), value.children())
    else:
        raise Unnamed(kind.__qualname__)
    return f"{kind.__name__}({','.join(map(describe, parts))})"


def _own_name(named: Any) -> str:
    """Only what stands at the top of one of the package's modules is fixed by its source."""
    module, name = named.__module__, named.__qualname__
    is_own = module.partition(".")[0] == "payoffdsl"
    if not is_own or getattr(sys.modules.get(module), name, None) is not named:
        raise Unnamed(f"{module}.{name}")
    return f"{module}.{name}"


def source_stamps() -> dict[str, tuple[int, int]]:
    """When each of the package's modules last changed, and its size."""
    paths = [
        os.path.join(folder, name)
        for folder, _, names in os.walk(_PACKAGE)
        for name in names
        if name.endswith(".py")
    ]
    return {p: (stat.st_mtime_ns, stat.st_size) for p in sorted(paths) for stat in [os.stat(p)]}


def source_digest(paths: Iterable[str]) -> str:
    digest = hashlib.sha256(sys.version.encode())
    for path in paths:
        digest.update(os.fsencode(path[len(str(_PACKAGE)) :]))
        digest.update(hashlib.sha256(Path(path).read_bytes()).digest())
    return digest.hexdigest()


@functools.cache
def tool_chain() -> str:
    """The libraries that make a kernel, their settings, and the processor."""
    import jax
    import jaxlib

    device = jax.devices()[0]
    facts = [
        [library.__version__ for library in (jax, jaxlib, np)],
        [device.platform, device.device_kind, device.client.platform_version, jax.device_count()],
        sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_"))),
        _processor(),
    ]
    return repr(facts)


def _processor() -> list[str]:
    """Machines may share a home folder, and code for one processor can crash another."""
    try:
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0]
    except OSError:
        first = ""
    lines = [line for line in first.splitlines() if line.startswith(_CPU_LINES)]
    return [sys.platform, platform.machine(), *(lines or [platform.node()])]
