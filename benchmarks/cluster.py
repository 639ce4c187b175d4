"""What a task costs on a Dask cluster, and how many workers one caller can keep busy.

    python benchmarks/cluster.py

It starts one worker on this machine, and sends it batches as long as 100 workers would get.
Processor time is given for each process apart, since on a real cluster each has a core of its own
and the busiest sets the pace.
"""

import argparse
import pickle
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager

import numpy as np
from distributed import Client, LocalCluster

import payoffdsl as pf
from payoffdsl.tasks import in_order, remote

WORKERS = 100
MARKET = pf.Market(spot=100, vol=0.3, rate=0.01)
ASIAN = pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=52, T=1)


class Metered(Executor):
    """Passes batches to a client, and counts what travels."""

    def __init__(self, client: Client) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self.sent: list[int] = []
        self.futures: list[Future] = []

    def submit(self, function, /, *arguments):
        self.sent.append(len(arguments[0]))
        self.futures.append(self._executor.submit(function, *arguments))
        return self.futures[-1]


def costs(client: Client, work: Callable[[], object]) -> list[float]:
    """The processor seconds of the caller, the scheduler and the worker, beyond their idling."""

    def clocks() -> list[float]:
        workers = sum(client.run(time.process_time).values())
        return [time.process_time(), client.run_on_scheduler(time.process_time), workers]

    def spent(work: Callable[[], object]) -> tuple[np.ndarray, float]:
        start, before = time.perf_counter(), clocks()
        work()
        return np.subtract(clocks(), before), time.perf_counter() - start

    (idle, pause), (busy, seconds) = spent(lambda: time.sleep(5)), spent(work)
    return list(busy - idle * seconds / pause)


def show(name: str, seconds: list[float], count: int) -> None:
    caller, scheduler, worker = (1000 * each / count for each in seconds)
    print(f"| {name} | {caller:.2f} | {scheduler:.2f} | {worker:.2f} |", flush=True)


def measure(client: Client, paths: int, trades: int) -> None:
    trips = []

    def round_trips() -> None:
        for _ in range(200):
            start = time.perf_counter()
            list(in_order(abs, [1], client))
            trips.append(time.perf_counter() - start)

    remote._SHORTEST_BATCH = WORKERS * remote._SECONDS_A_SLOT
    method, meter = pf.MonteCarlo(paths=paths), Metered(client)
    pf.price(ASIAN, MARKET, method, executor=meter)
    answers = [future.result() for future in meter.futures]
    tasks = sum(len(pickle.loads(answer)[0]) for answer in answers)
    book = [ASIAN.replace(K=90 + 20 * n / trades) for n in range(trades)]
    pf.price_book(book[:1], MARKET, executor=client)  # compiles

    print("| CPU ms for | Caller | Scheduler | Worker |\n|---|---|---|---|")
    show("An empty batch", costs(client, round_trips), len(trips))
    pricing = costs(client, lambda: pf.price(ASIAN, MARKET, method, executor=client))
    show(f"One of the {tasks:,} tasks of an Asian on {paths:,} paths", pricing, tasks)
    booking = costs(client, lambda: pf.price_book(book, MARKET, executor=client))
    show(f"One of a book's {trades} Asians, on the default paths", booking, trades)
    print(f"\nAn empty batch's round trip: {1000 * statistics.median(trips):.1f} ms (median)")
    print(f"Sent with each batch of the Asian: {max(meter.sent) / 1000:.0f} kB")
    print(f"Returned by each of its tasks: {sum(map(len, answers)) / tasks / 1000:.0f} kB")
    for name, (caller, scheduler, worker) in (("price", pricing), ("book", booking)):
        print(f"Workers that this {name} keeps busy: {worker / max(caller, scheduler):.0f}")


@contextmanager
def cluster_apart() -> Iterator[str]:
    """In another process, so that the scheduler's time is not counted as the caller's."""
    command = [sys.executable, __file__, "--serve"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:
        yield host.stdout.readline().strip()


def serve() -> None:
    with LocalCluster(
        host="127.0.0.1", processes=True, dashboard_address=None, n_workers=1, threads_per_worker=1
    ) as cluster:
        print(cluster.scheduler_address, flush=True)
        sys.stdin.read()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paths", type=int, default=2**24)
    parser.add_argument("--trades", type=int, default=100)
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve()
    else:
        with cluster_apart() as address, Client(address) as client:
            measure(client, options.paths, options.trades)
