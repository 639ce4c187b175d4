"""Tasks that workers can import, and work whose every bit is compared."""

import os
import signal
from pathlib import Path

import payoffdsl as pf

MARKET = pf.Market(spot=100, vol=0.3, rate=0.03)
ASIAN = pf.Contract("max(mean(S[1:m]) - K, 0)", K=100, m=12, T=1)
METHOD = pf.MonteCarlo(paths=2**20, controls=None, importance=None, seed=7)


def price(executor=None):
    return pf.price(ASIAN, MARKET, METHOD, executor=executor).to_dict()


def square(number):
    if number < 0:
        raise pf.MethodError("negative")
    return number * number


def square_or_die(flag, number):
    """The first worker to meet 20 is killed."""
    if number == 20 and not os.path.exists(flag):
        Path(flag).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return square(number)
