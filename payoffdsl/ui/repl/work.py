"""All that the user has set up, and the file that holds it.

The file is the script, with its terms as `param` defaults, and then three comment lines:

    #: payoffdsl 1
    #: market = {the keys of a market, in JSON}
    #: method = {"name": "auto", and the settings given}

Every later release must read this. Add a line or raise the number, and change nothing.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from payoffdsl import limits
from payoffdsl.errors import MarketError, MethodError, PayoffError, ScriptError, did_you_mean
from payoffdsl.files import read_text
from payoffdsl.frozen import Frozen
from payoffdsl.market.market import Market
from payoffdsl.source import printable
from payoffdsl.syntax import ast
from payoffdsl.ui import typed
from payoffdsl.ui.repl import draft

FORMAT = 1
STARTING_MARKET = Market(spot=100, vol=0.2)
_HEADER = re.compile(r"#: payoffdsl (\d{1,9})\s*")
_SHARES = ("vol", "rate", "dividend", "funding_spread", "expected_return")
_LONGEST_VALUE = 60


class Work(NamedTuple):
    text: str = ""
    market: Market = STARTING_MARKET
    method: str = "auto"
    settings: Mapping[str, Any] = Frozen()

    def with_method(self, name: str, settings: Mapping[str, Any]) -> Work:
        known = [setting for each in typed.SETTINGS.values() for setting in each]
        for word, options in [(name, ["auto", *typed.METHODS]), *[(s, known) for s in settings]]:
            if word not in options:
                raise MethodError(
                    f"`{printable(word)}` is not a method or a setting. "
                    f"{did_you_mean(word, options)}See `:help method`."
                )
        takers = [each for each in typed.METHODS if set(settings) <= set(typed.SETTINGS[each])]
        checked = typed.named_method(name if name != "auto" else [*takers, "mc"][0], settings, "")
        plain = checked.to_dict()
        return self._replace(method=name, settings=Frozen({key: plain[key] for key in settings}))

    def with_market_keys(self, keys: Mapping[str, object]) -> Work:
        """Named assets take the place of a lone `S` that the script has no use for."""
        market, parts = self.market, draft.parts(self.text)
        lines = [part for part in parts if isinstance(part, ast.Underlying)]
        wanted = [asset.ticker or asset.name for line in lines for asset in line.assets]
        is_spare = (
            "S" not in wanted if lines else not parts and market.assets == STARTING_MARKET.assets
        )
        heads = {tuple(key.split(".")[:2]) for key in keys if key.startswith("assets")}
        if is_spare and heads and ("assets", "S") not in heads and list(market.assets) == ["S"]:
            market = Market(**{k: v for k, v in market.to_dict().items() if k != "assets"})
        return self._replace(market=market.replace(**keys))

    def market_lines(self) -> list[str]:
        """As `:market` would be given it: the market's own keys, and a line for each asset."""
        keys = self.market.to_dict()
        assets = keys.pop("assets")
        if list(assets) == ["S"]:
            return [_words(assets["S"] | keys)]
        return [_words(keys), *[_words(each, f"{name}.") for name, each in assets.items()]]

    def method_line(self) -> str:
        return " ".join([self.method, *[f"{k}={_value(k, v)}" for k, v in self.settings.items()]])


def written(work: Work) -> str:
    lines = [
        *([work.text, ""] if work.text else []),
        f"#: payoffdsl {FORMAT}",
        f"#: market = {json.dumps(work.market.to_dict())}",
        f"#: method = {json.dumps({'name': work.method, **work.settings})}",
    ]
    text = "\n".join(lines) + "\n"
    if len(text) > limits.SCRIPT_CHARACTERS:
        raise PayoffError(
            f"with its market, the file would pass the limit of {limits.SCRIPT_CHARACTERS:,} "
            "characters. Save the script after `:clear market`; `:undo` brings the market back."
        )
    return text


def read(text: str, name: str, current: Work) -> Work:
    """A plain script keeps the current market and method."""
    lines = text.split("\n")
    headers = [(n, match) for n, line in enumerate(lines) if (match := _HEADER.fullmatch(line))]
    if not headers:
        return current._replace(text=text.rstrip())
    first, header = headers[-1]
    if int(header[1]) > FORMAT:
        raise ScriptError(f"{name} was saved by a later payoffdsl", None, "Upgrade to load it.")
    own = [line for line in lines[first + 1 :] if line.startswith("#:")]
    script = [*lines[:first], *[line for line in lines[first + 1 :] if not line.startswith("#:")]]
    try:
        pairs = [line[2:].split("=", 1) for line in own]
        found = {key.strip(): json.loads(value) for key, value in pairs}
        market, settings = Market(**found["market"]), {**found["method"]}
        work = Work("\n".join(script).rstrip(), market)
        return work.with_method(str(settings.pop("name")), settings)
    except (ValueError, KeyError, TypeError, RecursionError, PayoffError) as fault:
        reason = f" ({fault})" if isinstance(fault, PayoffError) else ""
        raise ScriptError(
            f"{name}:{first + 1}: the saved market and method are damaged{reason}",
            None,
            "Mend the `#:` lines, or delete them to load the script alone.",
        ) from None


def market_in(name: str) -> Market:
    """Of a market file, or of saved work."""
    if not name.lower().endswith(".payoff"):
        return Market.load(name)
    found = read(
        read_text(name, "script", MarketError, limits.SCRIPT_CHARACTERS), name, Work()
    ).market
    if found is STARTING_MARKET:
        raise MarketError(
            f"{printable(name)} is a script with no market. "
            "Give a TOML or JSON file, or one that the REPL's `:save` wrote."
        )
    return found


def _words(keys: Mapping[str, Any], prefix: str = "") -> str:
    shown = {key: value for key, value in keys.items() if value or key != "dividend"}
    return " ".join(f"{prefix}{key}={_value(key, value)}" for key, value in shown.items())


def _value(key: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{100 * value:.10g}%" if key in _SHARES and value else f"{value:.12g}"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    text = "none" if value is None else text
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."
