"""Reference prices in closed form or by one quadrature, each named after its example."""

import numpy as np

from tests.catalogue.tools import EURO, Figure, Share, black, cdf, integral, pdf, share

PLAIN = share(0.20)


def vanilla():
    return Figure(PLAIN.call(100, 1))


def digital():
    return Figure(100 * PLAIN.discount(1) * PLAIN.above(105, 1))


def quanto():
    # The index grows at the euro's rate, less its dividend and its covariance with the euro.
    forward = 5000 * np.exp(0.02 - 0.03 + 0.3 * 0.18 * 0.09)
    return Figure(np.exp(-0.04) * black(forward, 5000, 0.18**2))


def risk_reversal():
    """Black's formula at the two quoted vols."""
    return Figure(share(0.192).call(110, 1) - share(0.222).put(90, 1))


def forward_start():
    variance = 0.21**2 * 1.5 - 0.24**2 * 0.5
    interest = 0.032 * 1.5 - 0.025 * 0.5
    unit_call = np.exp(-interest) * black(np.exp(interest - 0.01), 1, variance)
    return Figure(100 * np.exp(-0.01 * 0.5) * unit_call)


def protected_note():
    forward, variance = np.exp((0.03 - 0.024) * 5), 0.195**2 * 5
    spread = black(forward, 1, variance) - black(forward, 1.5, variance)
    return Figure(100 * np.exp(-(0.03 + 0.008) * 5) * (1 + 0.8 * spread))


def chooser():
    """By put-call parity, a call, and a put that expires on the day of the choice."""
    return Figure(
        PLAIN.call(100, 1) + np.exp(-0.01 * 0.75) * PLAIN.put(100 * np.exp(-0.02 * 0.75), 0.25)
    )


def compound():
    return Figure(PLAIN.value(lambda S: max(PLAIN.at(S).call(100, 0.5) - 5, 0), 0.5))


def barrier():
    return Figure(PLAIN.value(lambda S: max(S - 100, 0), 1, high=130, kinks=[100]))


def double_barrier():
    return Figure(1e6 * EURO.value(lambda S: max(S - 1.1, 0), 0.5, 1.0, 1.22, kinks=[1.1]))


def window_barrier():
    def on_opening(spot):
        if spot <= 90:
            return 0.0
        return PLAIN.at(spot).value(lambda S: PLAIN.at(S).call(100, 0.25), 0.5, low=90)

    return Figure(PLAIN.value(on_opening, 0.25, kinks=[90]))


def lookback():
    """The mean of the minimum is the integral of the chance of staying above each level."""

    def stays_above(level):
        x = np.log(level / 100)
        mirror = np.exp(2 * PLAIN.drift * x / 0.2**2) * cdf((PLAIN.drift + x) / 0.2)
        return PLAIN.above(level, 1) - mirror

    return Figure(PLAIN.discount(1) * (PLAIN.forward(1) - integral(stays_above, 0, 100)))


def ladder():
    """Split the paths by the highest rung that they touch."""

    def floored(locked, high):
        return PLAIN.value(lambda S: max(S - 100, locked), 1, high=high, kinks=[100 + locked])

    bands = [(10, 110, 120), (20, 120, 130), (30, 130, None)]
    touched = sum(floored(locked, upper) - floored(locked, rung) for locked, rung, upper in bands)
    return Figure(floored(0, 110) + touched)


def reverse_convertible():
    stock = share(0.28, dividend=0.02)
    knock_in_put = stock.put(100, 1) - stock.value(
        lambda S: max(100 - S, 0), 1, low=70, kinks=[100]
    )
    coupons = 2 * stock.discount(np.arange(1, 5) / 4).sum()
    return Figure(coupons + 100 * stock.discount(1) - knock_in_put)


def shark_fin():
    stock = share(0.18)
    beyond_rebate = stock.value(lambda S: max(S - 100, 0) - 3, 1.5, high=130, kinks=[100])
    return Figure(103 * stock.discount(1.5) + beyond_rebate)


def twin_win():
    """The share without its dividends, and two down-and-out puts."""
    stock = share(0.22, dividend=0.04)
    put = stock.value(lambda S: max(100 - S, 0), 2, low=65, kinks=[100])
    return Figure(100 * np.exp(-0.04 * 2) + 2 * put)


def napoleon():
    """The worst of twelve independent returns is above x when all are."""
    stock = share(0.18)
    coupon = integral(lambda x: stock.above(100 * (1 + x), 1 / 12) ** 12, -0.1, 0.5)
    return Figure(100 * (coupon * stock.discount(1) + (1 + coupon) * stock.discount(2)))


def range_accrual():
    weeks = np.arange(1, 53)
    inside = PLAIN.above(85, weeks / 52) - PLAIN.above(115, weeks / 52)
    paid_on = np.ceil(weeks / 13) / 4
    return Figure(7 / 52 * inside @ PLAIN.discount(paid_on) + 100 * PLAIN.discount(1))


def outperformance():
    """Margrabe's formula."""
    variance = 0.22**2 + 0.28**2 - 2 * 0.6 * 0.22 * 0.28
    return Figure(100 * black(np.exp(-0.02), np.exp(-0.01), variance))


def spread():
    """Given the crude's price, it is a call on the product."""
    product, crude, rho = 0.32 * np.sqrt(0.5), 0.35 * np.sqrt(0.5), 0.85

    def given(z):
        forward = 95 * np.exp(rho * product * z - (rho * product) ** 2 / 2)
        strike = 15 + 80 * np.exp(crude * z - crude**2 / 2)
        return pdf(z) * black(forward, strike, product**2 * (1 - rho**2))

    return Figure(np.exp(-0.03 * 0.5) * integral(given, -10, 10))


DAY = 1 / 252
DAY_STARTS = DAY * np.arange(126)


def _swap(variance, strike):
    return Figure(np.exp(-0.03 * 0.5) * 1e7 * (variance - strike**2) / (2 * strike))


def variance_swap():
    """A day's mean squared return under Heston, to second order in the day's length."""
    v0, kappa, theta, xi, rho, carry = 0.04, 2.0, 0.05, 0.5, -0.7, 0.02
    decay = np.exp(-kappa * (DAY_STARTS + DAY / 2))
    mean = theta + (v0 - theta) * decay
    scatter = xi**2 / kappa * (1 - decay) * (v0 * decay + theta * (1 - decay) / 2)
    second_order = (carry - mean / 2) ** 2 + scatter / 4 - rho * xi * mean / 2
    return _swap(np.mean(mean + DAY * second_order), 0.20)


def corridor_variance_swap():
    """A day's return is independent of where the day starts."""
    inside = np.append(1, PLAIN.above(85, DAY_STARTS[1:]) - PLAIN.above(115, DAY_STARTS[1:]))
    return _swap(np.mean(inside) * (0.2**2 + PLAIN.drift**2 * DAY), 0.18)


def gamma_swap():
    """Weighting by the share adds the variance to the drift of its logarithm."""
    growth = Share(1, 0.2, 0.03, 0.01).forward(DAY_STARTS + DAY)
    return _swap(np.mean(growth) * (0.2**2 + (PLAIN.drift + 0.2**2) ** 2 * DAY), 0.19)
