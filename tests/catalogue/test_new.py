"""`payoffdsl new`, and the page that lists the same examples."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import payoffdsl as pf
from payoffdsl.ui import catalogue
from payoffdsl.ui.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = catalogue.examples()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written():
    return sorted(path.name for path in Path().iterdir())


def test_every_file_in_the_folder_belongs_to_an_example_with_a_market():
    owned = {path.name for example in EXAMPLES.values() for path in example.files}
    assert owned == {path.name for path in (ROOT / "examples").iterdir() if path.is_file()}
    for example in EXAMPLES.values():
        assert example.market.is_file()
        assert re.match(r"# An? \w", example.script.read_text(encoding="utf-8"))


def test_the_page_lists_the_folder():
    page = (ROOT / "docs" / "catalogue.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \[(\w+)\]\(\.\./examples/\1\.payoff\) \| (.*?) \|", page, re.MULTILINE)
    assert sorted(rows) == [(name, example.summary) for name, example in EXAMPLES.items()]


def test_without_a_name_it_lists_them_and_writes_nothing(capsys):
    assert main(["new"]) == 0
    rows = [tuple(line.split(maxsplit=1)) for line in capsys.readouterr().out.splitlines()]
    assert rows[: len(EXAMPLES)] == [(name, each.summary) for name, each in EXAMPLES.items()]
    assert written() == []


def test_each_copy_has_all_that_its_market_needs():
    for name, example in EXAMPLES.items():
        assert main(["new", name]) == 0
        assert Path(f"{name}.payoff").read_bytes() == example.script.read_bytes()
        assert pf.Market.load(f"{name}.toml") == pf.Market.load(example.market)


def test_the_command_that_it_prints_prices_the_copy(capsys):
    main(["new", "vanilla"])
    program, *words = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert program == "payoffdsl"
    assert main([*words, "--json", "--method", "lattice"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(8.8273, abs=1e-3)


def test_it_overwrites_only_when_forced(capsys):
    Path("vanilla.toml").write_text("mine")
    assert main(["new", "vanilla"]) == 2
    assert re.search("`vanilla.toml`.*--force", capsys.readouterr().err)
    assert written() == ["vanilla.toml"]
    assert Path("vanilla.toml").read_text() == "mine"

    assert main(["new", "vanilla", "--force"]) == 0
    assert Path("vanilla.toml").read_bytes() == EXAMPLES["vanilla"].market.read_bytes()


def test_a_folder_in_the_way_is_refused_even_when_forced(capsys):
    Path("vanilla.toml").mkdir()
    assert main(["new", "vanilla", "--force"]) == 2
    assert "is a folder" in capsys.readouterr().err
    assert written() == ["vanilla.toml"]


def test_a_place_that_cannot_be_written_is_bad_input():
    with pytest.raises(pf.PayoffError, match=r"cannot write `vanilla\.payoff`"):
        catalogue.copy(EXAMPLES["vanilla"], Path("missing"))


@pytest.mark.parametrize("typed", ["Shark-Fin", "shark fin", "shark_fin.payoff"])
def test_a_name_may_be_spelt_loosely(typed):
    assert catalogue.find(typed).name == "shark_fin"


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("pheonix", "Did you mean `phoenix`?"),
        ("swaption", "Did you mean `bermudan_swaption`?"),
        ("variance", "`corridor_variance_swap` or `variance_swap`?"),
        ("../README.md", "`payoffdsl new` lists them."),
        ("", "`payoffdsl new` lists them."),
    ],
)
def test_an_unknown_name_gets_a_hint(typed, hint, capsys):
    assert main(["new", typed]) == 2
    assert hint in capsys.readouterr().err
    assert written() == []


def test_it_does_not_load_jax():
    code = (
        "import sys; from payoffdsl.ui.cli import main; "
        "sys.exit(main(['new', 'phoenix']) or 'jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
    assert written() == ["phoenix.payoff", "phoenix.toml"]
