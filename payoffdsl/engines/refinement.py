"""Where a bridge is not exact, halves a window's steps until their bias is lost in the noise."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from payoffdsl.engines.result import Result
from payoffdsl.estimate import Estimate
from payoffdsl.program.monitoring import Monitoring, Windows

FINEST_SPLIT = 16


def bias(windows: Windows, coarse: Estimate, fine: Estimate) -> float:
    """What is left in `fine`, whose steps are half as long."""
    return abs(fine.value - coarse.value) / (1 if windows.is_rough else 3)


def refined(
    windows: Windows | None, steps: int | None, run: Callable[[Monitoring], Result]
) -> Result:
    """The bias that is left counts in the result's error. Given `steps` are not refined."""
    monitoring = Monitoring(steps=steps or Monitoring().steps)
    if not (windows and (windows.is_rough or windows.has_average)):
        return run(monitoring)
    monitoring = monitoring._replace(steps=math.ceil(steps / 2)) if steps else monitoring
    coarse = run(monitoring)
    while True:
        monitoring = monitoring._replace(split=2 * monitoring.split)
        fine = run(monitoring)
        left = bias(windows, coarse, fine)
        if (
            steps
            or monitoring.split >= FINEST_SPLIT
            or left <= 1.5 * math.hypot(coarse.error, fine.error)
        ):
            return replace(fine, error=math.hypot(fine.error, left))
        coarse = fine
