"""The correlation between assets: its three forms, its checks, and what engines read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, final

import numpy as np
from numpy.typing import NDArray

from payoffdsl.errors import MarketError, warn
from payoffdsl.market.faults import Fault, Key, dotted, listed, quoted, shown
from payoffdsl.market.pairs import no_such_asset, pair_key, read_pair, write_pair
from payoffdsl.market.rate import RATE
from payoffdsl.market.values import plain, read_number
from payoffdsl.tables.correlation import ROUNDING

if TYPE_CHECKING:
    from payoffdsl.market.market import Market

Matrix = NDArray[np.float64]
Form = float | Literal["matrix", "pairs"]

_KEY = ("correlation",)


@final
class Correlation:
    """A checked correlation. `matrix` has NaN for each pair that is not stated."""

    __slots__ = ("form", "has_gaps", "matrix", "positions")

    def __init__(self, names: Sequence[str], form: Form, matrix: Matrix) -> None:
        self.positions = {name: i for i, name in enumerate(names)}
        self.form = form
        self.matrix = matrix
        self.has_gaps = bool(np.isnan(matrix).any())

    def identity(self) -> tuple[float | None, bytes]:
        return self.form if isinstance(self.form, float) else None, self.matrix.tobytes()

    def stated(self, assets: int, keeps_rate: bool) -> object:
        """The correlation in the form in which it was given, for a market that has changed."""
        if isinstance(self.form, float):
            return self.form
        if self.form == "matrix" and len(self.matrix) == assets:
            return self.matrix
        kept = len(self.matrix) if keeps_rate else assets
        return {pair: rho for pair, rho in self._pairs().items() if self.positions[pair[1]] < kept}

    def for_json(self) -> float | dict[str, float] | None:
        """A matrix is given as pairs, which stay right when a tool sorts the assets' keys."""
        if isinstance(self.form, float):
            return self.form
        pairs = self._pairs().items()
        return {write_pair(*pair, self.positions): rho for pair, rho in pairs} or None

    def _pairs(self) -> dict[tuple[str, str], float]:
        names, rows = list(self.positions), self.matrix.tolist()
        places = np.argwhere(np.triu(~np.isnan(self.matrix), 1)).tolist()
        return {(names[i], names[j]): rows[i][j] for i, j in places}


def correlation_of(market: Market, names: Sequence[str]) -> Matrix:
    """A new matrix for these assets in this order. An unstated pair is 0, with a warning."""
    correlation = market._correlation
    try:
        positions = np.array([correlation.positions[name] for name in names], dtype=np.intp)
    except KeyError as unknown:
        raise MarketError(no_such_asset(unknown.args[0], correlation.positions)) from None
    matrix = correlation.matrix.take(positions, 0).take(positions, 1)
    if correlation.has_gaps and (gaps := np.isnan(matrix)).any():
        matrix[gaps] = 0.0
        _, firsts = np.unique(positions, return_index=True)
        firsts.sort()
        pairs = firsts[np.argwhere(np.triu(gaps[np.ix_(firsts, firsts)]))].tolist()
        warn(
            "the market states no correlation for "
            f"{listed([f'{names[i]}/{names[j]}' for i, j in pairs])}, so 0 is used. "
            "Give it under `correlation`, or state `correlation = 0` (or 0 for each such pair) "
            "if they are independent."
        )
    return matrix


def correlation_key(market: Market, first: str, second: str) -> str:
    positions = market._correlation.positions
    first, second = sorted((first, second), key=positions.__getitem__)
    return f"correlation.{write_pair(first, second, positions)}"


def read_correlation(value: object, assets: Sequence[str], has_rate: bool = False) -> Correlation:
    """Check one number, a matrix in the order of the assets, pairs, or None for no pairs.

    A short rate comes after the assets. A matrix may leave it out. One number covers it only if
    that number is 0, or there is no other pair.
    """
    value, names = plain(value), [*assets, *[RATE] * has_rate]
    matrix = np.full((len(names), len(names)), np.nan)
    form: Form
    if value is None or isinstance(value, Mapping):
        form, matrix = "pairs", _from_pairs(value or {}, names)
    elif isinstance(value, list | tuple):
        form, covered = "matrix", names if len(value) == len(names) else assets
        matrix[: len(covered), : len(covered)] = _from_rows(value, covered)
    else:
        form = _coefficient(value, _KEY)
        count = len(names) if form == 0 or len(assets) == 1 else len(assets)
        matrix[:count, :count] = form
    np.fill_diagonal(matrix, 1.0)
    _check_semi_definite(matrix, form)
    return Correlation(names, form, matrix)


