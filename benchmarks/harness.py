"""Timing and printing that the benchmarks share."""

import time


def fastest(*runs, repeats=7):
    """Each run's least wall time and its result. They take turns, so a busy spell hits all alike.

    The first round is not timed: it compiles.
    """
    results = [run() for run in runs]
    times = [float("inf")] * len(runs)
    for _ in range(repeats):
        for place, run in enumerate(runs):
            start = time.perf_counter()
            run()
            times[place] = min(times[place], time.perf_counter() - start)
    return list(zip(times, results, strict=True))


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
