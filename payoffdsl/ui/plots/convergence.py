"""The price, with its band, as a method's paths or steps grow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from payoffdsl.engines.methods import Lattice, MonteCarlo
from payoffdsl.errors import MethodError
from payoffdsl.estimate import Estimate
from payoffdsl.ui.plots.chart import Chart, Panel, Request, Scale, Series, estimated
from payoffdsl.valuation.pricing import price

_HALVINGS = {"paths": 8, "steps": 4}
_FEWEST = {"paths": 256, "steps": 8}


def convergence(request: Request) -> Chart:
    final = price(request.contract, request.market, request.method)
    method = final.method
    method = replace(method, tolerance=None) if isinstance(method, MonteCarlo) else method
    knob = "steps" if isinstance(method, Lattice) else "paths"
    most = getattr(method, knob)
    results = {most: final}
    for size in [most >> k for k in range(1, _HALVINGS[knob] + 1) if most >> k >= _FEWEST[knob]]:
        fewer = replace(method, **{knob: size})
        try:
            results[size] = price(request.contract, request.market, fewer)
        except MethodError:  # too few for this contract
            break
    if len(results) < 2:
        raise MethodError(f"{most:,} {knob} are too few to show convergence. Give the method more.")
    sizes = np.array(sorted(results), dtype=float)
    line = estimated("", sizes, [results[size] for size in sorted(results)])
    label = f"final price {Estimate.__str__(final)}"
    series = [
        line,
        Series("", "dots", sizes, line.y),
        Series(label, "level", sizes[[0, -1]], np.full(2, final.value)),
    ]
    name = {"mc": "Monte Carlo", "lattice": "the lattice", "lsm": "regression"}
    title = f"Convergence of {name[method.to_dict()['name']]}"
    note = "The band is the 95% interval, by each run's own error."
    return Chart(title, Scale(knob, "count"), [Panel(Scale("price"), series)], note)
