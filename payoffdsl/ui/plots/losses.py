"""The chart of a `Risk`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from payoffdsl.ui.plots.chart import Chart, Panel, Scale, Series, guide

if TYPE_CHECKING:
    from payoffdsl.valuation.risk import Risk


def loss_chart(risk: Risk) -> Chart:
    edges, chances = map(np.array, risk.histogram())
    level = f"{100 * risk.level:g}%"
    series = [
        Series("", "bars", (edges[1:] + edges[:-1]) / 2, chances),
        guide(f"value at risk {level}: {risk.var}", risk.var.value),
        guide(f"expected shortfall: {risk.expected_shortfall}", risk.expected_shortfall.value),
    ]
    panel = Panel(Scale("probability", "percent"), series)
    return Chart(f"Loss over {risk.horizon:.4g} years", Scale("loss"), [panel])
