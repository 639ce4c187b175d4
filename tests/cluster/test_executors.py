import functools
import multiprocessing
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import payoffdsl as pf
from payoffdsl.tasks import cores, in_order, remote, worker
from tests.cluster.support import price, square, square_or_die

SQUARES = [number * number for number in range(200)]


class AtOnce(Executor):
    """Runs each task as it is submitted, and counts them."""

    submitted = 0

    def submit(self, function, /, *arguments):
        self.submitted += 1
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


@pytest.mark.parametrize("make", [lambda: None, lambda: ThreadPoolExecutor(3), AtOnce])
def test_order_errors_and_bits(make):
    assert list(in_order(square, range(200), make())) == SQUARES
    assert not list(in_order(square, [], make()))
    with pytest.raises(pf.MethodError, match="negative"):
        list(in_order(square, [1, -1], make()))
    assert price(make()) == price()


def test_tasks_within_tasks_do_not_deadlock():
    sums = in_order(lambda n: sum(in_order(square, range(n))), range(8 * cores()))
    assert list(sums) == [sum(k * k for k in range(n)) for n in range(8 * cores())]


def test_every_worker_of_a_large_pool_gets_work():
    together = threading.Barrier(100, timeout=60)
    with ThreadPoolExecutor(100) as pool:
        assert len(list(in_order(lambda _: together.wait(), range(100), pool))) == 100
    pool = AtOnce()
    pool._max_workers = 100
    next(in_order(square, range(10**9), pool))
    assert 200 <= pool.submitted <= 1000


def test_quick_tasks_travel_in_batches():
    pool = AtOnce()
    pool._max_workers = 2
    assert sum(1 for _ in in_order(abs, range(20_000), pool)) == 20_000
    assert pool.submitted < 2000


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_pool_that_forks_after_jax_has_started():
    expected = price()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert price(pool) == expected
        with pytest.raises(pf.MethodError, match="negative"):
            list(in_order(square, [-1], pool))


def test_a_pool_that_a_killed_worker_breaks(tmp_path):
    task = functools.partial(square_or_die, tmp_path / "died")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for _ in range(2):
            with pytest.warns(pf.PayoffWarning, match="a worker died"):
                assert list(in_order(task, range(200), pool)) == SQUARES


def test_a_worker_without_the_package(monkeypatch):
    dumps = pickle.dumps
    monkeypatch.setattr(
        remote.pickle, "dumps", lambda x: dumps(x).replace(b"payoffdsl.", b"payoffxxx.")
    )
    with pytest.raises(pf.MethodError, match=r"No module named.*Install payoffdsl"):
        list(in_order(abs, [1], AtOnce()))


def test_a_worker_with_another_jax(monkeypatch):
    monkeypatch.setattr(remote, "versions", lambda: worker.versions() | {"jax": "99"})
    with pytest.raises(pf.MethodError, match=r"has jax \S+, but this process has 99"):
        list(in_order(abs, [1], AtOnce()))


def test_what_cannot_serve():
    for executor in ("tcp://127.0.0.1:8786", ProcessPoolExecutor):
        with pytest.raises(pf.MethodError, match="an executor cannot be"):
            price(executor)
    for closed in (ProcessPoolExecutor(1), ThreadPoolExecutor(1)):
        closed.shutdown()
        with pytest.raises(pf.MethodError, match="still open"):
            price(closed)
    with pytest.raises(pf.MethodError, match="cannot be sent"):
        list(in_order(lambda x: x, [1], AtOnce()))
