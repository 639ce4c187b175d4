"""Runs the code blocks of the README and of docs/, each page in order in a folder of its own.

python       runs, in one namespace a page
payoff       must pass `check`
toml         must load, if it is a market
sh           each `payoffdsl ...` must exit 0, unless it needs a cluster or a terminal
text         if it has the REPL's prompt, is typed in, and must show the figures that it gives
text output  must show figures that the block above it gave

A block is also written to a file if its first line is a comment with just that file's name,
or if the name follows its language.
"""

import io
import math
import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pytest

import payoffdsl as pf
from payoffdsl.market.keys import ASSET_KEYS, MARKET_KEYS
from payoffdsl.ui.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
FILE_NAME = r"[\w-]+\.(?:payoff|toml|json|csv)"
PROMPTED = re.compile(r"^(?:payoff|   \.\.\.)> ?(.*)", re.MULTILINE)
FIGURE = re.compile(r"(-?\d[\d.e+-]*) +± (\d[\d.e+-]*\d|\d)")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


class Block(NamedTuple):
    info: list[str]
    text: str
    line: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return [
        Block(
            match[2].split() or [""], textwrap.dedent(match[3]), text.count("\n", 0, match.start(3))
        )
        for match in FENCE.finditer(text)
    ]


def commands(text):
    """The words after each `payoffdsl` that can run here."""
    for line in text.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line.removeprefix("$ "), posix=True, punctuation_chars="&|;<>")
        lexer.whitespace_split = True
        groups = [[]]
        for word in lexer if "payoffdsl" in line else ():
            groups += [[]] if re.fullmatch(r"[&|;<>]+", word) else []
            groups[-1] += [word] * (word not in ("&&", ";"))
        for program, *words in filter(None, groups):
            is_ours = Path(program).name == "payoffdsl" and words and words[0] != "repl"
            if is_ours and not any(word.startswith("--scheduler") for word in words):
                yield words


def run(words):
    try:
        return main(words)
    except SystemExit as stop:  # --help
        return stop.code


def check_figures(shown, printed):
    found = [tuple(map(float, figure)) for figure in FIGURE.findall(printed)]
    for value, error in (map(float, figure) for figure in FIGURE.findall(shown)):
        assert any(
            abs(value - other) <= 5 * math.hypot(error, spread) and spread <= 10 * error
            for other, spread in found
        ), f"{value} ± {error} is not in\n{printed}"


@every_page
def test_code_blocks(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    namespace, printed = {"__name__": "docs"}, ""
    for info, text, line in blocks(page):
        place, language = f"{page.name}:{line}", info[0]
        first_line = re.findall(rf"\A# ({FILE_NAME})\n", text)
        for name in [*first_line, *[word for word in info if re.fullmatch(FILE_NAME, word)]]:
            Path(name).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile("\n" * line + text, str(page), "exec"), namespace)
        elif language == "payoff":
            assert run(["check", "--", text]) == 0, f"{place}: {capsys.readouterr().err}"
        elif language == "toml":
            keys = set(tomllib.loads(text))
            if keys & {*MARKET_KEYS, *ASSET_KEYS}:
                Path("block.toml").write_text(text, encoding="utf-8")
                pf.Market.load("block.toml")
        elif language in ("sh", "bash", "console"):
            for words in commands(text):
                assert run(words) == 0, f"{place}: {capsys.readouterr().err}"
        elif typed := PROMPTED.findall(text):
            monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(typed)))
            assert run([]) == 0, f"{place}: {capsys.readouterr().err}"
            check_figures(text, capsys.readouterr().out)
        elif "output" in info:
            check_figures(text, printed)
        printed = capsys.readouterr().out


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ +(.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_relative_links(page):
    for link in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"[a-z]+:", link):
            name, _, anchor = unquote(link).partition("#")
            target = page.parent / name if name else page
            assert target.exists(), link
            assert not anchor or target.suffix != ".md" or anchor in anchors(target), link


def test_commands_are_picked_from_shell_lines():
    text = """pip install . && .venv/bin/payoffdsl price "S > 1" \\
  --spot 1 > out.txt  # a comment
payoffdsl
payoffdsl repl < lines.txt
payoffdsl book b.csv --scheduler tcp://127.0.0.1:8786"""
    assert list(commands(text)) == [["price", "S > 1", "--spot", "1"]]


def test_a_stale_figure_is_caught():
    check_figures("9.41 ± 0.01", "price  9.42 ± 0.01")
    with pytest.raises(AssertionError):
        check_figures("9.41 ± 0.01", "price  9.52 ± 0.01")
