"""A first price on the command line, against the time that Python takes to import JAX.

    python benchmarks/startup.py [--runs 5]

The target is a ratio of 2.5 or less from a warm cache. On a busy machine, trust the CPU time.
It uses a cache of its own, and leaves yours alone.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

MARKET = ["--spot", "100", "--vol", "30%", "--rate", "1%", "--set", "K=100", "--set", "T=1Y"]
PRICE = [sys.executable, "-m", "payoffdsl", "price"]
ASIAN = [*PRICE, "max(mean(S[1:m]) - K, 0)", "--set", "m=52", *MARKET]
COMMANDS = {
    "import jax": [sys.executable, "-c", "import jax"],
    "call": [*PRICE, "max(S - K, 0)", *MARKET],
    "Asian": ASIAN,
    "American put": [*PRICE, "exercise on 0 .. T for max(K - S, 0)", *MARKET],
    "Asian, --no-cache": [*ASIAN, "--no-cache"],
}


def seconds(command, environment):
    """Wall time and CPU time."""
    start, before = time.perf_counter(), os.times()
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder:
        # Both sides start from byte code, as they do once installed.
        environment = os.environ | {
            "PAYOFFDSL_CACHE_DIR": os.path.join(folder, "cache"),
            "PAYOFFDSL_NO_CACHE": "",
            "PYTHONPYCACHEPREFIX": os.path.join(folder, "bytecode"),
            "PYTHONDONTWRITEBYTECODE": "",
        }
        rounds = [
            {name: seconds(command, environment) for name, command in COMMANDS.items()}
            for _ in range(1 + runs)
        ][1:]  # the first round warms the caches
    medians = {
        name: [statistics.median(each[name][clock] for each in rounds) for clock in (0, 1)]
        for name in COMMANDS
    }
    print(f"{f'median of {runs}':20}{'wall s':>8}{'ratio':>7}{'CPU s':>8}{'ratio':>7}")
    for name, (wall, cpu) in medians.items():
        base_wall, base_cpu = medians["import jax"]
        ratio = cpu / base_cpu if base_cpu else float("nan")  # Windows gives no child's CPU time
        print(f"{name:20}{wall:8.2f}{wall / base_wall:7.2f}{cpu:8.2f}{ratio:7.2f}")


if __name__ == "__main__":
    main()
