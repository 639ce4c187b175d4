"""What one reading of a script builds up, shared by the passes that give it meaning."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from payoffdsl.arrays import Floats, Shape
from payoffdsl.compiler.algebra import Algebra
from payoffdsl.compiler.values import Window
from payoffdsl.dates.axis import Axis
from payoffdsl.errors import Doubt
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.source import Span


class StateForm(NamedTuple):
    shape: Shape
    is_flag: bool


@dataclass(eq=False)
class Workspace:
    graph: Algebra
    monitoring: Monitoring
    grid: Floats | None
    """The dates that stand for windows. None on the first reading, which finds the windows."""
    state_forms: Mapping[Hashable, StateForm]
    """What an earlier reading learnt of each state from its update."""
    axis: Axis | None
    today: float
    """The valuation time. The compiler counts from the start, and a model from today."""
    doubts: dict[Hashable, Doubt] = field(default_factory=dict)
    windows: dict[Window, Span] = field(default_factory=dict)
    watched: set[Window] = field(default_factory=set)
    """Those whose past matters: all but a right's."""
    has_average: bool = False
    is_rough: bool = False
    has_band: bool = False
    has_american_right: bool = False
    landmarks: list[Floats] = field(default_factory=list)
    """Times at which something changes, which a window's grid must contain."""
    indexes: dict[str, Span] = field(default_factory=dict)
    times: dict[str, Span] = field(default_factory=dict)
    structural: set[str] = field(default_factory=set)
    """Parameters that set dates or counts, and so have no derivative."""
    series_seen: dict[Hashable, tuple[Span, float, float]] = field(default_factory=dict)
    """For each series: its place, its last date, and the last date on which it is read."""

    def doubt(self, message: str, span: Span, remedy: str) -> None:
        self.doubts.setdefault((span.start, message[-20:]), Doubt(message, span, remedy))