def with_pairs(correlation: Correlation, pairs: Mapping[str, object]) -> Correlation:
    """With these pairs changed, and the others as they were."""
    names = list(correlation.positions)
    changes = _from_pairs(pairs, names)
    matrix = np.where(np.isnan(changes), correlation.matrix, changes)
    _check_semi_definite(matrix, "pairs")
    return Correlation(names, "pairs", matrix)


def _coefficient(value: object, key: Key) -> float:
    number = read_number(value, key)
    if abs(number) > 1 + ROUNDING:
        raise Fault(key, f"{dotted(key)} is {number:.12g}. {_range_remedy(number)}")
    return max(-1.0, min(1.0, number))


def _range_remedy(number: float) -> str:
    percent = f', or write "{number:g}%" for per cent' if 2 <= abs(number) <= 100 else ""
    return f"Give a correlation between -1 and 1{percent}."


def _from_pairs(pairs: Mapping[Any, object], names: Sequence[str]) -> Matrix:
    positions = {name: i for i, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    for written, value in pairs.items():
        key = pair_key(written)
        i, j = (positions[name] for name in read_pair(written, positions))
        number = _coefficient(value, key)
        if i == j and number < 1 - ROUNDING:
            raise Fault(
                key,
                f"{dotted(key)} is {number:g}, but an asset's correlation with itself is 1. "
                "Name two different assets.",
            )
        if abs(matrix[i, j] - number) > ROUNDING:
            raise Fault(
                key,
                f"{dotted(key)} is {number:.12g}, but the same pair is also given as "
                f"{matrix[i, j]:.12g}. Keep one.",
            )
        matrix[i, j] = matrix[j, i] = number
    return matrix


def _from_rows(given: Sequence[object], names: Sequence[str]) -> Matrix:
    size = len(names)
    remedy = f"Give a {size} by {size} matrix, in the order {listed(names)}."
    if not names:
        remedy = "The market has no asset: add them, or remove `correlation`."
    if len(given) != size:
        raise Fault(_KEY, f"`correlation` has {len(given)} rows for {size} assets. {remedy}")
    matrix = np.empty((size, size))
    for i, row in enumerate(map(plain, given)):
        if not isinstance(row, list | tuple) or len(row) != size:
            raise Fault(_KEY, f"row {i + 1} of `correlation` is {shown(row)}. {remedy}")
        # The first test spares a large matrix a million calls.
        if all(type(x) is float and -1 <= x <= 1 for x in row):
            matrix[i] = row
        else:
            cells = zip(names, row, strict=True)
            matrix[i] = [_coefficient(x, pair_key((names[i], name))) for name, x in cells]
        if matrix[i, i] < 1 - ROUNDING:
            raise Fault(
                _KEY,
                f"`correlation` has {matrix[i, i]:.12g} on its diagonal, for {quoted(names[i])}. "
                "Put 1 there: it takes correlations, not covariances.",
            )
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)[:1]:
        raise Fault(
            _KEY,
            f"`correlation` is not symmetric: {quoted(f'{names[i]}/{names[j]}')} is "
            f"{matrix[i, j]:.12g}, but {quoted(f'{names[j]}/{names[i]}')} is {matrix[j, i]:.12g}. "
            "Make the two equal.",
        )
    return (matrix + matrix.T) / 2 + 0.0


def _check_semi_definite(matrix: Matrix, form: Form) -> None:
    size, gaps = len(matrix), np.isnan(matrix)
    if size < 3 or gaps.sum() == size * (size - 1):
        return
    if isinstance(form, float):
        size -= int(gaps.any())
        lowest = 1 + (size - 1) * min(form, 0.0)
        remedy = f"One number for {size} assets must be at least -1/{size - 1}."
    else:
        lowest = float(np.linalg.eigvalsh(np.where(gaps, 0.0, matrix))[0])
        remedy = "No assets can move like that: check the signs, or bring the entries nearer to 0."
        if gaps.any():
            remedy = "Pairs that are not stated count as 0: state them, or check the others."
    # Independent errors in the entries move an eigenvalue by about the root of the size.
    if lowest < -ROUNDING * math.sqrt(size):
        raise Fault(
            _KEY,
            "`correlation` is not positive semi-definite: "
            f"it has the negative eigenvalue {lowest:.4g}. {remedy}",
        )
