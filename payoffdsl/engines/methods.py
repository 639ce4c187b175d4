"""The pricing methods, as the user chooses them and as a result reports them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeAlias, final

import numpy as np

from payoffdsl import limits
from payoffdsl.errors import MethodError, did_you_mean
from payoffdsl.frozen import Frozen, plain
from payoffdsl.source import printable

FEWEST_PATHS = 2
FEWEST_MATCHED_PATHS = 1024
_SMALLEST_SCALE = 0.87
"""Below the root of 3/4 the weights have no fourth moment."""
_LARGEST_SEED = 2**128


@final
@dataclass(frozen=True)
class MonteCarlo:
    """Simulation, for any contract without a right to exercise.

    `paths` counts every path. With `tolerance`, paths are added until `error` is that small, and
    `paths` is the most to use. `steps` is the fewest time steps in a continuous window.
    `sampler` is "sobol", "pseudo", "stratified" or "latin". `controls` is "auto", None, or a list
    of scripts, each alone or as `(script, value)`. `importance` is "auto", None, or
    `{"shift": ..., "scale": ...}`, in standard deviations of the assets on the last date.
    """

    paths: int | None = None
    tolerance: float | None = None
    seed: int = 0
    steps: int | None = None
    sampler: str = "sobol"
    antithetic: bool = False
    moment_matching: bool = False
    controls: Any = "auto"
    importance: Any = "auto"

    def __post_init__(self) -> None:
        _switch(self, "antithetic")
        _switch(self, "moment_matching")
        _whole(self, "paths", FEWEST_PATHS, limits.PATHS)
        _whole(self, "seed", 0, _LARGEST_SEED, optional=False)
        _whole(self, "steps", 1, limits.DATES)
        _choice(self, "sampler", ("sobol", "pseudo", "stratified", "latin"))
        if self.tolerance is not None:
            if not (_is_number(self.tolerance) and 0 < self.tolerance < math.inf):
                raise _bad("tolerance", self.tolerance, "Give the error to reach, such as 0.001.")
            object.__setattr__(self, "tolerance", float(self.tolerance))
        object.__setattr__(self, "controls", _controls(self.controls))
        object.__setattr__(self, "importance", _importance(self.importance))
        if self.moment_matching:
            self._check_matching()

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": "mc",
            **{each.name: plain(getattr(self, each.name)) for each in fields(self)},
        }

    def _check_matching(self) -> None:
        for name, what in (
            ("controls", "a control's known value"),
            ("importance", "the likelihood ratio"),
        ):
            if getattr(self, name) not in ("auto", None):
                raise MethodError(
                    f"`moment_matching` cannot be combined with `{name}`: it changes the paths' "
                    f"distribution, so {what} no longer holds. Leave out one of the two."
                )
        if self.paths and self.paths < FEWEST_MATCHED_PATHS:
            raise MethodError(
                f"`moment_matching` on {self.paths:,} paths has a bias that the error does not show. "
                f"Take {FEWEST_MATCHED_PATHS:,} or more."
            )


@final
@dataclass(frozen=True)
class Lattice:
    """Backward induction on a tree, for up to three assets and two running quantities.

    `tree="auto"` is smoothed and extrapolated. `tree="crr"` is the textbook Cox-Ross-Rubinstein
    tree. `steps` counts the tree's steps to the last date.
    """

    steps: int | None = None
    tree: str = "auto"

    def __post_init__(self) -> None:
        _whole(self, "steps", 1, limits.DATES)
        _choice(self, "tree", ("auto", "crr"))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "lattice", **asdict(self)}


@final
@dataclass(frozen=True)
class LSM:
    """Longstaff-Schwartz: an exercise rule fitted by regression, then priced on fresh paths.

    `paths` counts the fresh ones. The price is a low estimate for a holder's right, and a high one
    for an issuer's. `upper_bound=True` adds the dual bound, in the result's `bounds`.
    """

    paths: int | None = None
    seed: int = 0
    estimator: str = "longstaff_schwartz"
    upper_bound: bool = False

    def __post_init__(self) -> None:
        _whole(self, "paths", FEWEST_PATHS, limits.PATHS)
        _whole(self, "seed", 0, _LARGEST_SEED, optional=False)
        _choice(self, "estimator", ("longstaff_schwartz",))
        _switch(self, "upper_bound")

    def to_dict(self) -> dict[str, Any]:
        return {"name": "lsm", **asdict(self)}


Method: TypeAlias = MonteCarlo | Lattice | LSM


def _controls(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    remedy = 'Give "auto", None, or a list of scripts, each alone or as `(script, value)`.'
    if not isinstance(given, list | tuple):
        raise _bad("controls", given, remedy)
    for each in given:
        is_pair = isinstance(each, list | tuple) and len(each) == 2
        script, value = each if is_pair else (each, 0.0)
        if not (isinstance(script, str) or hasattr(script, "text")) or not (
            _is_number(value) and math.isfinite(value)
        ):
            raise _bad("controls", given, remedy)
    return (
        tuple(
            (each[0], float(each[1])) if isinstance(each, list | tuple) else each for each in given
        )
        or None
    )


def _importance(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    remedy = 'Give "auto", None, or `{"shift": 3, "scale": 1.2}` in standard deviations.'
    settings = {"shift": given} if _is_number(given) else given
    if isinstance(given, tuple | list) and len(given) == 2:
        settings = {"shift": given[0], "scale": given[1]}
    if not isinstance(settings, Mapping) or not settings or set(settings) - {"shift", "scale"}:
        raise _bad("importance", given, remedy)
    shift, scale = settings.get("shift", 0.0), settings.get("scale", 1.0)
    shifts = list(shift) if isinstance(shift, list | tuple | np.ndarray) else [shift]
    if not (shifts and all(_is_number(each) and abs(each) <= 40 for each in (*shifts, scale))):
        raise _bad("importance", given, remedy)
    if scale < _SMALLEST_SCALE:
        raise MethodError(
            f"an `importance` scale of {scale:g} gives the weights a variance that cannot be estimated, "
            f"so the error would mislead. Use {_SMALLEST_SCALE} or more."
        )
    return Frozen(
        {
            "shift": float(shift) if _is_number(shift) else tuple(map(float, shifts)),
            "scale": float(scale),
        }
    )


def _switch(method: object, name: str) -> None:
    value = getattr(method, name)
    if not isinstance(value, bool | np.bool_):
        raise _bad(name, value, "Give True or False.")
    object.__setattr__(method, name, bool(value))


def check_whole(name: str, value: Any, least: int, most: int = _LARGEST_SEED) -> int:
    if not (_is_number(value) and least <= value <= most and value == int(value)):
        limit = f"to the limit of {most:,}" if most < _LARGEST_SEED else "up"
        raise _bad(name, value, f"Give a whole number from {least} {limit}.")
    return int(value)


def _whole(method: object, name: str, least: int, most: int, optional: bool = True) -> None:
    value = getattr(method, name)
    if value is None and optional:
        return
    object.__setattr__(method, name, check_whole(name, value, least, most))


def _choice(method: object, name: str, options: Sequence[str]) -> None:
    value = getattr(method, name)
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(f'"{option}"' for option in options)
        raise _bad(name, value, f"{did_you_mean(str(value), options)}Choose from {listed}.")


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _bad(name: str, value: object, remedy: str) -> MethodError:
    return MethodError(f"`{name}` cannot be {printable(repr(value)[:60])}. {remedy}")
