import re

import pytest

from payoffdsl import Market, MarketError


def market(names=("A", "B"), **keys):
    return Market(assets={name: {"spot": 100, "vol": 0.2} for name in names}, **keys)


def fixings(source, names=("A", "B"), **settings):
    given = {"file": source, **settings} if settings else source
    return market(names, fixings=given).to_dict()["fixings"]


def refused(*parts, error=MarketError):
    """The message must have these parts, in order."""
    return pytest.raises(error, match="(?s)" + ".*".join(map(re.escape, parts)))
