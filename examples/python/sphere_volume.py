"""The volume of the unit ball in 3 and 6 dimensions: a grid against Monte Carlo.

Monte Carlo's error falls as the root of the points in any dimension. A grid has only the sixth
root of its points along each of six axes, and no error bar.
"""

import argparse
import functools
import math

import matplotlib.pyplot as plt
import numpy as np

from payoffdsl.sampling import expectation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", nargs="?", help="a PNG file to write, in place of a window")
parser.add_argument("--quick", action="store_true", help="fewer points, and no Sobol")
arguments = parser.parse_args()
counts = 4 ** np.arange(5, 8 if arguments.quick else 12)
samplers = {"pseudo": "Monte Carlo"} | ({} if arguments.quick else {"sobol": "Sobol"})


def in_ball(u):
    """The cube holds one of the ball's 2^dimension corners."""
    return 2.0 ** len(u) * (u @ u < 1)


def on_grid(side, dimension):
    squares = ((np.arange(side) + 0.5) / side) ** 2
    return 2**dimension * np.mean(functools.reduce(np.add.outer, [squares] * dimension) < 1)


figure, panels = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for dimension, panel in zip((3, 6), panels, strict=True):
    exact = math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    sides = np.unique(np.geomspace(counts[0], counts[-1], 16) ** (1 / dimension) // 1).astype(int)
    misses = [abs(on_grid(side, dimension) / exact - 1) for side in sides]
    panel.loglog(sides**dimension, misses, "s:", label="grid: actual error")
    for sampler, name in samplers.items():
        runs = [expectation(in_ball, dimension, paths=n, sampler=sampler) for n in counts]
        panel.loglog(counts, [r.error / exact for r in runs], "o-", label=f"{name}: standard error")
        print(f"{dimension} dimensions, {name}: {runs[-1]} (exact {exact:.5f})")
    panel.set(title=f"Unit ball in {dimension} dimensions", xlabel="points")
panels[0].set_ylabel("relative error of the volume")
panels[0].legend()
if arguments.output:
    figure.savefig(arguments.output)
else:
    plt.show()
