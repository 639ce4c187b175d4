"""What runs on a worker: a batch of tasks, if its versions are those of the caller."""

from __future__ import annotations

import functools
import pickle
import platform
import threading
import time
from collections.abc import Callable
from typing import Any

from payoffdsl.errors import MethodError
from payoffdsl.tasks import relay
from payoffdsl.tasks.threads import as_task

_PACKAGES = ("payoffdsl", "jax", "jaxlib")


def serve(wanted: dict[str, str], task: bytes, items: bytes) -> bytes:
    """The results and the seconds that they took, pickled. Its signature must never change."""
    for package, own in versions().items():
        if wanted.get(package) != own:
            raise MethodError(
                f"a worker on {platform.node()} has {package} {own}, but this process has "
                f"{wanted.get(package)}. Install the same version on every worker, and restart them."
            )
    if relay.is_needed():
        return relay.call(serve, wanted, task, items)
    run, never, start = _loaded(task), threading.Event(), time.perf_counter()
    results = [as_task(run, item, never) for item in pickle.loads(items)]
    return pickle.dumps((results, time.perf_counter() - start))


@functools.cache
def versions() -> dict[str, str]:
    from importlib import metadata

    def version(package: str) -> str:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return "(not installed)"

    return {package: version(package) for package in _PACKAGES}


@functools.lru_cache(maxsize=4)
def _loaded(task: bytes) -> Callable[[Any], Any]:
    run: Callable[[Any], Any] = pickle.loads(task)
    return run
