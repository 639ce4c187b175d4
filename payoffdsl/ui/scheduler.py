"""The `--scheduler` flag, and the Dask client that it asks for."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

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
    with _quiet_dask():
        client = _connected(address.strip())
        try:
            yield client
        finally:
            with suppress(OSError):  # a scheduler that has gone cannot spoil the result
                client.close()


def _connected(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise MethodError(
            '`--scheduler` needs Dask. Install it with `pip install "payoffdsl[cluster]"`.'
        ) from None
    try:
        # A client that is given a malformed address takes long to close, and ends in a traceback.
        if not 0 < get_address_host_port(address)[1] < 2**16:
            raise ValueError("its port is missing or out of range")
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as cause:
        raise MethodError(
            printable(
                f"no Dask scheduler can be reached at `{address}`: {cause}. "
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            )
        ) from None


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for a lost connection, which the error already tells of."""

    def drop(_: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "utils", "batched")]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)
