"""The `--scheduler` flag, and the Dask client that it asks for."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from payoffdsl.errors import MethodError
from payoffdsl.source import printable

CONNECT_SECONDS = 4


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://127.0.0.1:8786"
    )


@contextmanager
def executor_of(options: argparse.Namespace) -> Iterator[Executor | None]:
    """What to give as `executor=`: a client of the scheduler, or None without the flag."""
    address = getattr(options, "scheduler", None)
    if address is None:
        yield None
        return
    if not address.strip():  # as from an unset variable; Dask would look for a cluster by itself
        raise MethodError("`--scheduler` is empty. Give an address such as tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise MethodError(
            '`--scheduler` needs Dask. Install it with `pip install "payoffdsl[cluster]"`.'
        ) from None
    try:
        client = Client(address.strip(), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as cause:
        raise MethodError(
            printable(
                f"no Dask scheduler can be reached at `{address}`: {cause}. "
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            )
        ) from None
    try:
        yield client
    finally:
        client.close()
