import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import jax
import numpy as np
import pytest

import payoffdsl as pf
from payoffdsl import runtime
from payoffdsl.engines.montecarlo.kernel import Scheme, price_blocks, values_at
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.ui.cache import keys
from payoffdsl.ui.cache.folder import Folder
from payoffdsl.ui.cache.store import DiskStore, disk_cache
from payoffdsl.valuation.contract import program_of
from tests.desk.formulas import FLAGS

NAME = "a" * 64
posix = pytest.mark.skipif(os.name != "posix", reason="file modes")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PAYOFFDSL_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def builds(store=None, key="double"):
    """Whether a new command would have to compile a small kernel, which must work either way."""
    built, x = [], np.float32(3)

    def build():
        built.append(True)
        return jax.jit(lambda x: 2 * x).lower(x).compile()

    assert (store or DiskStore()).kernel(key, (x,), build)(x) == 6
    return bool(built)


def test_a_second_process_compiles_nothing_and_prints_the_same(home):
    """Regression calls LAPACK, which a loaded kernel must find set up. A small kernel stands in."""
    program = """
import sys
import jax
import numpy as np
from payoffdsl import runtime
from payoffdsl.syntax import grammar
from payoffdsl.ui.cache.store import DiskStore
from payoffdsl.ui.cli import main

x = np.diag(np.float32([2, 1]))
build = lambda: jax.jit(lambda x: jax.numpy.linalg.eigh(x)[0]).lower(x).compile()
if sys.argv[1] == "warm":
    build = runtime._compiler_options = grammar._built = None
assert DiskStore().kernel("eigh", (x,), build)(x).tolist() == [1, 2]
sys.exit(main(sys.argv[2:]))
"""
    words = ["price", "pay S on 1Y", *FLAGS, "--paths", "64", "--sampler", "pseudo"]
    cold, warm = (
        subprocess.run([sys.executable, "-c", program, how, *words], capture_output=True, text=True)
        for how in ("cold", "warm")
    )
    assert (warm.returncode, warm.stderr) == (0, "")
    assert warm.stdout == cold.stdout != ""


@posix
def test_the_folder_and_its_entries_are_private(home):
    assert (builds(), builds()) == (True, False)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (home, *home.iterdir())]
    assert modes == [0o700, 0o600]


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_is_refused(home, capsys, mode):
    builds()
    home.chmod(mode)
    assert builds() and builds(key="other")
    assert "others can write" in capsys.readouterr().err
    assert len(list(home.iterdir())) == 1


@posix
def test_what_another_user_owns_or_can_write_is_not_read(home, monkeypatch):
    folder = Folder(home)
    folder.write(NAME, b"code")
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: home.stat().st_uid + 1)
        assert folder.read(NAME) is None
    next(home.iterdir()).chmod(0o666)
    assert folder.read(NAME) is None


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[100:]])
def test_a_damaged_entry_is_built_again(home, damage):
    builds()
    (entry,) = home.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (builds(), builds()) == (True, False)


def test_a_folder_that_cannot_be_made_is_done_without(home, capsys):
    home.write_text("a file is in the way")
    assert builds() and builds()
    assert capsys.readouterr().err == ""


def test_another_jax_or_other_flags_build_again(home, monkeypatch):
    monkeypatch.setattr(keys, "tool_chain", keys.tool_chain.__wrapped__)
    builds()
    monkeypatch.setattr(jax, "__version__", "99.0")
    assert builds()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=false")
    assert (builds(), builds()) == (True, False)


def test_changed_source_builds_again_and_a_change_in_mid_run_keeps_nothing(home, monkeypatch):
    module = home.parent / "package" / "module.py"
    module.parent.mkdir()
    module.write_text("x = 1")
    monkeypatch.setattr(keys, "_PACKAGE", module.parent)
    running = DiskStore()
    assert (builds(running), builds(running)) == (True, False)
    module.write_text("x = 22")
    assert builds(running) and builds(running, "other")
    assert len(list(home.iterdir())) == 1
    assert (builds(), builds()) == (True, False)


def test_the_longest_unused_go_first_and_other_files_stay(home):
    folder = Folder(home, most_bytes=3500)
    (home / "notes.txt").write_bytes(bytes(9000))
    for age, letter in enumerate("abc"):
        folder.write(letter * 64, bytes(1000))
        os.utime(home / f"{letter * 64}.kernel", (age, age))
    folder.read("a" * 64)
    folder.write("d" * 64, bytes(1000))
    assert sorted(path.name[0] for path in home.iterdir()) == ["a", "c", "d", "n"]


def test_runs_side_by_side_see_only_whole_entries(home):
    bodies = [bytes([k]) * 50_000 for k in range(8)]

    def turn(body):
        Folder(home).write(NAME, body)
        return Folder(home).read(NAME)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(turn, bodies * 3)) <= set(bodies)
    assert len(list(home.iterdir())) == 1


def test_the_cache_is_for_commands_and_can_be_switched_off(cli, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "payoffdsl.ui.commands.check.run", lambda _: seen.append(runtime._store) or 0
    )
    cli("check", "S")
    cli("check", "S", "--no-cache")
    monkeypatch.setenv("PAYOFFDSL_NO_CACHE", "1")
    with disk_cache(True):
        seen.append(runtime._store)
    assert [store is not None for store in (*seen, runtime._store)] == [True, False, False, False]


def test_a_name_follows_structure_and_not_numbers():
    def name(script, **terms):
        program = program_of(pf.Contract(script, T=1, **terms), ("S",), Monitoring())
        return keys.describe((price_blocks, Scheme(program.structure)))

    assert name("max(S - K, 0)", K=1) == name("max(S - K, 0)", K=2) != name("min(S - K, 0)", K=1)
    values = [1, 1.0, True, "1", (1,), [1], ((1,),), None, 0.0, -0.0, np.float32(1), np.float64(1)]
    values += [price_blocks, values_at, *map(jax.tree.structure, [(1, None), (None, 1), {"a": 1}])]
    assert len(set(map(keys.describe, values))) == len(values)


@dataclass(frozen=True)
class Foreign:
    x: int = 1


@pytest.mark.parametrize("value", [lambda x: x, builds, Foreign(), object(), np.ones(2)])
def test_what_the_source_does_not_fix_is_never_kept(home, value):
    assert builds(key=(value,)) and not home.exists()
