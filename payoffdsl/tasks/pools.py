"""The two kinds of workers in other processes: an executor's, and a Dask cluster's."""

from __future__ import annotations

import contextlib
import math
import pickle
import sys
import time
from concurrent.futures import CancelledError
from typing import Any

from payoffdsl.errors import MethodError
from payoffdsl.tasks.threads import submitted

PATIENCE = 20.0
"""Seconds for which a cluster may have no worker."""
_POLL = 1.0
_UNKNOWN_SLOTS = 64


class Pool:
    """Any `concurrent.futures.Executor`."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor

    def slots(self) -> int:
        """How many tasks can run at once."""
        return int(getattr(self._executor, "_max_workers", None) or _UNKNOWN_SLOTS)

    def submit(self, call: bytes) -> Any:
        return submitted(self._executor, pickle.loads, call)

    def result(self, future: Any) -> Any:
        return future.result()

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()


class Cluster(Pool):
    """A Dask client, or the executor made from one. Dask itself reruns a dead worker's tasks."""

    def __init__(self, executor: Any, client: Any) -> None:
        super().__init__(executor)
        self._client = client
        self._slots, self._counted, self._last_manned = 0, -math.inf, time.monotonic()

    def slots(self) -> int:
        self.check_open()
        if time.monotonic() - self._counted >= _POLL:
            try:
                self._slots = sum(self._client.nthreads().values())
            except (OSError, AttributeError):  # a client that closes drops its `scheduler`
                raise self._lost() from None
            self._counted = time.monotonic()
            if self._slots:
                self._last_manned = self._counted
        return max(self._slots, 1)

    def submit(self, call: bytes) -> Any:
        self.check_open()
        if self._executor is not self._client:
            return super().submit(call)
        return self._client.submit(pickle.loads, call, pure=False)

    def result(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                return future.result(_POLL)
            except TimeoutError:
                self.slots()
            except (CancelledError, OSError):
                raise self._lost() from None
            except KilledWorker:
                raise MethodError(
                    "several workers died on the same task. See their logs: if they ran out of "
                    "memory, raise `--memory-limit`."
                ) from None
            if self._counted - self._last_manned > PATIENCE:
                raise MethodError(
                    f"the cluster has had no worker for {PATIENCE:g} s. "
                    "Start some with `dask worker ADDRESS`, or wait for those that are starting."
                )

    def cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            with contextlib.suppress(OSError):
                if self._executor is self._client:
                    self._client.cancel(futures)
                else:
                    super().cancel(futures)

    def check_open(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    @staticmethod
    def _lost() -> MethodError:
        return MethodError(
            "the Dask client is closed, or has lost its scheduler. "
            "Check that the scheduler is running, and connect again."
        )


def pool_of(executor: object) -> Pool:
    dask: Any = sys.modules.get("distributed")  # whoever has a client has imported it
    client = getattr(executor, "_client", executor)
    return Cluster(executor, client) if dask and isinstance(client, dask.Client) else Pool(executor)
