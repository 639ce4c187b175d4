"""The examples in the manuals run, and print what the manuals say."""

import re
from pathlib import Path

import pytest

import payoffdsl as pf

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(page):
        monkeypatch.chdir(tmp_path)
        names = {}
        exec("".join(blocks(page, "python")), names)
        return names

    return run


def test_language(run, capsys):
    run("language.md")
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(1.9588, abs=1e-4)
    for script in blocks("language.md", "payoff"):
        pf.Contract(script)


def test_explain(run, capsys):
    run("explain.md")
    assert capsys.readouterr().out == blocks("explain.md", "text")[0]


def test_plots(run, tmp_path):
    run("plots.md")
    assert (tmp_path / "call.svg").exists()
    pictures = re.findall(r"\((images/.*?)\)", (DOCS / "plots.md").read_text("utf-8"))
    assert all((DOCS / name).is_file() for name in pictures)


def test_notebooks(run):
    assert '<span class="k">pay</span>' in run("notebooks.md")["html"]
