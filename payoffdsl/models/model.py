"""What an engine needs of a model."""

from __future__ import annotations

from typing import Any, Protocol

from payoffdsl.arrays import Array
from payoffdsl.program.frame import Scene


class Model(Protocol):
    """A pytree whose leaves are the market's numbers, so that new values never recompile."""

    @property
    def factors(self) -> int:
        """The number of independent Brownian motions."""

    def start(self, paths: int) -> Any:
        """The model's state at time 0."""

    def advance(self, state: Any, since: Array, until: Array, increments: Array) -> Any:
        """The state one step on, for Brownian `increments[factors, paths]`."""

    def scene(self, state: Any, time: Array) -> Scene: ...

    def state_at(self, position: Array, time: Array) -> Any:
        """The state when the Brownian motions stand at `position[factors, *lanes]`."""

    def observed(self, spots: Array, struck: Array, time: Array) -> Scene:
        """The scene for prices `[assets, paths]` that come from elsewhere."""

    def log_moments(self, times: Array) -> tuple[Array, Array]:
        """The log spots' means `[times, assets]`, and their loadings `[assets, factors]` on the
        Brownian motions. NumPy in, NumPy out."""

    def discount_factors(self, times: Array) -> Array:
        """Today's prices of 1 paid at each time. NumPy in, NumPy out."""
