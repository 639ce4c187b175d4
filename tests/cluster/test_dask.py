"""On a real cluster of processes, bound to this machine."""

import json
import os
import signal
import socket
import sys

import pytest

import payoffdsl as pf
from payoffdsl import progress
from payoffdsl.tasks import in_order, pools, worker
from payoffdsl.ui import scheduler
from payoffdsl.ui.cli import main
from tests.cluster.support import ASIAN, MARKET, METHOD, price, square

distributed = pytest.importorskip("distributed")

PRICE = ["price", "S", "--set", "T=1", "--spot", "100", "--vol", "0.3"]


def local_cluster(workers):
    return distributed.LocalCluster(
        host="127.0.0.1",
        processes=True,
        dashboard_address=None,
        n_workers=workers,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def one_worker(client):
    """Each worker compiles for itself, so the larger kernels go to just one."""
    return client.get_executor(workers=sorted(client.nthreads())[:1])


@pytest.fixture(autouse=True)
def no_disk_cache(monkeypatch):
    monkeypatch.setenv("PAYOFFDSL_NO_CACHE", "1")


def test_a_price(client):
    assert price(client) == price()
    assert all(client.run(lambda: "jax" in sys.modules).values())
    with pytest.raises(pf.MethodError, match="negative"):
        list(in_order(square, [1, -1], client))


def test_greeks(one_worker):
    method = pf.MonteCarlo(paths=2**16, controls=None, importance=None, seed=7)
    there, here = (pf.greeks(ASIAN, MARKET, method, executor=each) for each in (one_worker, None))
    assert there.to_dict() == here.to_dict()


def test_regression(one_worker):
    put = pf.Contract("exercise on [6M, 1Y] for max(100 - S, 0)")
    method = pf.LSM(paths=2**14)
    there, here = (pf.price(put, MARKET, method, executor=each) for each in (one_worker, None))
    assert there.to_dict() == here.to_dict()


def test_a_book_and_its_command(client, tmp_path, capsys):
    rows = [f'"{ASIAN.text}",{k},12,1' for k in (90, 100, 110, 1e6, "")]
    (tmp_path / "book.csv").write_text("\n".join(["script,K,m,T", *rows]))
    with pytest.warns(pf.PayoffWarning):
        here = pf.price_book(tmp_path / "book.csv", MARKET, METHOD)
    assert (len(here.failures), len(here["row 5"].warnings)) == (1, 1)
    flags = "--spot 100 --vol 0.3 --rate 0.03 --controls none --importance none --seed 7 --json"
    words = ["book", str(tmp_path / "book.csv"), *flags.split(), "--paths", str(METHOD.paths)]
    assert main([*words, "--scheduler", client.scheduler.address]) == 1
    assert json.loads(capsys.readouterr().out) == here.to_dict()


def test_a_worker_with_another_version(client):
    def pretend(version):
        from payoffdsl.tasks.worker import versions

        versions()["payoffdsl"] = version

    client.run(pretend, "0.0.1")
    try:
        with pytest.raises(pf.MethodError, match=r"a worker on .* has payoffdsl 0\.0\.1, but"):
            price(client)
    finally:
        client.run(pretend, worker.versions()["payoffdsl"])


def test_a_worker_killed_in_mid_run(client):
    alive = list(client.run(os.getpid).values())
    killed_at = []

    def kill_one(done, planned):
        if not killed_at:
            os.kill(alive[0], signal.SIGKILL)
            killed_at.append(done / planned)

    with progress.watching(progress.Watcher(kill_one)):
        found = price(client)
    assert killed_at[0] < 0.5
    assert found == price()


def test_no_worker_and_then_no_scheduler(monkeypatch):
    monkeypatch.setattr(pools, "PATIENCE", 0.5)
    with local_cluster(0) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        with pytest.raises(pf.MethodError, match="no worker"):
            price(client)
        client.close()
        with pytest.raises(pf.MethodError, match="closed, or has lost its scheduler"):
            price(client)


def test_an_unreachable_scheduler(monkeypatch, capsys):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        assert main([*PRICE, "--scheduler", address]) == 2
    assert f"no Dask scheduler can be reached at `{address}`" in capsys.readouterr().err


@pytest.mark.parametrize("address", ["", "foo://127.0.0.1:1", "127.0.0.1", "127.0.0.1:99999"])
def test_a_malformed_address(address, capsys):
    assert main([*PRICE, "--scheduler", address]) == 2
    assert "such as tcp://" in capsys.readouterr().err


def test_without_dask(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*PRICE, "--scheduler", "unused"]) == 2
    assert "payoffdsl[cluster]" in capsys.readouterr().err
