import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

from payoffdsl.errors import MarketError, PayoffWarning
from payoffdsl.market.correlation import correlation_of
from payoffdsl.market.market import Market

ASSET = {"spot": 100, "vol": 0.2}
MATRIX = [[1, 0.2, 0.8], [0.2, 1, 0.4], [0.8, 0.4, 1]]


def market(correlation, names="ABC"):
    return Market(correlation=correlation, assets=dict.fromkeys(names, ASSET))


@pytest.mark.parametrize(
    "correlation",
    [
        MATRIX,
        np.array(MATRIX),
        [np.array(row) for row in MATRIX],
        [["100%", "20%", "80%"], *MATRIX[1:]],
        {"A/B": 0.2, "C / A": "80%", ("B", "C"): 0.4, "B/A": 0.2, "A/A": 1},
    ],
)
def test_forms_and_order(correlation):
    assert correlation_of(market(correlation), ["C", "A", "B", "C"]).tolist() == [
        [1, 0.8, 0.4, 1],
        [0.8, 1, 0.2, 0.8],
        [0.4, 0.2, 1, 0.4],
        [1, 0.8, 0.4, 1],
    ]


def test_one_number():
    assert correlation_of(market("50%"), ["B", "C"]).tolist() == [[1, 0.5], [0.5, 1]]
    assert correlation_of(market(0), ["A", "B"]).tolist() == [[1, 0], [0, 1]]
    assert correlation_of(market(0.5), []).shape == (0, 0)


def test_the_matrix_is_the_callers_own():
    stated = market(MATRIX)
    correlation_of(stated, "ABC")[:] = 0
    assert correlation_of(stated, "ABC").tolist() == MATRIX


def test_unstated_pairs_warn_only_when_used():
    partial = market({"A/B": 0.5})
    assert correlation_of(partial, "AB")[0, 1] == 0.5
    assert correlation_of(market(None), "AA").tolist() == [[1, 1], [1, 1]]
    with pytest.warns(PayoffWarning, match="for `A/C`, `B/C`, so .*`correlation = 0`") as caught:
        assert correlation_of(partial, "ABCA")[2].tolist() == [0, 0, 1, 0]
    assert len(caught) == 1


def test_unknown_name():
    with pytest.raises(MarketError, match=r"no asset `a`\. Did you mean `A`"):
        correlation_of(market(0), ["a"])


def test_names_with_slashes():
    names = ["EUR/USD", "GBP/USD"]
    assert correlation_of(market({"GBP/USD/EUR/USD": 0.6}, names), names)[0, 1] == 0.6


def test_an_ambiguous_pair():
    names = ["A", "A/B", "B/C", "C"]
    with pytest.raises(MarketError, match="`A / B/C` or `A/B / C`"):
        market({"A/B/C": 0.5}, names)
    stated = market({("A", "B/C"): 0.5, "A/B / C": 0.1}, names)
    assert correlation_of(stated, ["A/B", "C"])[0, 1] == 0.1
    assert Market(**stated.to_dict()) == stated


@pytest.mark.parametrize(
    ("correlation", "names"),
    [(1, "ABC"), (-1, "AB"), (-0.5, "ABC"), (np.outer([1, -1, 1], [1, -1, 1]), "ABC")],
)
def test_singular_matrices_pass(correlation, names):
    lowest = np.linalg.eigvalsh(correlation_of(market(correlation, names), names))[0]
    assert lowest == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounding_is_forgiven_and_cleaned(dtype):
    estimate = np.corrcoef(np.random.default_rng(0).normal(size=(40, 10)), dtype=dtype)
    names = [f"X{i}" for i in range(40)]
    matrix = correlation_of(market(estimate, names), names)
    assert (matrix == matrix.T).all()
    assert (np.diag(matrix) == 1).all()
    np.testing.assert_allclose(matrix, estimate, atol=3e-7)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (-0.6, "negative eigenvalue -0.2."),
        (-0.50001, "negative eigenvalue -2e-05."),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "negative eigenvalue -0.8."),
        ({"A/B": 0.9, "A/C": 0.9}, "-0.2728. Pairs that are not stated count as 0"),
        (50, 'write "50%"'),
        (True, "must be a number"),
        (np.eye(2), "2 rows for 3 assets"),
        ([0.1, 0.2, 0.3], "row 1"),
        ([[1], [0.2, 1], [0.8, 0.4, 1]], "row 1"),
        (np.eye(3) * 0.04, "0.04 on its diagonal"),
        (np.eye(3, dtype=bool), "must be a number"),
        (np.full((3, 3), np.nan), "finite"),
        (np.tril(MATRIX), "`A/B` is 0, but `B/A` is 0.2"),
        ([[1, 1.2, 0], [1.2, 1, 0], [0, 0, 1]], "`correlation.A/B` is 1.2"),
        ({"A/B": 0.5, "B/A": 0.4}, "also given as 0.5"),
        ({"A/A": 0.5}, "with itself"),
        ({"A/b": 0.5}, "no asset `b`. Did you mean `B`?"),
        ({"A,B": 0.5}, "does not name two assets"),
        (SimpleNamespace(columns=["C", "B", "A"]), "pandas frame"),
    ],
)
def test_errors(correlation, message):
    with pytest.raises(MarketError, match=re.escape(message)):
        market(correlation)


def test_pairs_replace_the_whole_correlation():
    assert market(MATRIX).replace(correlation={"A/B": 0.1}) == market({"A/B": 0.1})


def test_to_dict_survives_sorted_keys():
    keys = json.loads(json.dumps(market(MATRIX, "CBA").to_dict(), sort_keys=True))
    assert correlation_of(Market(**keys), "CBA").tolist() == MATRIX


def test_adding_an_asset():
    for correlation in (0.5, {"A/B": 0.5}, None):
        assert market(correlation).replace(assets={"D": ASSET}) == market(correlation, "ABCD")
    with pytest.raises(MarketError, match="3 rows for 4 assets"):
        market(MATRIX).replace(assets={"D": ASSET})
    with pytest.raises(MarketError, match="negative eigenvalue"):
        market(-0.5).replace(assets={"D": ASSET})
