"""How continuous time is cut into dates. The engine asks, and the compiler obliges."""

from __future__ import annotations

from typing import Literal, NamedTuple


class Monitoring(NamedTuple):
    between: Literal["bridge", "sampled", "ahead", "ignored"] = "bridge"
    """What stands for the path between two dates: a Brownian bridge (`sampled` never leaves a
    condition as a probability), a correction for the step ahead on a tree, or nothing."""
    steps: int = 32
    """The fewest steps in a window."""
    split: int = 1
    """Each of those steps is cut in so many, so that two grids can be nested."""
    grid: tuple[float, ...] | None = None
    """Dates to use in place of steps."""
    keeps_grid: bool = False
    """Every one of those is a date of the Program, even if nothing happens on it."""
    time_steps: int = 0
    """The fewest steps to the last date, for a model whose steps are not exact. They split too."""
    marks: tuple[float, ...] = ()
    """Times that no step may pass over."""
    drops: tuple[float, ...] = ()
    """Times at which the spots leap by a dividend."""
    in_logs: bool = True
    """Whether spots are positive, so that a bridge can run on their logs."""

    def without_windows(self) -> Monitoring:
        """All that matters to a contract that has none."""
        grid = self.grid if self.keeps_grid else None
        split = self.split if self.time_steps else 1
        return self._replace(between="bridge", steps=32, split=split, grid=grid, drops=())


class Windows(NamedTuple):
    """What an engine must know of a contract's windows."""

    shortest: float
    """The length of the shortest, in years."""
    has_bridges: bool
    """A crossing or an extreme is watched between the dates."""
    has_right: bool
    """A right can be used at any time, and the dates only approach that."""
    has_average: bool
    """The trapezoid rule leaves a bias of the order of the step squared."""
    is_rough: bool
    """A crossing or an extreme has no exact bridge, and leaves a bias of the order of the step."""
    has_band: bool
    """A crossing has two sides, so a step must be too short to reach both."""
