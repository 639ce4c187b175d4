"""Immutable data, and its form in JSON."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class Frozen(Mapping[_Key, _Value]):
    """A mapping that cannot be changed and, unlike a mapping proxy, can be pickled."""

    def __init__(self, items: Mapping[_Key, _Value] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: _Key) -> _Value:
        return self._items[key]

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


class Aliased(Frozen[_Key, _Value]):
    """It also answers to other spellings of its keys, without listing them."""

    def __init__(self, items: Mapping[_Key, _Value], aliases: Mapping[_Key, _Key]) -> None:
        super().__init__(items)
        self._aliases = dict(aliases)

    def __getitem__(self, key: _Key) -> _Value:
        return self._items[key if key in self._items else self._aliases.get(key, key)]


def plain(value: Any) -> Any:
    """The value as JSON would hold it."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value
