"""Day counts of an undated contract, whose year is 365 days and twelve equal months."""

from __future__ import annotations

from payoffdsl.arrays import Floats

DAY_COUNTS = {"ACT/365F": 1.0, "ACT/360": 365 / 360, "ACT/ACT": 1.0, "30/360": 1.0, "30E/360": 1.0}
MODEL_TIME = "ACT/365F"


def year_fraction(day_count: str, since: Floats, until: Floats) -> Floats:
    return (until - since) * DAY_COUNTS[day_count]
