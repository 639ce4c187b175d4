import codecs
import os
import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from payoffdsl.errors import MarketError, PayoffWarning, ScriptError
from payoffdsl.files import read_text

TEXT = "# Zürich 日本\npay σ × S on 1Y\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def read(data, limit=1000):
        (tmp_path / "note.payoff").write_bytes(data)
        return read_text(tmp_path / "note.payoff", "script", ScriptError, limit)

    return read


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("text", [TEXT, "S", "S\n"])
def test_unicode_with_or_without_a_mark(read, encoding, mark, text):
    assert read((mark + text).encode(encoding)) == text


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n", "\v", "\x85", "\u2028", "\u2029"])
def test_line_ends(read, end):
    assert read(TEXT.replace("\n", end).encode()) == TEXT


def test_accents_are_joined_to_their_letters(read):
    assert read("Nestle\u0301".encode()) == "Nestl\xe9"


def test_blank_lines_keep_their_count(read):
    assert read(b"a\r\rb\r\n\r\nc") == "a\n\nb\n\nc"


def test_marks_left_by_joining_files(read):
    assert read(codecs.BOM_UTF8 + b"a\n" + codecs.BOM_UTF8 + b"b\n") == "a\nb\n"


@pytest.mark.parametrize("encoding", UNICODE)
def test_trailing_control_z(read, encoding):
    assert read((TEXT + "\x1a").encode(encoding)) == TEXT
    assert read(("\ufeff" + TEXT).encode(encoding) + b"\x1a") == TEXT


def test_text_after_control_z_is_not_dropped(read):
    with pytest.raises(ScriptError, match="binary"):
        read(b"pay 1\n\x1apay 2\n")


@pytest.mark.parametrize(
    ("comment", "encoding"), [("café ×", "cp1252"), ("Чек", "cp1251"), ("日本、表", "cp932")]
)
def test_a_code_page_in_comments_is_harmless(read, comment, encoding):
    text = read(f'# {comment}\r\nunderlying A = "#1" # {comment}\r\npay A'.encode(encoding))
    assert text.count("\n") == 2
    assert text.split("\n")[1].startswith('underlying A = "#1" # ')
    assert text.endswith("\npay A")


@pytest.mark.parametrize("line", ["pay 2 × S", 'underlying A = "#é"', "é = 1 # note"])
def test_a_code_page_outside_comments_warns(read, line):
    with pytest.warns(PayoffWarning, match=r"note.payoff:2: .*Windows-1252.*as UTF-8") as caught:
        assert read(f"# é\n{line}\n{line}".encode("cp1252")) == f"# é\n{line}\n{line}"
    assert len(caught) == 1


def test_a_stray_byte_does_not_spoil_other_lines(read):
    assert read(b"# caf\xe9\n" + TEXT.encode()) == "# café\n" + TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (bytes(64), "binary"),
        (b"pay 1\n\x1b[0m", "line 2 has the control character U.001B"),
        (bytes(range(256)), "binary"),
        (b"pay 1\n" + bytes(10), "binary"),
        (b"PK\x03\x04", "workbook"),
        (TEXT.encode("utf-16")[:-1], "marked as UTF-16"),
    ],
)
def test_what_is_not_text(read, data, message):
    with pytest.raises(ScriptError, match=f"note.payoff: the script file .*{message}.*UTF-8"):
        read(data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-32"])
def test_the_limit_counts_characters(read, encoding):
    assert read(("é" * 10).encode(encoding), limit=10) == "é" * 10
    for length in (11, 1000):
        with pytest.raises(ScriptError, match="limit of 10 characters"):
            read(("é" * length).encode(encoding), limit=10)


def test_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    (tmp_path / "a.payoff").write_text("S")
    assert read_text("~/a.payoff", "script", ScriptError, 10) == "S"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("markte.toml", "markte.toml: .*does not exist. Did you mean `market.toml`"),
        ("nowhere/market.toml", "folder cannot be found"),
        ("", "is a folder"),
        ("a\0b", "cannot be read"),
    ],
)
def test_bad_paths(tmp_path, name, message):
    (tmp_path / "market.toml").touch()
    with pytest.raises(MarketError, match=message):
        read_text(os.path.join(tmp_path, name), "market", MarketError, 10)


@pytest.mark.parametrize("path", ["", None, 0])
def test_what_is_no_path(path):
    with pytest.raises(MarketError, match="the path of"):
        read_text(path, "market", MarketError, 10)


def test_no_permission(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(MarketError, match=r"m\.toml: .*permission denied"):
        read_text("m.toml", "market", MarketError, 10)


@settings(derandomize=True, deadline=None, database=None)
@given(data=st.binary(max_size=40))
def test_any_bytes_give_text_or_the_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "random.payoff"
    path.write_bytes(data)
    with warnings.catch_warnings(action="ignore"):
        try:
            text = read_text(path, "script", ScriptError, 100)
        except ScriptError:
            return
    assert not {"\r", "\0"} & set(text)
