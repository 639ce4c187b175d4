"""The product against its peers, in one run. It needs the `bench` extra.

python benchmarks/speed.py [plain] [tolerance] [greeks] [exercise] [heston]
"""

import statistics
import sys
from functools import partial

import peers
from harness import fastest, heading, row
from workloads import AMERICAN, ASIAN, AUTOCALL, BERMUDAN, HESTON_CALL, SIMULATED

import payoffdsl as pf


def race(name, ours, theirs, target, repeats=7):
    (own, result), (other, value) = fastest(ours, theirs, repeats=repeats)
    times = f"{own * 1e3:.0f}", f"{other * 1e3:.0f}"
    row(name, result, f"{value:.4f}", *times, f"{other / own:.1f}", target)


def plain():
    for name, work in SIMULATED.items():
        ours, theirs = partial(work.price, work.plain()), peers.by_dal(work, **peers.PSEUDO)
        race(f"{name}, plain, against dal-python", ours, theirs, 3)


def tolerance():
    """The paths that a tolerance takes vary by seed, so this is the median over nine."""
    for name, work in SIMULATED.items():
        methods = [pf.MonteCarlo(tolerance=work.target_error, seed=seed) for seed in range(9)]
        runs = [partial(work.price, method) for method in methods]
        (other, value), *ours = fastest(peers.by_dal(work, **peers.BEST), *runs, repeats=5)
        own = statistics.median(seconds for seconds, _ in ours)
        label = f"{name}, to an error of {work.target_error}, against dal-python's best"
        times = f"{own * 1e3:.0f}", f"{other * 1e3:.0f}"
        row(
            label,
            ours[0][1],
            f"{value:.4f}",
            *times,
            f"{other / own:.1f}",
            10 if work is ASIAN else 4,
        )


def greeks():
    def ours(work):
        return pf.greeks(work.contract, work.market, work.plain(), order=1).price

    for name, work in SIMULATED.items():
        if work in (ASIAN, AUTOCALL):
            theirs = peers.by_dal(work, enable_aad=True, **peers.PSEUDO)
            race(
                f"{name}, first-order Greeks, against dal-python's AAD",
                partial(ours, work),
                theirs,
                3,
            )


def exercise():
    ours, theirs = partial(BERMUDAN.price, pf.LSM()), peers.by_dal(BERMUDAN, **peers.BEST)
    race(f"W5 Bermudan ({BERMUDAN.value}), default LSM, against dal-python", ours, theirs, 2)
    name, theirs = f"W6 American ({AMERICAN.value})", peers.quantlib_crr(10_000)
    ours = partial(AMERICAN.price, pf.Lattice(10_000, "crr"))
    race(f"{name}, CRR with 10,000 steps, against QuantLib", ours, theirs, 5)
    race(f"{name}, default lattice, against the same", AMERICAN.price, theirs, "within 1e-4")


def heston():
    ours = partial(HESTON_CALL.price, HESTON_CALL.plain(steps=100))
    name = f"W7 Heston ({HESTON_CALL.value}), 100 steps, against"
    race(f"{name} QuantLib's QE", ours, peers.quantlib_heston(100), 5, repeats=2)
    race(f"{name} qablet's Euler", ours, peers.qablet_heston(100), 1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plain, tolerance, greeks, exercise, heston)}
    heading("Workload", "Price", "Peer's price", "ms", "Peer's ms", "Times as fast", "Target")
    for name in sys.argv[1:] or parts:
        parts[name]()
