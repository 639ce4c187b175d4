"""The pricing methods, as the user chooses them and as a result reports them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias, final

import numpy as np

from payoffdsl import limits
from payoffdsl.errors import MethodError, did_you_mean
from payoffdsl.source import printable

FEWEST_PATHS = 2
_LARGEST_SEED = 2**128


@final
@dataclass(frozen=True)
class MonteCarlo:
    """Simulation, for any contract without a right to exercise.

    `paths` counts every path. With `tolerance`, paths are added until `error` is that small, and
    `paths` is the most to use. `steps` is the fewest time steps in a continuous window.
    """

    paths: int | None = None
    tolerance: float | None = None
    seed: int = 0
    steps: int | None = None
    sampler: str = "sobol"

    def __post_init__(self) -> None:
        _whole(self, "paths", FEWEST_PATHS, limits.PATHS)
        _whole(self, "seed", 0, _LARGEST_SEED, optional=False)
        _whole(self, "steps", 1, limits.DATES)
        _choice(self, "sampler", ("sobol", "pseudo"))
        if self.tolerance is not None:
            if not (_is_number(self.tolerance) and 0 < self.tolerance < math.inf):
                raise _bad("tolerance", self.tolerance, "Give the error to reach, such as 0.001.")
            object.__setattr__(self, "tolerance", float(self.tolerance))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "mc", **asdict(self)}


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
