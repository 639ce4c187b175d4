"""The REPL and the progress bar, through a real pseudo-terminal."""

import os
import re
import subprocess
import sys

import pytest

pexpect = pytest.importorskip("pexpect")
termios = pytest.importorskip("termios")
fdspawn = pytest.importorskip("pexpect.fdpexpect").fdspawn

# `pexpect.spawn` would run Python in a fork of this process, which is not safe beside JAX's threads.
LAUNCH = """
import fcntl, runpy, signal, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("payoffdsl", run_name="__main__")
"""
UP, TAB, ALT_ENTER = "\x1b[A", "\t", "\x1b\r"
READY = "\x1b[?2004h"
"""A prompt turns on bracketed paste as it begins to read, and off when it is done."""
DONE = "\x1b[?2004l"


class User:
    def __init__(self, folder):
        settings = {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "XDG_STATE_HOME": str(folder)}
        environment = {k: v for k, v in os.environ.items() if k != "NO_COLOR"} | settings
        ours, theirs = os.openpty()
        termios.tcsetwinsize(theirs, (40, 120))
        self.process = subprocess.Popen(
            [sys.executable, "-c", LAUNCH], stdin=theirs, stdout=theirs, stderr=theirs,
            cwd=folder, env=environment, start_new_session=True,
        )  # fmt: skip
        os.close(theirs)
        self.child = fdspawn(ours, encoding="utf-8", timeout=240)
        self.greeting = self.answer()

    def answer(self):
        self.child.expect_exact(READY)
        self.raw = self.child.before
        return re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", self.raw)

    def send(self, keys):
        self.child.send(keys)
        self.child.expect_exact(DONE)
        self.echo = self.child.before

    def types(self, keys):
        self.send(keys)
        return self.answer()

    def leaves(self):
        self.child.send("\x04")
        self.child.expect(pexpect.EOF)
        self.child.close()
        return self.process.wait()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("terminal")


@pytest.fixture(scope="module")
def started(folder):
    user = User(folder)
    yield user
    user.process.kill()
    user.process.wait()
    user.child.close()


@pytest.fixture
def user(started):
    started.types(":clear all\r")
    started.types(":live off\r")
    return started


def test_a_payoff_is_highlighted_and_priced_beside_the_last(user):
    assert ":help" in user.greeting
    user.types(":live on\r")
    assert "7.9655" in user.types("pay max(S - 100, 0) on 1Y\r")
    assert re.search(r"\x1b\[[\d;]+mpay\x1b", user.echo)
    assert re.search(r"14\.292\d+ ± \S+ +was 7\.9655", user.types(":market spot=110\r"))


def test_completion_history_and_several_lines(user):
    user.types("notional = 7\r")
    user.child.send(f"pay max(\rnoti{TAB}")
    user.child.expect("onal")
    user.types(f", 1){ALT_ENTER}on 1Y\r")
    assert re.search(r"pay max\(\s+3 +notional, 1\)\s+4 +on 1Y", user.types(":show\r"))
    user.types(":drop 2\r")
    user.child.send(UP * 2)
    user.child.expect("show")
    shown = user.types("\r")
    assert "notional = 7" in shown and "max" not in shown


def test_a_paste_is_one_entry_and_its_text_is_not_markup(user):
    user.types('\x1b[200~# [bold]x[/oops]\npay 1 on 1Y as "[red]"\n:set K=2\x1b[201~\r')
    shown = user.types(":show\r")
    assert "# [bold]x[/oops]" in shown and '"[red]"' in shown and "K = 2" in shown
    assert "[/b]" in user.types(":help [/b]\r")


def test_the_whole_script_can_be_edited(user):
    user.types("x = 1\r")
    user.types(":edit\r")
    assert "error" in user.types(f" +{ALT_ENTER}")
    user.types(f" 2\ry = 3{ALT_ENTER}")
    assert re.search(r"x = 1 \+ 2\s+2 +y = 3", user.types(":show\r"))


def test_ctrl_c_gives_the_estimate_so_far_and_loses_nothing(user):
    user.types("pay max(S - 100, 0) on 1Y\r")
    user.types("half a line\x03")
    user.types(":method mc paths=4e9\r")
    for command, outcome in ((":price", r"stopped early.*7\.965"), (":ladder", "interrupted")):
        user.send(f"{command}\r")
        user.child.expect(r"\[[#-]+\] [\d,]+ of 4,000,000,000 paths")
        user.child.send("\x03")
        assert re.search(outcome, user.answer(), re.DOTALL)
    assert "pay max(S - 100, 0)" in user.types(":show\r")


def test_saving_asks_before_it_overwrites(user, folder):
    file = folder / "note.payoff"
    file.write_text("old")
    user.types("x = 1\r")
    user.types(":save note\r")
    assert "not saved" in user.types("\r") and "Overwrite" in user.echo
    assert file.read_text() == "old"
    user.types(":save note\r")
    assert "saved note.payoff" in user.types("y\r")
    assert file.read_text().startswith("x = 1")


def test_history_and_unsaved_work_outlast_the_process(tmp_path):
    user = User(tmp_path)
    user.types("x = 42\r")
    user.types("half a line\x03")
    assert user.leaves() == 0
    assert (tmp_path / "payoffdsl" / "unsaved.payoff").read_text().startswith("x = 42")
    assert "half a line" in (tmp_path / "payoffdsl" / "history").read_text()
