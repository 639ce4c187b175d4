"""The examples and the manual run, and give the numbers that they are there to show."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def printed(tmp_path, monkeypatch, capsys):
    def run(name):
        picture = tmp_path / "picture.png"
        monkeypatch.setenv("MPLBACKEND", "agg")
        monkeypatch.setattr(sys, "argv", [name, str(picture), "--quick"])
        runpy.run_path(str(ROOT / "examples" / "python" / name), run_name="__main__")
        assert picture.read_bytes().startswith(b"\x89PNG")
        found = re.findall(r"(\S+) ± (\S+)", capsys.readouterr().out)
        return [(float(value), float(error)) for value, error in found]

    return run


def test_sphere_volume(printed):
    for (value, error), truth in zip(printed("sphere_volume.py"), (4.18879, 5.16771), strict=True):
        assert abs(value - truth) < 4.5 * error


def test_variance_reduction(printed):
    (plain, error), (best, least) = printed("variance_reduction.py")
    assert least < error / 20
    assert abs(plain - best) < 4.5 * error


def test_rare_digital(printed):
    assert printed("rare_digital.py")[-1][0] / 7.62e-24 == pytest.approx(1, abs=0.03)


def test_cir_steps(printed):
    (exact, error), (euler, wider) = printed("cir_steps.py")
    assert abs(exact - 85.1478) < 4.5 * error < 85.1478 - euler < 2 * wider


def test_the_manual_runs():
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/sampling.md").read_text("utf-8"), re.S
    )
    names = {}
    exec("".join(blocks), names)
    assert names["rare"].value / 7.62e-24 == pytest.approx(1, abs=0.03)
