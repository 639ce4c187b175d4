"""How often the 95% interval holds the true value. The target is 92% or more.

python benchmarks/intervals.py [--paths 4096] [--seeds 1000]
"""

import argparse
import math
from statistics import NormalDist

from harness import heading, row
from workloads import ASIAN, BARRIER, TECHNIQUES, VOLS, Workload, shares

import payoffdsl as pf


def workloads():
    cdf, discount = NormalDist().cdf, math.exp(-0.05)
    call = 100 * cdf(0.35) - 100 * discount * cdf(0.15)
    basket = Workload(
        pf.Contract("underlying *; max(mean(assets) - 100, 0)", T=1), shares(VOLS), 0, 0
    )
    return {
        "Call": Workload(pf.Contract("max(S - 100, 0)", T=1), BARRIER.market, 0, call),
        "Digital": Workload(pf.Contract("S > 100", T=1), BARRIER.market, 0, discount * cdf(0.15)),
        "Asian": ASIAN,
        "Barrier": BARRIER,
        "Basket": basket._replace(value=basket.price(pf.MonteCarlo(2**24, seed=10**6)).value),
    }


def coverage(work, seeds, **settings):
    intervals = [work.price(work.plain(seed=seed, **settings)).interval() for seed in range(seeds)]
    return sum(low <= work.value <= high for low, high in intervals) / seeds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--paths", type=int, default=4096)
    parser.add_argument("--seeds", type=int, default=1000)
    options, works = parser.parse_args(), workloads()
    heading("Technique", *works)
    for name, settings in TECHNIQUES.items():
        shares_held = [
            coverage(w, options.seeds, paths=options.paths, **settings) for w in works.values()
        ]
        row(name, *[f"{share:.1%}" for share in shares_held])
