"""One tree laid over one Program: its runs of like dates, rolled back and spread forward."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from payoffdsl.arrays import Floats, Ints
from payoffdsl.engines.accounts import Books
from payoffdsl.engines.frontier import boundary_rows
from payoffdsl.engines.lattice import induction
from payoffdsl.engines.lattice.grids import Grid, exact_grid, running_grid
from payoffdsl.engines.lattice.induction import Common, Day, Grids, Stage, Worths
from payoffdsl.engines.lattice.local import Local
from payoffdsl.engines.lattice.needs import Places
from payoffdsl.engines.lattice.pilot import find_ranges
from payoffdsl.engines.lattice.survey import Survey
from payoffdsl.engines.lattice.trees import Binomial, Tree
from payoffdsl.engines.result import Boundary
from payoffdsl.models.model import Model
from payoffdsl.runtime import run_kernel

_CHUNK_NUMBERS = 2**20
_LONGEST_CHUNK = 1024


class Shape(NamedTuple):
    nodes: tuple[int, ...]
    points: int
    """On each running quantity's grid."""
    padded_points: int
    """Trees of one shape share their kernels, so a coarse grid may be padded to a fine one's size."""


class Chunk(NamedTuple):
    stage: Stage
    dates: Ints
    days: Day


class Plan:
    def __init__(
        self, survey: Survey, model: Model, tree: Tree, shape: Shape, widen: float
    ) -> None:
        self.survey, self.program, self.shape = survey, survey.program, shape
        self.common = Common(model, self.program.numbers.shared, tree)
        self.widen, self.times = widen, self.program.times
        self.moves = tree.moves(self.times)
        dates, reach = len(self.program.times), survey.reach
        slots = {slot.number: slot for state in survey.states() for slot in state}
        running = [number for number in slots if number not in reach.values]
        self._grids = {
            (number, item): grid
            for number, slot in slots.items()
            if number in reach.values
            for grid in [exact_grid(reach.values[number], dates)]
            for item in range(math.prod(slot.shape))
        }
        for key, ranges in (
            find_ranges(self.program, model, running, widen) if running else {}
        ).items():
            walls = reach.walls.get(key[0], [])
            self._grids[key] = running_grid(ranges, walls, dates, shape.points, shape.padded_points)

    def price(self) -> float:
        return self.root_value(self.roll_back())

    def roll_back(self, checkpoints: list[tuple[Chunk, Worths]] | None = None) -> Worths:
        worths: Worths = (None,) * len(self.survey.cast.entries)
        for chunk in self._chunks():
            if checkpoints is not None:
                checkpoints.append((chunk, worths))
            count = np.int64(len(chunk.dates))
            worths = run_kernel(
                induction.roll, (chunk.stage,), self.common, chunk.days, count, worths
            )
        return worths

    def root_value(self, worths: Worths) -> float:
        root = tuple(count // 2 for count in self.shape.nodes)
        return sum(float(worth[root]) for worth in worths if worth is not None)

    def spread(self, wants_slopes: bool) -> Iterator[tuple[Ints, Any, Any]]:
        """For each chunk in order of time, its dates and what `induction.spread` tells."""
        checkpoints: list[tuple[Chunk, Worths]] = []
        density = jax.tree.map(np.zeros_like, self.roll_back(checkpoints))
        for weight in jax.tree.leaves(density):
            weight[tuple(count // 2 for count in self.shape.nodes)] = 1.0
        while checkpoints:
            chunk, later = checkpoints.pop()
            count = len(chunk.dates)
            arguments = (self.common, chunk.days, np.int64(count), later, density)
            density, told, slopes = run_kernel(
                induction.spread, (chunk.stage, wants_slopes), *arguments
            )
            yield (
                chunk.dates,
                jax.tree.map(lambda column, count=count: column[:count], told),
                slopes,
            )

    def books(self) -> tuple[Books, tuple[Boundary, ...]]:
        program, tree = self.program, self.common.tree
        table, boundary = self._records()
        if isinstance(tree, Local) and self.common.model.traits.has_random_rate:
            counting = copy.copy(self)
            counting.common = self.common._replace(tree=tree._replace(counts_paths=np.True_))
            undiscounted = counting._records()[0]
            for number, step in enumerate(program.structure.steps):
                kinds = [(action.kind, kind) for action in step.actions for kind in action.records]
                rows = [
                    k for k, (by, kind) in enumerate(kinds) if by == "report" or kind == "chance"
                ]
                cells = np.ix_(np.array(rows, dtype=int), program.numbers.steps == number)
                table[cells] = undiscounted[cells]
        records = [list(table[:, each.first : each.stop]) for each in program.structure.segments]
        return Books(program, records, np.ones(1)), tuple(
            sorted(boundary, key=lambda row: row.time)
        )

    def _records(self) -> tuple[Floats, list[Boundary]]:
        program, steps = self.program, self.program.structure.steps
        most = max(sum(len(action.records) for action in step.actions) for step in steps)
        table, boundary = np.zeros((most, len(program.times), 1)), []
        for dates, (records, levels, _), _ in self.spread(wants_slopes=False):
            table[: records.shape[1], dates, 0] = records.T
            boundary += boundary_rows(program, dates, levels)
        return table, boundary

    def _chunks(self) -> Iterator[Chunk]:
        """Latest first."""
        program, needs = self.program, self.survey.needs
        events = program.event_of_date
        changes = (np.diff(events) != 0) | (np.diff(np.fromiter(map(id, needs), np.int64)) != 0)
        cuts = sorted({0, 1, len(events), *(np.flatnonzero(changes) + 1).tolist()})
        for first, stop in reversed(list(itertools.pairwise(cuts))):
            smooths = first > 0 and not isinstance(self.common.tree, Binomial)
            stage = Stage(
                program.step_on(first), self.survey.cast, needs[first], self.shape.nodes, smooths
            )
            # The first of a run may receive other slots than the rest do.
            for start, end in ((first + 1, stop), (first, first + 1)):
                length = self._chunk_length(stage, start) if start < end else 1
                for last in range(end, start, -length):
                    dates = np.arange(max(last - length, start), last)
                    yield Chunk(
                        stage,
                        dates,
                        self._days(stage, np.pad(dates, (0, length - len(dates)), mode="edge")),
                    )

    def _chunk_length(self, stage: Stage, date: int) -> int:
        """More than 1 only if the worths keep their shapes, so that a loop can carry them."""
        day = self._days(stage, np.array([date]))

        def sizes(places: Places, grids: Grids) -> list[int] | None:
            return (
                None
                if places is None
                else [g.points.shape[1] for place in places for g in grids[place]]
            )

        before = [sizes(places, day.grids_before) for places in stage.needs.before]
        if date == 0 or before != [sizes(places, day.grids_after) for places in stage.needs.after]:
            return 1
        size = sum(math.prod(axes) for axes in before if axes is not None) * math.prod(stage.nodes)
        return int(
            np.clip(2 ** math.floor(math.log2(_CHUNK_NUMBERS / max(size, 1))), 1, _LONGEST_CHUNK)
        )

    def _days(self, stage: Stage, dates: Ints) -> Day:
        numbers = self.program.numbers
        before, after = (
            self._grids_on(stage.needs.before, dates - 1),
            self._grids_on(stage.needs.after, dates),
        )
        return Day(self.times[dates], numbers.rows[dates], self.moves[dates], before, after)

    def _grids_on(self, needs: tuple[Places, ...], dates: Ints) -> Grids:
        carried = self.program.event_on(dates[0]).carried
        return {
            place: [
                _rows(self._grids[carried[place].number, item], dates)
                for item in range(math.prod(carried[place].shape))
            ]
            for place in sorted({place for places in needs for place in places or ()})
        }


def _rows(grid: Grid, dates: Ints) -> Grid:
    taps: Floats | None = None if grid.first_taps is None else grid.first_taps[dates]
    return Grid(grid.points[dates], taps)
