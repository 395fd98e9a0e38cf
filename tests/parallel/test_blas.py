"""A solve holds BLAS to one thread, and leaves BLAS and threadpoolctl as it found them."""

import multiprocessing
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import pyomo_transship as pt
from pyomo_transship.control.monitor import Monitor
from pyomo_transship.parallel import blas, pools

PATIENCE = 60
OPENBLAS = blas.libraries().select(internal_api="openblas").select(threading_layer="pthreads").lib_controllers

pytestmark = pytest.mark.skipif(
    not OPENBLAS or len(OPENBLAS) < len(blas.libraries()), reason="needs a BLAS with one count for the process"
)


def counts():
    return {library["num_threads"] for library in blas.libraries().info()}


def on_another_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


def counts_under_a_limit():
    with threadpool_limits(2):
        return counts()


@pytest.fixture(autouse=True)
def three_threads():
    """A count that is no default. The thread that sets it ends, so threadpoolctl reserves the count for nobody."""
    limit = on_another_thread(lambda: threadpool_limits(3, "blas"))
    yield
    on_another_thread(limit.restore_original_limits)


def calling(action):
    """A problem whose solve calls ``action`` when it loads the costs."""

    def cost(product):
        action()
        return np.ones((1, 1, 1))

    return pt.Problem([[5]], [5], [[1]], cost)


class PausedSolve:
    """A solve on a thread of a pool, which waits in the middle until it is told to end."""

    def __init__(self, pool):
        started, self._may_end = threading.Event(), threading.Event()
        problem = calling(lambda: (started.set(), self._may_end.wait(PATIENCE)))
        self._future = pool.submit(pt.solve, problem, verify="certificate")
        assert started.wait(PATIENCE)

    def end(self):
        self._may_end.set()
        assert self._future.result().status == "optimal"


@contextmanager
def solving_elsewhere():
    with ThreadPoolExecutor(1) as pool:
        solve = PausedSolve(pool)
        try:
            yield
        finally:
            solve.end()


@pytest.mark.parametrize("run", [pt.solve, pt.paper.steps, lambda problem: pt.solve(problem, verify="monolithic")])
def test_a_solve_holds_blas_and_lets_go(run):
    """BLAS has one thread within, and its own count afterwards, which any thread may then limit."""
    seen = []
    run(calling(lambda: seen.append(counts())))
    assert {1} in seen
    assert (counts(), on_another_thread(counts_under_a_limit)) == ({3}, {2})


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_solve_that_raises_lets_go(error):
    """The count comes back however the solve ends."""

    def fail():
        raise error

    with pytest.raises(error):
        pt.solve(calling(fail))
    assert counts() == {3}


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_overlapping_solves_give_blas_its_threads_back(first_to_end):
    """The hold lasts until the last solve ends, whichever began it."""
    with ThreadPoolExecutor(2) as pool:
        solves = [PausedSolve(pool), PausedSolve(pool)]
        solves.pop(first_to_end).end()
        between = counts()
        solves.pop().end()
        assert (between, counts(), counts_under_a_limit()) == ({1}, {3}, {2})


def test_the_users_limit_outlasts_overlapping_solves():
    """The user's limit comes back, though the last solve to end is not on the thread that set it."""
    with ThreadPoolExecutor(1) as pool, threadpool_limits(2):
        later = []
        pt.solve(calling(lambda: later.append(PausedSolve(pool))), verify="certificate")
        between = counts()
        later.pop().end()
        assert (between, counts()) == ({1}, {2})
    assert counts() == {3}


def test_a_limit_that_ends_during_a_solve_is_not_brought_back():
    """A count that the user sets during a solve stays."""
    with ThreadPoolExecutor(1) as pool:
        with threadpool_limits(2):
            solve = PausedSolve(pool)
        solve.end()
    assert counts() == {3}


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_forked_during_a_solve_has_its_threads():
    """The child does not inherit the hold of a thread that it lacks."""
    with solving_elsewhere(), multiprocessing.get_context("fork").Pool(1) as child:
        assert (child.apply(counts), counts()) == ({3}, {1})


@pytest.mark.skipif(sys.platform != "linux", reason="loads a copy of a shared library")
def test_a_library_that_is_loaded_during_a_solve_keeps_its_count(tmp_path):
    """A BLAS that comes later is left as the user set it, by that solve and by the next."""
    copy = shutil.copy(OPENBLAS[0].filepath, tmp_path / "libopenblas_later.so")
    script = """
import ctypes, sys, threadpoolctl
import pyomo_transship as pt

def later():
    return threadpoolctl.ThreadpoolController().select(prefix="libopenblas").select(filepath=sys.argv[1])

def cost(product):
    if not later().info():
        ctypes.CDLL(sys.argv[1])
        later().limit(limits=5)
    return [[[1.0]]]

for _ in range(2):
    pt.solve(pt.Problem([[5]], [5], [[1]], cost))
    print(later().info()[0]["num_threads"])
"""
    command = [sys.executable, "-c", script, Path(copy).resolve()]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split() == ["5", "5"]


@pytest.fixture
def count_per_thread(monkeypatch):
    """Stands in for MKL: each thread has a count of its own, 4 at first. Gives the function that reads it."""
    local = threading.local()
    count = blas._Count(lambda: getattr(local, "threads", 4), lambda n: setattr(local, "threads", n), is_shared=False)
    monkeypatch.setattr(blas, "_counts", lambda _: [count])
    return count.get


def test_each_thread_gets_its_own_count_back(count_per_thread):
    """Where counts are per thread, overlapping solves each lower and restore their own."""
    seen = []
    with ThreadPoolExecutor(1) as pool:
        first = PausedSolve(pool)
        pt.solve(calling(lambda: (first.end(), seen.append(count_per_thread()))), verify="certificate")
        assert (seen, count_per_thread(), pool.submit(count_per_thread).result()) == ([1], 4, 4)


def test_a_teams_threads_are_held_too(count_per_thread):
    """Where counts are per thread, every thread of a pool lowers its own."""
    both = threading.Barrier(2, timeout=PATIENCE)

    def look(shard):
        both.wait()
        return count_per_thread()

    with pools.Threads(Monitor(), 2).shard_pool([lambda monitor: None] * 2) as pair:
        assert pair.each(look) == [1, 1]
