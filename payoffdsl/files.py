"""Reading a user's text file, however an editor saved it."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from pathlib import Path

from payoffdsl.errors import PayoffError, did_you_mean, warn
from payoffdsl.source import printable

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_MOST_BYTES_A_CHARACTER = 4
_DOCUMENT_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF-", b"{\\rtf")
_END_OF_FILE = "\x1a"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_LINE_END = re.compile(r"\r\r?\n|[\r\v\x85\u2028\u2029]")
# Joined files have a mark on a later line; one saved twice has it as Windows-1252 letters.
_MARKS = re.compile("^(?:\ufeff|ï»¿)+", re.MULTILINE)
_UP_TO_COMMENT = re.compile(rb"""(?:[^#"']|"(?:[^"\\]|\\.)*+"|'[^']*+')*+(?=#)""")
_SAVE_AS_TEXT = "Save it as plain text, in UTF-8."


def read_text(path: str | os.PathLike[str], what: str, error: type[PayoffError], limit: int) -> str:
    """The text of a file of at most `limit` characters, with `\\n` for every line end.

    `what` is a noun for messages, such as "script". Every failure is raised as `error`.
    """
    if not isinstance(path, str | os.PathLike):
        raise error(
            f"the path of a {what} file cannot be of type {type(path).__name__}. "
            "Give a string or a `pathlib.Path`."
        )
    name = os.fsdecode(path)
    if not name:
        raise error(f"the path of the {what} file is empty. Give the file's name.")
    shown = printable(name if len(name) <= 300 else name[:297] + "...")
    too_long = f"is longer than the limit of {limit:,} characters. Check the path, or shorten it."
    try:
        most_bytes = _MOST_BYTES_A_CHARACTER * (limit + 2)
        data = read_bytes(Path(os.path.expanduser(name)), most_bytes + 1)
        if len(data) > most_bytes:
            raise Unreadable(too_long)
        text, guessed_line = _decode(data)
        text = tidied(text)
        if len(text) > limit:
            raise Unreadable(too_long)
    except Unreadable as problem:
        raise error(f"{shown}: the {what} file {problem}") from None
    if guessed_line:
        number, line = guessed_line
        warn(
            f"{shown}:{number}: the {what} file is not UTF-8, so it was read as Windows-1252, "
            f"which makes this line `{printable(line.strip()[:100])}`. "
            "Save the file as UTF-8 to be sure of its letters and signs."
        )
    return text


def tidied(text: str) -> str:
    """Decoded text with one kind of line end, and without the marks that editors leave."""
    text = _MARKS.sub("", _LINE_END.sub("\n", _before_end_of_file(text)))
    _refuse_control_characters(text)
    # An accent may be stored apart from its letter, and names that look alike must match.
    return unicodedata.normalize("NFC", text)


class Unreadable(Exception):
    """The rest of a sentence that begins "the script file"."""


def read_bytes(path: Path, most: int) -> bytes:
    if os.path.isdir(path):
        raise Unreadable("is a folder. Give the path of a file inside it.")
    try:
        with path.open("rb") as file:
            return file.read(most)
    except (FileNotFoundError, NotADirectoryError):
        raise Unreadable(f"does not exist. {_where_to_look(path)}") from None
    except PermissionError:
        raise Unreadable(
            "cannot be read: permission denied. "
            "Allow reading it, or close the program that has it locked."
        ) from None
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise Unreadable(f"cannot be read: {reason}. Check the path.") from None


def _where_to_look(path: Path) -> str:
    try:
        neighbours = os.listdir(path.parent)
        folder = os.path.abspath(path.parent)
    except OSError:
        return "Check the path: its folder cannot be found either."
    return printable(f"{did_you_mean(path.name, neighbours)}Check the name, looked for in {folder}")


def _before_end_of_file(text: str) -> str:
    body, mark, rest = text.partition(_END_OF_FILE)
    return body if mark and not rest.strip(_END_OF_FILE + " \r\n") else text


def _refuse_control_characters(text: str) -> None:
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise Unreadable(
            f"is binary or damaged: line {line} has the control character "
            f"U+{ord(control[0]):04X}. {_SAVE_AS_TEXT}"
        )


def _decode(data: bytes) -> tuple[str, tuple[int, str] | None]:
    """The text, and the first line (number and text) whose meaning rests on a guess."""
    text = decode_unicode(data)
    if text is None:
        return _decode_code_page(data.removeprefix(codecs.BOM_UTF8))
    return text, None


def decode_unicode(data: bytes) -> str | None:
    """UTF-8, UTF-16 or UTF-32, with or without a mark. None for text in a code page."""
    if data.startswith(_DOCUMENT_SIGNATURES):
        raise Unreadable(f"is a document, workbook or archive, not text. {_SAVE_AS_TEXT}")
    for encoding in _WIDE_ENCODINGS:
        if data.startswith("\ufeff".encode(encoding)):
            text = _decode_wide(data, encoding)
            if text is None:
                raise Unreadable(
                    f"is marked as {encoding[:6].upper()}, but is cut short or mixes encodings. "
                    + _SAVE_AS_TEXT
                )
            return text
    if b"\0" in data:
        return _decode_unmarked_wide(data)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None


def _decode_wide(data: bytes, encoding: str) -> str | None:
    if len(data) % 2:
        data = data.removesuffix(_END_OF_FILE.encode())  # `copy` adds it as a single byte
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _decode_unmarked_wide(data: bytes) -> str:
    """Scripts and markets are rich in ASCII, which only the right width and order bring out."""
    readings = [_decode_wide(data, encoding) for encoding in _WIDE_ENCODINGS]
    text = max((r for r in readings if r and "\0" not in r), key=_count_ascii, default="")
    if 5 * _count_ascii(text) <= len(text):
        raise Unreadable(f"is binary or damaged: it has zero bytes. {_SAVE_AS_TEXT}")
    return text


def _count_ascii(text: str) -> int:
    return len(text.encode("ascii", "ignore"))


def _decode_code_page(data: bytes) -> tuple[str, tuple[int, str] | None]:
    """Nothing in a short file tells its code page, so the guess is silent only in comments."""
    lines: list[str] = []
    guessed = None
    for number, line in enumerate(data.splitlines(keepends=True), 1):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            lines.append(line.decode("cp1252", "replace"))
            code = _UP_TO_COMMENT.match(line)
            if not guessed and not (code and code[0].isascii()):
                guessed = number, lines[-1]
    return "".join(lines), guessed
