"""A digital struck at 110, on a normal with mean 100 and deviation 1. It is worth 7.62e-24.

No plain path will ever pay. Importance sampling draws the paths near the strike, and weights each
by its likelihood ratio. The function takes normals: as a uniform, the strike would round to 1.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import ndtr

from payoffdsl.sampling import expectation

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", nargs="?", help="a PNG file to write, in place of a window")
parser.add_argument("--quick", action="store_true", help="fewer paths and shifts")
arguments = parser.parse_args()
paths, shifts = (2**14, [9, 10, 11]) if arguments.quick else (2**18, np.arange(7.5, 13.1, 0.5))


def digital(z):
    return 100 + z[0] > 110


exact = ndtr(-10)
shifted = [expectation(digital, 1, domain="normal", paths=paths, importance=s) for s in shifts]
found = expectation(digital, 1, domain="normal", paths=paths)
print(f"exact        {exact:.5e}")
for shift, estimate in zip(shifts, shifted, strict=True):
    print(f"shift {shift:<6g} {estimate}")
print(f"automatic    {found}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
levels = np.linspace(96, 114, 400)
for mean, name in ((100, "plain paths"), (110, "shifted by 10")):
    left.plot(levels, np.exp(-((levels - mean) ** 2) / 2) / np.sqrt(2 * np.pi), label=name)
left.axvspan(110, 114, color="0.9", label="the digital pays")
left.set(title="Where the paths fall", xlabel="level", ylabel="density")
left.legend(loc="upper center")
right.semilogy(shifts, [each.error / exact for each in shifted], "o-", label="a given shift")
right.axhline(found.error / exact, color="C1", linestyle="--", label='importance="auto"')
right.set(title=f"{paths:,} paths", xlabel="shift, in deviations", ylabel="relative standard error")
right.legend()
if arguments.output:
    figure.savefig(arguments.output)
else:
    plt.show()
