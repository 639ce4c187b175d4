"""Samples of every derivative, by autodiff where it holds, and else by bumping on the same paths."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.greeks.chain import Chain
from payoffdsl.engines.greeks.slopes import Differentiator, Slopes, changed, moving_places
from payoffdsl.engines.greeks.widths import bending_time
from payoffdsl.models.maker import Maker
from payoffdsl.models.model import Model

_NUDGE = 1e-7
_LEAST_BENDING = 1e-4
_FULL_EFFORT_ASSETS = 4


class Sensitivities:
    def __init__(self, engine: Differentiator, maker: Maker, by_bumping: bool) -> None:
        self.engine, self.maker, self.chain = engine, maker, Chain(maker)
        self.spots = [maker.spot_key(place) for place in range(len(maker.names))]
        self.notes: list[str] = []
        self.kinked: list[str] = []
        """The inputs and parameters in which the price has no derivative."""
        self._slopes: Slopes | None = (
            None if by_bumping else engine.slopes(maker.model, self.chain.mask)
        )

    def inputs(self) -> dict[str, Floats]:
        maker, found = self.maker, {}
        for key, value in maker.inputs.items():
            inwards = maker.edges.get(key, int(key in self.chain.uneven))
            if inwards:
                self.notes.append(f"`{key}` is at an end of its range, so it is bumped one way")
            elif self._is_kinked(key, value):
                self.kinked.append(key)
            if self._slopes and not inwards:
                found[key] = self.chain.by_input(self._slopes.leaves, key)
            if key not in found or not np.isfinite(found[key]).all():
                found[key] = self._bumped_input(key, value, inwards)
        for key, samples in self._pairs().items():
            found[key] = found.get(key, 0.0) + samples
        return found

    def parameters(self) -> dict[str, Floats]:
        """Each is `[samples, *shape]`."""
        program, found = self.engine.program, {}
        places = moving_places(program)
        past = program.replayed.slopes() if program.replayed else {}
        for name in {**past, **program.parameters}:
            own = program.parameters.get(name)
            shape = past[name].shape[:-1] if own is None else own.shape
            changes = np.zeros((math.prod(shape), len(places)))
            sizes = np.zeros(len(changes))
            if own is not None:
                changes += places == own.reshape(-1, 1)
                sizes = np.abs(program.pool[own.reshape(-1)])
            if name in past:
                changes[:, len(places) - past[name].shape[-1] :] = past[name].reshape(
                    len(changes), -1
                )
            columns = [self._by_numbers(name, *pair) for pair in zip(changes, sizes, strict=True)]
            found[name] = np.stack(columns, axis=-1).reshape(-1, *shape)
        return found

    def theta(self) -> Floats:
        if self._slopes and np.isfinite(self._slopes.lapse).all():
            return self._slopes.lapse
        model, engine = self.maker.model, self.engine
        return self._difference(
            lambda x: engine.values(model, lapse=x), engine.longest_lapse() / 10
        )

    def gamma(self) -> Floats:
        """`[samples, assets, assets]`."""
        count, engine = len(self.spots), self.engine
        steps = np.diag([self._step(place) for place in range(count)])
        if self._slopes and engine.differences_slopes:
            rows = [(self._deltas(row) - self._deltas(-row)) / (2 * row.sum()) for row in steps]
            matrix = np.stack(rows, axis=1)
            if np.isfinite(matrix).all():
                # Of a pair's two estimates, that with the less noise counts for more.
                trust = 1 / (matrix.var(axis=0) + 1e-300) ** 0.5
                share = trust / (trust + trust.T)
                return np.asarray(share * matrix + (share * matrix).transpose(0, 2, 1))
        matrix = np.zeros((len(self._base), count, count))
        for a, b in [*[(k, k) for k in range(count)], *itertools.combinations(range(count), 2)]:
            move = steps[a] + (a != b) * steps[b]
            bend = engine.values(self._moved(move)) + engine.values(self._moved(-move))
            bend -= 2 * self._base
            if a != b:
                bend = (bend - sum(matrix[:, k, k] * steps[k, k] ** 2 for k in (a, b))) / 2
            matrix[:, a, b] = matrix[:, b, a] = bend / (steps[a, a] * steps[b, b])
        return matrix

    def typical_gamma(self, deltas: Floats) -> Floats:
        """Where gamma happens to be near 0, the error of a difference is still a share of this."""
        lengths = self._bending * self.maker.model.spots
        sizes = np.sqrt(np.abs(deltas) / lengths / 4) * (self._bending > _LEAST_BENDING)
        return np.outer(sizes, sizes)

    @functools.cached_property
    def _base(self) -> Floats:
        return self.engine.values(self.maker.model)

    @functools.cached_property
    def _bending(self) -> Floats:
        """For each spot, the share of it over which the price bends."""
        time = bending_time(self.engine.pilot)
        loadings = self.maker.model.log_moments(np.array([time]))[1]
        return np.asarray(np.linalg.norm(loadings, axis=1) * math.sqrt(time)).clip(
            _LEAST_BENDING, 1.0
        )

    def _step(self, place: int) -> float:
        """Short enough that nothing which is decided today goes the other way."""
        step = np.zeros(len(self.spots))
        step[place] = self.engine.step * self._bending[place] * self.maker.model.spots[place]
        step *= 1 if self._slopes else 2
        for _ in range(12):
            if all(self.engine.pilot.opens_alike(self._moved(side * step)) for side in (1.5, -1.5)):
                break
            step /= 2
        return float(step[place])

    def _spots_at(self, move: Floats) -> dict[str, float]:
        spots = self.maker.model.spots + move
        return {self.spots[place]: float(spots[place]) for place in np.flatnonzero(move)}

    def _moved(self, move: Floats) -> Model:
        return self.maker.changed(self._spots_at(move))

    def _deltas(self, move: Floats) -> Floats:
        effort = min(1.0, _FULL_EFFORT_ASSETS / len(move))
        slopes = self.engine.slopes(self._moved(move), self.chain.mask, effort).leaves
        at = self._spots_at(move)
        return np.stack([self.chain.by_input(slopes, key, at) for key in self.spots], axis=1)

    def _pairs(self) -> Mapping[str, Floats]:
        maker, inside = self.maker, self.chain.regular()
        matrix = maker.correlation if inside is None else inside
        if inside is not None:
            self.notes.append("the correlation is singular, so its Greeks are taken just inside it")
        if self._slopes and len(matrix) > 1:
            slopes = (
                self._slopes
                if inside is None
                else self.engine.slopes(maker.correlated(inside), self.chain.mask)
            )
            if np.isfinite(slopes.leaves[:, -matrix.size :]).all():
                return self.chain.by_pair(slopes.leaves, matrix)
        step, found = min(0.01, np.linalg.eigvalsh(matrix).min(initial=1.0) / 2), {}
        for a, b in itertools.combinations(range(len(matrix)), 2):
            move = np.zeros_like(matrix)
            move[a, b] = move[b, a] = step
            up, down = (self.engine.values(maker.correlated(matrix + x)) for x in (move, -move))
            found[maker.pair_key(a, b)] = (up - down) / (2 * step)
        return found

    def _by_numbers(self, name: str, change: Floats, size: float) -> Floats:
        program, model, pilot = self.engine.program, self.maker.model, self.engine.pilot
        is_kinked = bool(np.isnan(change).any())
        change, nudge = np.nan_to_num(change), _NUDGE * (size or 1.0)
        if not is_kinked and pilot.has_ties:
            is_kinked = pilot.is_kinked(
                *[(changed(program, x * change), model) for x in (nudge, -nudge)]
            )
        if is_kinked and name not in self.kinked:
            self.kinked.append(name)
        if self._slopes:
            samples = self._slopes.numbers[:, change != 0] @ change[change != 0]
            if np.isfinite(samples).all() or is_kinked:
                return np.asarray(np.nan_to_num(samples))
        share = 2e-3 if self._slopes else 1e-2 * min(1.0, 5 * self._bending.min(initial=1.0))
        return self._difference(
            lambda x: self.engine.values(model, x * change), share * (size or 1.0)
        )

    def _is_kinked(self, key: str, value: float) -> bool:
        pilot, nudge = self.engine.pilot, _NUDGE * max(abs(value), 1e-3)
        return pilot.has_ties and pilot.is_kinked(
            *[(pilot.program, self.maker.changed({key: value + x})) for x in (nudge, -nudge)]
        )

    def _bumped_input(self, key: str, value: float, inwards: int) -> Floats:
        def price(move: float) -> Floats:
            return self.engine.values(self.maker.changed({key: value + move}))

        if key in self.spots:
            return self._difference(price, self._step(self.spots.index(key)) / 2)
        step = min(0.02 * abs(value), 0.005 * max(abs(value), 1.0)) if abs(value) > 0.05 else 1e-3
        step = min(step, abs(value) / 2 or step)
        if not inwards:
            return self._difference(price, step)
        step *= inwards
        return (4 * price(step) - price(2 * step) - 3 * self._base) / (2 * step)

    @staticmethod
    def _difference(price: Callable[[float], Floats], step: float) -> Floats:
        return (price(step) - price(-step)) / (2 * step)
