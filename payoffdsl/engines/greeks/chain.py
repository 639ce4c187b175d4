"""From slopes by a model's own numbers to slopes by the market's inputs.

A model is cheap to make, so its numbers are differenced in each input. No input needs code here.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping

import jax
import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.engines.greeks.slopes import Mask
from payoffdsl.models.factors import by_correlation
from payoffdsl.models.maker import Maker
from payoffdsl.models.model import Model

_STEP = 1e-6
LEAST_EIGENVALUE = 1e-3


class Chain:
    def __init__(self, maker: Maker) -> None:
        self.maker, self._base = maker, _flat(maker.model)
        self.uneven: set[str] = set()
        """Inputs at which the model itself has a kink."""
        columns = {key: self._column(key, {}) for key in maker.inputs}
        leaves = jax.tree.leaves(maker.model)
        sizes = [np.size(leaf) for leaf in leaves]
        moved = np.zeros(len(self._base), dtype=bool)
        for places, _ in columns.values():
            moved[places] = True
        # The loadings are the last leaf.
        moved[len(moved) - sizes[-1] :] = len(maker.correlation) > 1
        self.mask: Mask = tuple(bool(part.any()) for part in np.split(moved, np.cumsum(sizes)[:-1]))
        self._place = np.cumsum(np.repeat(self.mask, sizes)) - 1
        self._columns = columns

    def by_input(self, slopes: Floats, key: str, at: Mapping[str, float] | None = None) -> Floats:
        """`at` holds the inputs that were changed for these slopes."""
        places, values = self._column(key, at) if at and not self._is_linear else self._columns[key]
        return np.asarray(slopes[:, self._place[places]] @ values)

    def by_pair(self, slopes: Floats, correlation: Floats) -> dict[str, Floats]:
        count = len(correlation)
        if count < 2:
            return {}
        pairs = by_correlation(correlation, slopes[:, -count * count :].reshape(-1, count, count))
        return {
            self.maker.pair_key(a, b): pairs[:, a, b]
            for a, b in itertools.combinations(range(count), 2)
        }

    def regular(self) -> Floats | None:
        """If the correlation matrix is singular, one just inside it."""
        matrix = self.maker.correlation
        if len(matrix) < 2 or np.linalg.eigvalsh(matrix)[0] > LEAST_EIGENVALUE / 10:
            return None
        return matrix + LEAST_EIGENVALUE * (np.eye(len(matrix)) - matrix)

    @functools.cached_property
    def _is_linear(self) -> bool:
        """In the spots, as most models are."""
        keys = [self.maker.spot_key(place) for place in range(len(self.maker.names))]
        return all(len(self._columns[key][0]) == 1 for key in keys)

    def _column(self, key: str, at: Mapping[str, float]) -> tuple[np.ndarray, Floats]:
        maker, value = self.maker, at.get(key, self.maker.inputs[key])
        step = _STEP * (abs(value) if key.endswith(".spot") else max(abs(value), 1e-2))
        up, down = (_flat(maker.changed({**at, key: value + side * step})) for side in (1, -1))
        if not len(up) == len(down) == len(self._base):
            self.uneven.add(key)
            return np.zeros(0, dtype=int), np.zeros(0)
        places = np.flatnonzero(up != down)
        up, down = up[places], down[places]
        bend = np.abs(up + down - 2 * self._base[places]).sum()
        if not at and not bend <= 0.1 * np.abs(up - down).sum():
            self.uneven.add(key)
        return places, np.nan_to_num((up - down) / (2 * step))


def _flat(model: Model) -> Floats:
    return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(model)])
