"""Checks of a method's settings. Each gives the value in plain form, or names the remedy."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from payoffdsl.errors import MethodError, did_you_mean
from payoffdsl.source import printable

SAMPLERS = ("sobol", "pseudo", "stratified", "latin")
FEWEST_PATHS = 2
FEWEST_MATCHED_PATHS = 1024
LARGEST_SEED = 2**128
_SMALLEST_SCALE = 0.87
"""Below the root of 3/4 the weights have no fourth moment."""


def check_whole(name: str, value: Any, least: int, most: int = LARGEST_SEED) -> int:
    if not (is_number(value) and least <= value <= most and value == int(value)):
        limit = f"to the limit of {most:,}" if most < LARGEST_SEED else "up"
        raise bad_setting(name, value, f"Give a whole number from {least} {limit}.")
    return int(value)


def check_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise bad_setting(name, value, "Give True or False.")
    return bool(value)


def check_choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise bad_setting(name, value, f"{did_you_mean(str(value), options)}Choose from {listed}.")
    return value


def check_tolerance(value: Any) -> float | None:
    if value is None:
        return None
    if not (is_number(value) and 0 < value < math.inf):
        raise bad_setting("tolerance", value, "Give the error to reach, such as 0.001.")
    return float(value)


def check_importance(given: Any) -> Any:
    """None, "auto", or a dictionary with a `shift` and a `scale`."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    remedy = 'Give "auto", None, or `{"shift": 3, "scale": 1.2}` in standard deviations.'
    settings = {"shift": given} if is_number(given) else given
    if isinstance(given, tuple | list) and len(given) == 2:
        settings = {"shift": given[0], "scale": given[1]}
    if not isinstance(settings, Mapping) or not settings or set(settings) - {"shift", "scale"}:
        raise bad_setting("importance", given, remedy)
    shift, scale = settings.get("shift", 0.0), settings.get("scale", 1.0)
    shifts = list(shift) if isinstance(shift, list | tuple | np.ndarray) else [shift]
    if not (shifts and all(is_number(each) and abs(each) <= 40 for each in (*shifts, scale))):
        raise bad_setting("importance", given, remedy)
    if scale < _SMALLEST_SCALE:
        raise MethodError(
            f"an `importance` scale of {scale:g} gives the weights a variance that cannot be estimated, "
            f"so the error would mislead. Use {_SMALLEST_SCALE} or more."
        )
    return {
        "shift": float(shift) if is_number(shift) else tuple(map(float, shifts)),
        "scale": float(scale),
    }


def check_matching(paths: int | None, controls: Any, importance: Any) -> None:
    """Refuses what is unsound beside moment matching."""
    for name, value, what in (
        ("controls", controls, "a control's known value"),
        ("importance", importance, "the likelihood ratio"),
    ):
        if value not in ("auto", None):
            raise MethodError(
                f"`moment_matching` cannot be combined with `{name}`: it changes the paths' "
                f"distribution, so {what} no longer holds. Leave out one of the two."
            )
    if paths and paths < FEWEST_MATCHED_PATHS:
        raise MethodError(
            f"`moment_matching` on {paths:,} paths has a bias that the error does not show. "
            f"Take {FEWEST_MATCHED_PATHS:,} or more."
        )


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def bad_setting(name: str, value: object, remedy: str) -> MethodError:
    return MethodError(f"`{name}` cannot be {printable(repr(value)[:60])}. {remedy}")
