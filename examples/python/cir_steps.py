"""A bond under the CIR short rate: the exact transition against Euler's, as the step shrinks.

The rate often reaches 0 here, which is hard on Euler. The exact scheme's only bias is that of the
trapezoid rule for the rate's integral. Each error includes the bias that halving the steps shows.
"""

import argparse
import math

import matplotlib.pyplot as plt

import payoffdsl as pf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", nargs="?", help="a PNG file to write, in place of a window")
parser.add_argument("--quick", action="store_true", help="fewer paths, and one size of step")
arguments = parser.parse_args()
paths, counts = (2**14, [16]) if arguments.quick else (2**17, [4, 8, 16, 32, 64, 128])

r0, a, b, sigma, years = 0.03, 0.5, 0.04, 0.4, 5
gamma = math.sqrt(a**2 + 2 * sigma**2)
below = (gamma + a) * math.expm1(gamma * years) + 2 * gamma
level = (2 * gamma * math.exp((gamma + a) * years / 2) / below) ** (2 * a * b / sigma**2)
truth = 100 * level * math.exp(-2 * math.expm1(gamma * years) / below * r0)
print(f"closed form      {truth:.4f}")

bond = pf.Contract("pay 100", T=years)
figure, panel = plt.subplots(figsize=(8, 4), layout="constrained")
for scheme in ("exact", "euler"):
    rate = {"model": "cir", "r0": r0, "a": a, "b": b, "sigma": sigma, "scheme": scheme}
    results = []
    for steps in counts:
        method = pf.MonteCarlo(paths=paths, steps=steps, controls=None, importance=None)
        results.append(pf.price(bond, pf.Market(rate=rate), method))
        print(f"{scheme:5} {steps:4} steps {results[-1]}")
    values, errors = [each.value for each in results], [each.error for each in results]
    panel.errorbar(counts, values, errors, marker="o", capsize=3, label=scheme)

panel.axhline(truth, color="gray", linestyle="--", label="closed form")
panel.set_xscale("log", base=2)
panel.set_xticks(counts, map(str, counts))
panel.set(title=f"A {years}-year bond under CIR, {paths:,} paths", xlabel="steps", ylabel="price")
panel.legend()
if arguments.output:
    figure.savefig(arguments.output)
else:
    plt.show()
