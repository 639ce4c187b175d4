"""Reference prices by simulation in NumPy, each named after its example."""

import numpy as np

from tests.catalogue.tools import EURO, TRIO, TRIO_CORRELATION, share, simulated

MONTHS = np.arange(1, 13) / 12
WEIGHTS = np.array([0.5, 0.3, 0.2])


def _one(payoff, times, stock):
    return simulated(lambda S: payoff(S[:, :, 0]), times, [stock])


def _trio(payoff, times, **settings):
    """Of a payment on the last date."""
    discount = np.exp(-0.03 * times[-1])
    return simulated(lambda S: discount * payoff(S), times, TRIO, TRIO_CORRELATION, **settings)


def asian():
    return _one(lambda S: np.exp(-0.03) * np.maximum(S.mean(1) - 100, 0), MONTHS, share(0.3))


def asian_floating():
    return _one(lambda S: np.exp(-0.03) * np.maximum(S[:, -1] - S.mean(1), 0), MONTHS, share(0.3))


def best_entry():
    stock = share(0.2)

    def payoff(S):
        strike = np.minimum(S.min(1), 100)
        return stock.discount(0.25) * 100 / strike * stock.at(S[:, -1]).call(strike, 1.75)

    return _one(payoff, MONTHS[:3], stock)


def cliquet():
    def payoff(S):
        returns = np.diff(S, prepend=100) / np.insert(S[:, :-1], 0, 100, axis=1)
        return 100 * np.exp(-0.06) * np.maximum(returns.clip(-0.03, 0.05).sum(1), 0)

    return _one(payoff, np.arange(1, 9) / 4, share(0.2))


def target_redemption_forward():
    def payoff(S):
        total, left = 0.0, np.full(len(S), 0.12)
        for t, spot in zip(MONTHS, S.T, strict=True):
            flow = np.where(spot < 1.14, np.minimum(1.14 - spot, left), 2 * (1.14 - spot))
            total = total + EURO.discount(t) * flow * (left > 0)
            left = left - np.maximum(1.14 - spot, 0)
        return 1e6 * total

    return _one(payoff, MONTHS, EURO)


def phoenix():
    times = np.arange(1, 9) / 4

    def payoff(S):
        total, alive, paid_to = 0.0, True, 0
        for number, worst in enumerate(S.min(2).T, 1):
            pays, called = worst >= 0.7, worst >= 1
            flow = 2 * (number - paid_to) * pays + 100 * called
            total = total + np.exp(-0.03 * number / 4) * alive * flow
            alive, paid_to = alive & ~called, np.where(pays, number, paid_to)
        return total + np.exp(-0.06) * alive * 100 * np.where(worst < 0.6, worst, 1)

    return simulated(payoff, times, TRIO[:2], TRIO_CORRELATION[:2, :2])


def basket():
    return _trio(lambda S: 100 * np.maximum(S[:, 0] @ WEIGHTS - 1, 0), [1])


def rainbow():
    return _trio(lambda S: 100 * np.maximum(-np.sort(-S[:, 0]) @ WEIGHTS - 1, 0), [1])


def dispersion():
    return _trio(lambda S: 100 * (abs(S[:, 0] - 1) @ WEIGHTS - abs(S[:, 0] @ WEIGHTS - 1)), [1])


def himalaya():
    def payoff(S):
        paths, locked = np.arange(len(S)), []
        for year in range(3):
            best = S[:, year].argmax(1)
            locked.append(S[paths, year, best] - 1)
            S[paths, :, best] = -np.inf
        return 100 * np.maximum(np.mean(locked, axis=0), 0)

    return _trio(payoff, [1, 2, 3])


def altiplano():
    def payoff(S):
        call = 50 * np.maximum(S[:, -1].mean(1) - 1, 0)
        return 100 + np.where(S.min((1, 2)) < 0.7, call, 25)

    return _trio(payoff, np.arange(1, 7) / 2)


def correlation_swap():
    def payoff(S):
        moves = np.diff(np.log(S), axis=1, prepend=0)
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        pairs = (moves * np.roll(moves, 1, axis=2)).sum(1)
        return 1e6 * (pairs.mean(1) - 0.45)

    return _trio(payoff, np.arange(1, 53) / 52, paths=2**12)
