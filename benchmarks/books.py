"""Time and memory of `payoffdsl book` against the number of trades.

    python benchmarks/books.py [SIZE ...]

Each size runs in a fresh process, which first prices one trade of each structure, so that
compilation is timed apart. Memory is the process's peak.
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import payoffdsl as pf

SIZES = (100, 250, 500, 1000)
SCRIPTS = (
    "max(S - K, 0)",
    "max(mean(S[12 steps to T]) - K, 0)",
    "max(K - S, 0) * all(S[12 steps to T] > 60)",
    "dates obs = 4 steps to T; end on obs when S >= K paying 100 + 2 * period; pay min(S, 100)",
)
MARKET = pf.Market(spot=100, vol=0.25, rate=0.03)
METHOD = pf.MonteCarlo(paths=2**16)


def write_book(path: Path, size: int) -> None:
    """No two trades are alike, and their structures take turns."""
    draw = random.Random(size)
    rows = [
        f'{n},"{SCRIPTS[n % len(SCRIPTS)]}",{draw.randint(-50, 50)},'
        f"{draw.uniform(90, 110):.4f},{draw.uniform(0.5, 2):.4f}"
        for n in range(size)
    ]
    path.write_text("\n".join(["id,script,quantity,K,T", *rows]))


def timed(folder: Path, size: int) -> tuple[float, float]:
    """Wall and processor seconds to read, price and write a book."""
    write_book(folder / "book.csv", size)
    wall, processor = time.perf_counter(), time.process_time()
    result = pf.price_book(folder / "book.csv", MARKET, METHOD)
    result.write(folder / "out.csv")
    assert len(result.trades) == size
    return time.perf_counter() - wall, time.process_time() - processor


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10


def measure(size: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        start_up, _ = timed(Path(folder), len(SCRIPTS))
        before = peak_megabytes()
        wall, processor = timed(Path(folder), size)
    print(
        f"| {size:,} | {start_up:.1f} | {wall:.1f} | {1000 * wall / size:.0f} "
        f"| {1000 * processor / size:.0f} | {peak_megabytes():.0f} "
        f"| {peak_megabytes() - before:.0f} |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure(int(sys.argv[2]))
    else:
        print(
            "| Trades | Start-up, s | Book, s | ms a trade | CPU ms a trade | Peak MB | Added MB |"
        )
        print("|---|---|---|---|---|---|---|", flush=True)
        for each in sys.argv[1:] or SIZES:
            subprocess.run([sys.executable, __file__, "--one", str(each)], check=True)
