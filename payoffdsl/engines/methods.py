"""The pricing methods, as the user chooses them and as a result reports them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeAlias, final

from payoffdsl import limits
from payoffdsl.frozen import Frozen, plain
from payoffdsl.settings import (
    FEWEST_PATHS,
    LARGEST_SEED,
    SAMPLERS,
    bad_setting,
    check_choice,
    check_importance,
    check_matching,
    check_switch,
    check_tolerance,
    check_whole,
    is_number,
)

ESTIMATORS = (
    "longstaff_schwartz",
    "tsitsiklis_van_roy",
    "stochastic_mesh",
    "random_tree",
    "partition",
    "parametric",
)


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
        _whole(self, "seed", 0, LARGEST_SEED, optional=False)
        _whole(self, "steps", 1, limits.DATES)
        _choice(self, "sampler", SAMPLERS)
        object.__setattr__(self, "tolerance", check_tolerance(self.tolerance))
        object.__setattr__(self, "controls", _controls(self.controls))
        object.__setattr__(self, "importance", _importance(self.importance))
        if self.moment_matching:
            check_matching(self.paths, self.controls, self.importance)

    def to_dict(self) -> dict[str, Any]:
        return {
            "name": "mc",
            **{each.name: plain(getattr(self, each.name)) for each in fields(self)},
        }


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
    for an issuer's. `upper_bound=True` adds the dual bound, in the result's `bounds`. `estimator`
    may also be "tsitsiklis_van_roy", "stochastic_mesh", "random_tree", "partition" or "parametric".
    """

    paths: int | None = None
    seed: int = 0
    estimator: str = "longstaff_schwartz"
    upper_bound: bool = False

    def __post_init__(self) -> None:
        _whole(self, "paths", FEWEST_PATHS, limits.PATHS)
        _whole(self, "seed", 0, LARGEST_SEED, optional=False)
        _choice(self, "estimator", ESTIMATORS)
        _switch(self, "upper_bound")

    def to_dict(self) -> dict[str, Any]:
        return {"name": "lsm", **asdict(self)}


Method: TypeAlias = MonteCarlo | Lattice | LSM


def _controls(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    remedy = 'Give "auto", None, or a list of scripts, each alone or as `(script, value)`.'
    if not isinstance(given, list | tuple):
        raise bad_setting("controls", given, remedy)
    for each in given:
        is_pair = isinstance(each, list | tuple) and len(each) == 2
        script, value = each if is_pair else (each, 0.0)
        if not (isinstance(script, str) or hasattr(script, "text")) or not (
            is_number(value) and math.isfinite(value)
        ):
            raise bad_setting("controls", given, remedy)
    return (
        tuple(
            (each[0], float(each[1])) if isinstance(each, list | tuple) else each for each in given
        )
        or None
    )


def _importance(given: Any) -> Any:
    checked = check_importance(given)
    return Frozen(checked) if isinstance(checked, dict) else checked


def _switch(method: object, name: str) -> None:
    object.__setattr__(method, name, check_switch(name, getattr(method, name)))


def _whole(method: object, name: str, least: int, most: int, optional: bool = True) -> None:
    value = getattr(method, name)
    if value is None and optional:
        return
    object.__setattr__(method, name, check_whole(name, value, least, most))


def _choice(method: object, name: str, options: Sequence[str]) -> None:
    check_choice(name, getattr(method, name), options)
