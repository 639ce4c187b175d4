"""Reference prices made with QuantLib 1.44, each named after its example.

Both use `SimpleDayCounter` and `NullCalendar`, so that a year is exactly 1.
"""

from tests.catalogue.tools import Figure


def american():
    """`QdFpAmericanEngine` with `highPrecisionScheme`. The error is its gap to `accurateScheme`."""
    return Figure(8.262863, 3e-6)


def bermudan_swaption():
    """`Gaussian1dSwaptionEngine(Gsr, 1024, 8)`, on a `DiscountCurve` through the market's pillars.

    The swap is a payer `VanillaSwap`, annual on both legs from 1Y to 6Y, with no fixing lag. The
    error is the gap to `FdHullWhiteSwaptionEngine(HullWhite, 2000, 2000, 0, 1e-8)`, 30425.458.
    """
    return Figure(30425.493, 0.035)
