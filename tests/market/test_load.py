import json
import re

import pytest

from payoffdsl.errors import MarketError, PayoffWarning
from payoffdsl.market.market import Market

TOML = """\
date = 2026-12-18T10:00:00  # vol = 1
rate = "3%"
correlation = [
  [1, 0.5],
  [0.5, 1],
]

[assets."Nestlé"]
spot = 100
vol = 0.2

[assets.B]
spot = 50
vol = 0.3
"""
KEYS = {
    "date": "2026-12-18",
    "rate": 0.03,
    "correlation": [[1, 0.5], [0.5, 1]],
    "assets": {"Nestlé": {"spot": 100, "vol": 0.2}, "B": {"spot": 50, "vol": 0.3}},
}
JSON = json.dumps(KEYS, indent=1)


@pytest.fixture
def load(tmp_path):
    def load(text, name="m.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return Market.load(tmp_path / name)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "name"), [(TOML, "m.toml"), (TOML, "m.txt"), (JSON, "m.JSON"), (JSON, "m")]
)
def test_a_file_takes_the_same_keys(load, text, name, encoding):
    assert load(text.replace("\n", "\r\n"), name, encoding) == Market(**KEYS)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (TOML.replace("0.3", "-0.3"), 14, "`assets.B.vol` is -0.3"),
        (TOML.replace("vol = 0.2", "sigma = 0.2"), 10, "`assets.Nestlé.sigma`"),
        (TOML.replace("vol = 0.3", ""), 12, "`assets.B.vol` is missing"),
        (TOML.replace("0.5", "5"), 3, "`correlation.Nestlé/B` is 5"),
        (TOML + "rate = 0.01", 15, "move it to the top"),
        ("\nassets.A.spot = 1\nassets.A.vol = true", 3, "`assets.A.vol`"),
        ("[assets]\nA = {spot = 1, vol = 0}\nB = {spot = 0, vol = 0}", 3, "`assets.B.spot`"),
        ("[assets.BRK.B]\nspot = 1\nvol = 0", 1, '[assets."BRK.B"]'),
        ("spot = 1\nvol = nan", 2, "finite"),
        ("spot = 100\nvol = 20%\n", 2, 'in quotes, as in "20%"'),
        ("spot = 100\nvol = 0,2", 2, "as in 1234.5"),
        ("vol = .2", 1, "each side of the point"),
        ("vol = “20%”", 1, "straight quotes"),
        ("```toml\nrate = 0\n```", 1, "Remove the ```"),
        ("vol: 0.2", 1, "equals sign"),
        ("date = 18/12/2026", 1, "year, month and day"),
        ("correlation = {A/B = 0.5}", 1, "pair in quotes"),
        ("[assets.EUR/USD]", 1, "name in quotes"),
        ("vol = 0.2\nvol = 0.3\n", 2, "twice"),
        ("spot = 1\nvol =", 2, "key = value"),
        (JSON.replace("0.3", "-0.3"), 21, "`assets.B.vol` is -0.3"),
        ('{"spot": 1,\n"vol": NaN}', 2, "finite"),
        ('{"spot": 1,\n"vol": 20%}', 2, 'in quotes, as in "20%"'),
        ('{"spot": 1,\n"vol": 0.2,\n}', 2, "Remove the comma"),
        ("{'spot': 1}", 1, "double quotes"),
        ('{\n// note\n"rate": 0}', 2, "no comments"),
        ('{"rate": 0\n', 1, "brackets"),
        ('{"assets": {"A": {\n"vol": 1,\n"vol": 1}}}', 3, "`assets.A.vol` is given twice"),
    ],
)
def test_errors_name_file_line_and_remedy(load, text, line, message):
    name = "m.json" if text.startswith("{") else "m.toml"
    with pytest.raises(MarketError, match=f"(?s){name}:{line}:.*{re.escape(message)}"):
        load(text, name)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ("", "m.json", "empty"),
        ("# nothing", "m.toml", "empty"),
        ("[1]", "m.json", "one object"),
        ("spot = 1", "m.toml", "`vol` is missing"),
        pytest.param("rate = " + "[" * 100_000, "m.toml", "nested", id="deep"),
        pytest.param("rate = " + "1" * 5000, "m.toml", "digits", id="long"),
    ],
)
def test_errors_of_the_whole_file(load, text, name, message):
    with pytest.raises(MarketError, match=f"{name}: .*{message}"):
        load(text, name)


def test_a_warning_names_the_line(load):
    with pytest.warns(PayoffWarning, match=r"m\.toml:14: `assets\.B\.vol` is 30"):
        load(TOML.replace("0.3", "30"))
