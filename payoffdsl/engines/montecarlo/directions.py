"""Places a script's forms in the space of the leading normals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from payoffdsl.arrays import Floats
from payoffdsl.models.model import Model
from payoffdsl.program.forms import Form, Terms
from payoffdsl.sampling.bridge import Bridge, path_weights


class Direction(NamedTuple):
    """Along the unit `vector` a form grows like exp(`growth` y), and changes sign at y = `level`."""

    vector: Floats
    growth: float
    level: float


class Space:
    def __init__(self, model: Model, times: Floats, bridge: Bridge) -> None:
        self.means, self.loadings = model.log_moments(times)
        self.path = path_weights(bridge, times)
        """`[dates, knots]`: the Brownian path that each leading normal gives."""
        self._directions: dict[int, tuple[Form, Direction | None]] = {}

    def vector(self, terms: Terms) -> Floats:
        """Of Σ w log S, less its mean, by the leading normals."""
        dates, assets, weights = _columns(terms)
        return np.asarray((self.path[dates].T * weights) @ self.loadings[assets]).reshape(-1)

    def direction(self, form: Form) -> Direction | None:
        if id(form) not in self._directions:
            self._directions[id(form)] = form, self._direction(form)
        return self._directions[id(form)][1]

    def _direction(self, form: Form) -> Direction | None:
        dates, assets, weights = _columns(form.terms)
        if form.kind == "sum" and len(weights) > 1:
            return self._twin(form)
        if form.kind == "sum":
            form = Form("power", dict.fromkeys(form.terms, 1.0), form.offset, float(weights[0]))
            weights = np.ones(1)
        vector = self.vector(form.terms)
        size, mean = float(np.linalg.norm(vector)), float(weights @ self.means[dates, assets])
        if size < 1e-7:
            return None
        if form.kind == "log":
            return Direction(vector / size, 0.0, -(form.offset + mean) / size)
        ratio = -form.offset / form.scale
        return Direction(
            vector / size,
            size,
            (math.log(ratio) - mean) / size if 0 < ratio < math.inf else math.inf,
        )

    def _twin(self, form: Form) -> Direction | None:
        """The geometric average that is closest to a sum where the sum changes sign."""
        dates, assets, weights = _columns(form.terms)
        paths, loadings = self.path[dates], self.loadings[assets]
        variances = (paths**2).sum(axis=1) * (loadings**2).sum(axis=1)
        forwards = weights * np.exp(self.means[dates, assets] + variances / 2)
        sizes, level = forwards, 0.0
        for _ in range(3):
            vector = (paths.T * sizes) @ loadings
            size = float(np.linalg.norm(vector))
            if not 1e-7 * np.abs(sizes).sum() < size < math.inf:
                return None
            slopes = ((paths @ vector) * loadings).sum(axis=1) / size
            for _ in range(3):  # Newton's method, on the sum's mean given y
                sizes = forwards * np.exp(slopes * level - slopes**2 / 2)
                step = (sizes.sum() + form.offset) / max(sizes @ slopes, 1e-3 * size)
                level = float(np.clip(level - np.clip(step, -3, 3), -12, 12))
        growth = float(np.clip(sizes @ slopes**2 / max(sizes @ slopes, 1e-3 * size), -4, 4))
        return Direction(vector.reshape(-1) / size, growth, level)


def _columns(terms: Terms) -> tuple[np.ndarray, np.ndarray, Floats]:
    keys = np.array(list(terms))
    return keys[:, 0], keys[:, 1], np.fromiter(terms.values(), float)
