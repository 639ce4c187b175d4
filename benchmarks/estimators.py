"""Each exercise estimator's bias against the lattice, and its time once compiled.

python benchmarks/estimators.py
"""

from functools import partial

from harness import fastest, heading, row
from workloads import BERMUDAN

import payoffdsl as pf
from payoffdsl.engines.methods import ESTIMATORS

SHARE = {"spot": 100, "vol": 0.2, "dividend": 0.1}
CASES = {
    "Put, 3 dates": (pf.Contract("exercise on 3 steps to 1Y for max(40 - S, 0)"), BERMUDAN.market),
    "Put, 50 dates": (BERMUDAN.contract, BERMUDAN.market),
    "Max-call on two assets, 3 dates": (
        pf.Contract("underlying A, B; exercise on every 1Y to 3Y for max(max(A, B) - 100, 0)"),
        pf.Market(rate=0.05, correlation=0, assets={"A": SHARE, "B": SHARE}),
    ),
}

if __name__ == "__main__":
    heading(
        "Contract", "Estimator", "Low estimate's bias", "Its error", "Top of `bounds`", "Seconds"
    )
    for name, case in CASES.items():
        exact = pf.price(*case, pf.Lattice()).value
        for estimator in ESTIMATORS:
            try:
                run = partial(pf.price, *case, pf.LSM(estimator=estimator))
                ((seconds, found),) = fastest(run, repeats=1)
            except pf.MethodError:
                row(name, f"`{estimator}`", "refused", "", "", "")
                continue
            top = f"{found.bounds[1] / exact - 1:+.2%}" if found.bounds else ""
            bias, error = f"{found.value / exact - 1:+.2%}", f"{found.error / exact:.2%}"
            row(name, f"`{estimator}`", bias, error, top, f"{seconds:.2f}")
