"""Scripts in which «guillemets» mark what a message should underline."""

import pytest

import payoffdsl as pf

OBS = "dates obs = every 3M to 1Y\n"


def unmarked(marked):
    return marked.replace("«", "").replace("»", "")


def assert_points_at(shown, marked, complaint, remedy):
    lines = marked.split("\n")
    number, line = next((n, line) for n, line in enumerate(lines, 1) if "«" in line)
    start, end = line.index("«"), line.index("»") - 1
    heading, excerpt, underline, advice = shown.split("\n")
    assert heading.startswith(f"script:{number}:{start + 1}: ")
    assert complaint in heading
    assert excerpt == f"    {unmarked(line)}"
    assert underline == "    " + " " * start + "^" * (end - start)
    assert remedy in advice


def assert_refused(marked, complaint, remedy, **params):
    with pytest.raises(pf.ScriptError) as caught:
        pf.Contract(unmarked(marked), **params)
    assert_points_at(str(caught.value), marked, complaint, remedy)
