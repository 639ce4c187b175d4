"""Reference prices by backward induction in NumPy, each named after its example."""

from datetime import date

import numpy as np
from scipy.interpolate import CubicSpline

from tests.catalogue.tools import Grid, Share, refined, share


def bermudan():
    def price(points):
        grid = Grid(share(0.25, 0.05, 0.0), 1, points)
        value = np.zeros(points)
        for month in range(12, 0, -1):
            if month % 3 == 0:
                value = np.maximum(value, 100 - grid.S)
            if month in (4, 10):
                value = grid.read(value, grid.S - 1.5)
            value = grid.back(value, 1 / 12)
        return grid.today(value)

    return refined(price)


def asian_american():
    """The value is held by the mean of the fixings so far (rows) and the price (columns)."""

    def price(points):
        grid = Grid(share(0.3), 1, points)
        means, columns = np.log(grid.S), np.arange(points)
        value = np.zeros((points, points))
        for count in range(12, 0, -1):
            value = np.maximum(value, grid.S[:, None] - 100)
            after = np.log(((count - 1) * grid.S[:, None] + grid.S) / count)
            rows = np.clip(np.searchsorted(means, after) - 1, 0, points - 2)
            pieces = CubicSpline(means, value).c[:, rows, columns]
            value = grid.back(np.polyval(pieces, after - means[rows]), 1 / 12)
        return grid.today(value[0])

    return refined(price, 801)


def shout():
    """A shout is worth the gain so far, paid at the end, and a call struck at the money."""
    stock = share(0.2)

    def price(points):
        grid = Grid(stock, 1, points)
        value = grid.back(np.maximum(grid.S - 100, 0), 1 / 12)
        for left in np.arange(1, 12) / 12:
            shouted = (grid.S - 100) * stock.discount(left) + grid.S * stock.at(1).call(1, left)
            value = grid.back(np.maximum(value, shouted), 1 / 12)
        return grid.today(value)

    return refined(price)


def swing():
    def price(points):
        grid = Grid(Share(30, 0.4, 0.03, 0.08), 1, points)
        value = np.zeros((5, points))  # by the rights left
        for _ in range(12):
            value[1:] = np.maximum(value[1:], value[:-1] + 1000 * (grid.S - 30))
            value = grid.back(value, 1 / 12)
        return grid.today(value[4])

    return refined(price)


def parisian():
    def price(points):
        grid = Grid(share(0.25), 1, points)
        value = np.tile(np.maximum(grid.S - 100, 0), (4, 1))  # by the closes in a row below
        for _ in range(52):
            one_more = np.vstack([value[1:], np.zeros(points)])
            value = grid.back(grid.where_above(95, value[0], one_more), 1 / 52)
        return grid.today(value[0])

    return refined(price)


def accumulator():
    def price(points):
        grid = Grid(share(0.3), 0.5, points)
        purchase = 100 * (grid.S - 90 + np.minimum(grid.S - 90, 0))
        value = np.zeros(points)
        for _ in range(26):
            value = grid.back(grid.where_above(105, 0, value + purchase), 1 / 52)
        return grid.today(value)

    return refined(price)


def snowball():
    def price(points):
        grid = Grid(share(0.25, dividend=0.02), 3, points)
        safe, knocked_in = np.full(points, 100.0), grid.S
        for number in range(6, 0, -1):
            safe = grid.where_above(65, safe, knocked_in)
            both = grid.where_above(
                103 - 3 * number, 100 + 4 * number, np.stack([safe, knocked_in])
            )
            safe, knocked_in = grid.back(both, 0.5)
        return grid.today(safe)

    return refined(price)


def live_phoenix():
    """Struck at 50. October's fixing, 38.45, was under 40, so one coupon is owed."""
    # Rolled by hand past weekends, and Martin Luther King Day on 2027-01-18 and 2028-01-17.
    observed = ["2027-01-19", "2027-04-16", "2027-07-16", "2027-10-18", "2028-01-18"]
    settled = ["2027-01-21", "2027-04-20", "2027-07-20", "2027-10-20", "2028-01-20"]
    times, paid = (
        np.array([(date.fromisoformat(day) - date(2026, 12, 18)).days / 365 for day in days])
        for days in (observed, settled)
    )
    stock = Share(42.10, 0.3, 0.046, 0.021)  # the spread raises the discount and not the drift

    def price(points):
        grid = Grid(stock, times[-1], points)
        lags, coupons = stock.discount(paid - times), 25 * np.arange(1, 8)[:, None]
        redemption = lags[-1] * 1000 * grid.where_above(32.5, 1, grid.S / 50)
        value = np.tile(redemption, (7, 1))  # by the coupons missed
        for lag, step in zip(lags[::-1], np.diff(times, prepend=0)[::-1], strict=True):
            paying = lag * coupons[: len(value) - 1] + grid.where_above(50, lag * 1000, value[0])
            value = grid.back(grid.where_above(40, paying, value[1:]), step)
        return grid.today(value[1])

    return refined(price)


def callable_reverse_convertible():
    def price(points):
        grid = Grid(share(0.28, dividend=0.02), 2, points)
        value = 100 * np.minimum(grid.S / 80, 1)
        for quarter in range(8, 0, -1):
            if 2 <= quarter <= 7:
                value = np.minimum(value, 100)
            value = grid.back(value + 2.25, 0.25)
        return grid.today(value)

    return refined(price)


def convertible_bond():
    def price(points):
        grid = Grid(share(0.3, 0.04, 0.03), 5, points)  # the spread, in both rate and dividend
        value = np.full(points, 100.0)
        for number in range(10, 0, -1):
            kept = np.maximum(value, 0.8 * grid.S)
            if number == 6:
                kept = np.maximum(kept, 100)
            if 4 <= number <= 9:  # where it may be called, converting beats being redeemed
                kept = grid.where_above(130 / 0.8, 0.8 * grid.S, kept)
            value = grid.back(kept + 1, 0.5)
        return grid.today(value)

    return refined(price)
