"""Each way to reduce variance, alone, on an Asian call with the same number of paths.

Most of these errors come from 16 replicates, so each gain is known only to about 40%.
"""

import argparse

import matplotlib.pyplot as plt

import payoffdsl as pf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("output", nargs="?", help="a PNG file to write, in place of a window")
parser.add_argument("--quick", action="store_true", help="fewer paths, dates and techniques")
arguments = parser.parse_args()
paths, dates = (2**12, 4) if arguments.quick else (2**16, 52)

asian = pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=dates, T=1)
market = pf.Market(spot=100, vol=0.3, rate=0.01)
plain = {"sampler": "pseudo", "controls": None, "importance": None}
techniques = {
    "plain": plain,
    "antithetic pairs": plain | {"antithetic": True},
    "moment matching": plain | {"moment_matching": True},
    "importance sampling": plain | {"importance": {"shift": 1.0}},
    "stratified": plain | {"sampler": "stratified"},
    "Latin hypercube": plain | {"sampler": "latin"},
    "control variates": plain | {"controls": "auto"},
    "Sobol": plain | {"sampler": "sobol"},
    "the default": {},
}
if arguments.quick:
    techniques = {name: techniques[name] for name in ("plain", "the default")}

errors = []
for name, settings in techniques.items():
    result = pf.price(asian, market, pf.MonteCarlo(paths=paths, **settings))
    errors.append(result.error)
    print(f"{name:20} {result}")

figure, panel = plt.subplots(figsize=(8, 4), layout="constrained")
bars = panel.barh(list(techniques), errors, log=True)
gains = [float(f"{(errors[0] / error) ** 2:.2g}") for error in errors]
panel.bar_label(bars, [f"{gain:,.{int(gain < 10)}f}×" for gain in gains], padding=3)
panel.invert_yaxis()
panel.set(
    title=f"Asian call on {dates} dates, {paths:,} paths",
    xlabel="standard error (labels: the reduction in variance, to about 40%)",
    xlim=(min(errors) / 2, max(errors) * 2.5),
)
if arguments.output:
    figure.savefig(arguments.output)
else:
    plt.show()
