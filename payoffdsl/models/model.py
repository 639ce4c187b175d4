"""What an engine needs of a model. Methods marked NumPy are called outside any kernel."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from payoffdsl.arrays import Array
from payoffdsl.program.frame import Scene


class Traits(NamedTuple):
    """What is known of a model before it runs."""

    is_lognormal: bool
    """`log_moments` is the whole truth, and no part of it changes with time but the means."""
    is_random: bool
    has_exact_bridges: bool
    has_random_rate: bool = False
    has_forwards: bool = True
    fewest_steps: int = 0
    """By default, to any horizon. 0 if a step is exact however long."""
    steps_a_year: float = 0.0
    marks: tuple[float, ...] = ()
    """Times that no step may pass over."""
    drops: tuple[float, ...] = ()
    """Times at which spots fall by a dividend."""
    keeps_logs: bool = True

    def steps_to(self, horizon: float) -> int:
        """A power of two, so that a new maturity seldom recompiles."""
        wanted = max(self.fewest_steps, int(self.steps_a_year * horizon))
        return min(1 << (wanted - 1).bit_length(), 4096) if self.fewest_steps else 0


class Model(Protocol):
    """A pytree whose leaves are the market's numbers, so that new values never recompile."""

    @property
    def factors(self) -> int:
        """The number of independent Brownian motions."""

    @property
    def spots(self) -> Array: ...

    @property
    def struck(self) -> Array:
        """`[assets]`, the fixings at the start. They do not move with the spots."""

    @property
    def traits(self) -> Traits:
        """NumPy."""

    @property
    def grid(self) -> Grid | None:
        """The model as a lattice on Brownian motions sees it, if it can."""

    @property
    def line(self) -> Line | None:
        """The model as a diffusion of one number, if it is one."""

    def later_by(self, lapse: Array) -> Model:
        """When so much time has passed with the spots unchanged. The first step begins then."""

    def start(self, paths: int, scatter: Array = None) -> Any:
        """The state now, or as if the Brownian motions stood at `scatter[factors, paths]`."""

    def advance(self, state: Any, since: Array, until: Array, increments: Array) -> Any:
        """The state one step on, for Brownian `increments[factors, paths]`."""

    def drivers(self, since: Array, until: Array, increments: Array) -> Any:
        """A step's randomness in a form that adds up over steps, as a count of jumps does."""

    def driven(self, state: Any, since: Array, until: Array, drivers: Any) -> Any:
        """`advance`, from those."""

    def martingales(self, state: Any, time: Array) -> list[Array]:
        """Discounted assets, less their exact means, where `log_moments` does not give them."""

    def scene(self, state: Any, time: Array) -> Scene: ...

    def observed(self, spots: Array, struck: Array, time: Array, log_spots: Array = None) -> Scene:
        """The scene for prices `[assets, paths]` that come from elsewhere."""

    def log_moments(self, times: Array) -> tuple[Array, Array]:
        """NumPy. Roughly, the log spots' means `[times, assets]`, and their loadings
        `[assets, factors]` on the Brownian motions up to the last time."""

    def discount_factors(self, times: Array) -> Array:
        """NumPy. Today's prices of 1 paid at each time."""


class Grid(Protocol):
    """Log returns that are a known centre plus loadings on Brownian motions, but for dividends."""

    def centre(self, time: Array) -> Array:
        """`[assets]`."""

    def exposures(self, time: Array) -> Array:
        """`[assets, factors]`, for the step from `time` on."""

    def after_cash(self, state: Array, time: Array) -> Array:
        """The log returns once this date's cash dividends are paid, less the centre's own fall."""

    def cash_share(self, time: float) -> float:
        """NumPy. The largest share of any forward that cash dividends have taken by then."""


class Line(Protocol):
    @property
    def origin(self) -> Array: ...

    @property
    def floor(self) -> float: ...

    def coefficients(self, level: Array, time: Array) -> tuple[Array, Array, Array]:
        """Drift, volatility, and the rate at which the lattice itself must discount."""

    def scene(self, level: Array, time: Array) -> Scene: ...
