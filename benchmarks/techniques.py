"""What each technique gains, and the default against plain Sobol on every example.

python benchmarks/techniques.py gains | examples [NAME ...]
"""

import math
import statistics
import sys
from functools import partial

from harness import fastest, heading, row
from workloads import SIMULATED, TECHNIQUES

import payoffdsl as pf
from payoffdsl.ui import catalogue

SEEDS = 8


def variance_and_seconds(price, method):
    """The mean squared error over several seeds, and the time of one price."""
    ((seconds, _),) = fastest(partial(price, method(seed=0)), repeats=3)
    return statistics.fmean(price(method(seed=k)).error ** 2 for k in range(SEEDS)), seconds


def gains():
    heading("Technique: variance ratio (ratio of variance × time)", *SIMULATED)
    base = {}
    for technique, settings in TECHNIQUES.items():
        cells = []
        for name, work in SIMULATED.items():
            variance, seconds = variance_and_seconds(work.price, partial(work.plain, **settings))
            plain_variance, plain_seconds = base.setdefault(name, (variance, seconds))
            gain = plain_variance / variance
            cells.append(f"{gain:,.1f} ({gain * plain_seconds / seconds:,.1f})")
        row(technique, *cells)


def examples(*names):
    """Each is asked for the error that plain Sobol has at 2^16 paths."""
    sobol = partial(pf.MonteCarlo, controls=None, importance=None)
    heading("Example", "Default's time over plain Sobol's (the limit is 1.5)")
    for name in names or catalogue.examples():
        example = catalogue.find(name)
        price = partial(pf.price, pf.Contract.load(example.script), pf.Market.load(example.market))
        try:
            error = math.sqrt(
                statistics.fmean(price(sobol(2**16, seed=k)).error ** 2 for k in range(3))
            )
        except pf.MethodError:  # it has a right to exercise
            continue
        methods = [way(tolerance=error, seed=k) for way in (pf.MonteCarlo, sobol) for k in range(5)]
        times = [
            seconds for seconds, _ in fastest(*[partial(price, m) for m in methods], repeats=1)
        ]
        row(name, f"{sum(times[:5]) / sum(times[5:]):.2f}")


if __name__ == "__main__":
    part, *names = sys.argv[1:] or ["gains"]
    {"gains": gains, "examples": examples}[part](*names)
