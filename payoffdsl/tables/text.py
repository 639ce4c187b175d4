"""Delimited text: its encoding, its separator and its cells."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator

from payoffdsl.files import Unreadable, decode_unicode, tidied
from payoffdsl.tables import limits
from payoffdsl.tables.grid import Grid, Row, rows_of
from payoffdsl.tables.settings import Settings

_SEPARATORS = ("\t", ";", "|", ",")
"""On a tie the earlier wins, since a comma may well be a decimal mark."""
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gbk", "cp949", "cp950", "cp874", "mac_roman", "cp850"),
)
_SAMPLE = 200_000
_STATED_SEPARATOR = re.compile(r'"?sep=([,;|\t])"?[,;|\t ]*(?=\n)', re.IGNORECASE)
_FENCE = re.compile(r"^ *```\w* *$", re.MULTILINE)
_STRAY = re.compile("[\udc80-\udcff]")
_LAST_LINE = "\x1e"


def readings(data: bytes, name: str, settings: Settings, names: Collection[str]) -> Iterator[Grid]:
    """The text cut at each separator that it may have, the likeliest first.

    `names` are words that the text should hold, which tell its code page.
    """
    text, guessed = _decoded(data, settings.encoding, names)
    text, separator = _FENCE.sub("", tidied(text)), settings.separator
    if stated := _STATED_SEPARATOR.match(text):
        text, separator = text[stated.end() :], separator or stated[1]
    if text.count("\n") > limits.ROWS:
        raise Unreadable(limits.TOO_LARGE)
    for rank, each in enumerate([separator] if separator else _likeliest(text[:_SAMPLE])):
        try:
            rows = _rows(text, each)
        except Unreadable:
            if not rank:
                raise
        else:
            yield Grid(name, rows, settings, each, "." if each == "," else None, guessed)


def _decoded(data: bytes, encoding: str | None, names: Collection[str]) -> tuple[str, str | None]:
    """The text, and its encoding if that is a guess."""
    is_marked = data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if (is_marked or not encoding) and (text := decode_unicode(data)) is not None:
        if is_marked or text.isascii() or b"\0" in data or _count_held(text, names):
            return text, None
        page = _page_of_names(data, names)  # a few Chinese characters can pass for UTF-8
        return data.decode(page, "replace") if page else text, page
    data = data.removeprefix(codecs.BOM_UTF8)
    if encoding:
        try:
            return data.decode(encoding), None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise Unreadable(
                f"is not in the encoding {encoding}: see line {line}. Correct the setting `encoding`."
            ) from None
    escaped = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(escaped))
    if 2 * strays <= len(escaped) - len(escaped.encode("ascii", "ignore")):
        # Mostly UTF-8, as when two files were joined.
        mended = _STRAY.sub(
            lambda c: bytes([ord(c[0]) & 0xFF]).decode("cp1252", "replace"), escaped
        )
        if _count_held(mended, names) or not _page_of_names(data, names):
            return mended, "UTF-8 with some cp1252"
    page = _page_of_names(data, names) or _likeliest_page(data[:_SAMPLE])
    return data.decode(page, "replace"), page


def _count_held(text: str, names: Collection[str]) -> int:
    """Only names that are not ASCII say anything of an encoding."""
    folded = unicodedata.normalize("NFC", text).casefold()
    return sum(name.casefold() in folded for name in names if not name.isascii())


def _page_of_names(data: bytes, names: Collection[str]) -> str | None:
    if all(name.isascii() for name in names):
        return None
    counts = {page: _count_held(data.decode(page, "replace"), names) for page in _CODE_PAGES}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else None


def _likeliest_page(sample: bytes) -> str:
    # Western text has an accent here and there, too few for statistics. Other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]


def _likeliest(sample: str) -> list[str]:
    def like_rows(separator: str) -> int:
        widths: Counter[int] = Counter()
        with contextlib.suppress(csv.Error):
            widths.update(map(len, csv.reader(io.StringIO(sample), delimiter=separator)))
        return max((count for width, count in widths.items() if width > 1), default=0)

    present = [separator for separator in _SEPARATORS if separator in sample]
    return sorted(present, key=like_rows, reverse=True) or [",", " "]


def _rows(text: str, separator: str) -> list[Row]:
    if text.count(separator) + text.count("\n") > limits.CELLS:
        raise Unreadable(limits.TOO_LARGE)
    # An open quote would swallow the later rows in silence, and the added line with them.
    lines = io.StringIO(f"{text}\n{_LAST_LINE}")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    numbered, line = [], 1
    try:
        for cells in reader:
            numbered.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise Unreadable(
            f"has a cell of over {csv.field_size_limit():,} characters in row {line}. "
            'Look for a quote (") that is never closed.'
        ) from None
    line, cells = numbered.pop()
    if cells != [_LAST_LINE]:
        raise Unreadable(f'has a quote (") in row {line} that is never closed. Close or remove it.')
    return rows_of(numbered)
