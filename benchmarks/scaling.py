"""How memory, compile time and the cost of Greeks grow. Each size runs in a process of its own.

python benchmarks/scaling.py
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from harness import fastest, heading, row
from workloads import AMERICAN, ASIAN, AUTOCALL, BARRIER, VOLS, shares

import payoffdsl as pf


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def price_memory(paths):
    ASIAN.price(ASIAN.plain(paths=paths))
    return peak_megabytes()


def greeks_memory(paths):
    pf.greeks(ASIAN.contract, ASIAN.market, ASIAN.plain(paths=paths), order=1)
    return peak_megabytes()


def tree_memory(steps):
    AMERICAN.price(pf.Lattice(steps, "crr"))
    return peak_megabytes()


def compile_seconds(dates):
    BARRIER.price(BARRIER.plain(paths=512))  # so that loading JAX does not count
    start = time.perf_counter()
    pf.price(ASIAN.contract.replace(m=dates), ASIAN.market, pf.MonteCarlo(paths=1024))
    return time.perf_counter() - start


def greeks_over_price(assets):
    arguments = (AUTOCALL.contract, shares(VOLS * (assets // 3)), AUTOCALL.plain())
    runs = partial(pf.price, *arguments), partial(pf.greeks, *arguments, order=1)
    (price, _), (greeks, _) = fastest(*runs, repeats=3)
    return greeks / price


def alone(measure, size):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, size).result()


if __name__ == "__main__":
    heading("Measure", "Small", "Large", "Ratio", "Limit")
    for name, measure, sizes, limit in [
        ("Peak MB of a price, 2^18 and 2^24 paths", price_memory, (2**18, 2**24), 1.3),
        ("Peak MB of Greeks, 2^18 and 2^23 paths", greeks_memory, (2**18, 2**23), 1.3),
        ("Peak MB of CRR, 10,000 and 40,000 steps", tree_memory, (10_000, 40_000), 4),
        ("Seconds of a first price, 12 and 2,520 dates", compile_seconds, (12, 2520), 3),
        ("Time of Greeks over that of the price, 3 and 30 assets", greeks_over_price, (3, 30), 1.5),
    ]:
        small, large = (alone(measure, size) for size in sizes)
        row(name, f"{small:.3g}", f"{large:.3g}", f"{large / small:.2f}", limit)
