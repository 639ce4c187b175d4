"""What a step reads of the market."""

from __future__ import annotations

import functools

from payoffdsl.program.program import Step

RATE_OPS = ("bond", "growth", "short_rate")


@functools.lru_cache(maxsize=256)
def read_by(step: Step, assets: int, struck: bool = False) -> tuple[int, ...]:
    """The assets read as of this date, or of the start. The number after them stands for a rate."""
    own = {i: each.op for i, each in enumerate(step.code) if (each.attr == "struck") == struck}
    vectors = {index for index, op in own.items() if op in ("spots", "log_spots")}
    places = {assets for op in own.values() if op in RATE_OPS}
    for index, each in enumerate(step.code):
        if vectors.intersection(each.args) and each.op == "remembered":
            vectors.add(index)
        elif vectors.intersection(each.args):
            item = each.attr if each.op == "item" else None
            places.update([item] if isinstance(item, int) else range(assets))
    if vectors.intersection(step.carries):
        places.update(range(assets))
    return tuple(sorted(places))
