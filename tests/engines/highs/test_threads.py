"""A solve leaves HiGHS's thread count as it found it. HiGHS keeps one for each calling thread."""

import functools
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import pyomo_transship as pt
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.highs.incremental import Columns, HighsLP

PROBLEM = pt.generate("legs", 3, 2, 3, 10)
USES = {
    "accelerated": lambda: pt.solve(PROBLEM, verify="certificate"),
    "paper": lambda: pt.solve(PROBLEM, method="paper"),
    "monolithic check": lambda: pt.solve(PROBLEM, verify="monolithic"),
    "infeasible": lambda: pt.solve(PROBLEM.changed("capacity", times=0.5)).explanation,
    "steps": lambda: pt.paper.steps(PROBLEM),
    "plugin": lambda: pyo.SolverFactory("verkhovskii").solve(pt.build_model(PROBLEM), options={"threads": 2}),
}


def on_a_fresh_thread(test):
    @functools.wraps(test)
    def wrapper(**arguments):
        with ThreadPoolExecutor(1) as fresh:
            fresh.submit(test, **arguments).result()

    return wrapper


def highs_takes(threads):
    """Whether the user's own HiGHS runs with this count. If so, that is the calling thread's count from now on."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


def long_program():
    """Large enough to listen for Ctrl-C: 3,000 columns, each of which covers a few of 3,000 rows."""
    size, random = 3_000, np.random.default_rng(0)
    program = HighsLP()
    program.add_rows(np.ones(size), np.full(size, np.inf))
    rows = (np.arange(size)[:, None] + [0, 1, 7]) % size
    program.add_columns(random.uniform(1, 2, size), Columns.from_table(rows, random.uniform(1, 2, rows.shape)))
    return program


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("use", USES)
@on_a_fresh_thread
def test_highs_still_takes_a_thread_count_afterwards(use, threads):
    """Where the user had not chosen a count, any may still be chosen."""
    USES[use]()
    assert highs_takes(threads)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("use", USES)
@on_a_fresh_thread
def test_the_users_count_stays(use, threads):
    """After the user has run HiGHS with a count, a solve works, and HiGHS still holds that count and no other."""
    assert highs_takes(threads)
    assert USES[use]()
    assert (highs_takes(2), highs_takes(threads)) == (False, True)


@on_a_fresh_thread
def test_a_run_that_is_stopped_leaves_no_count():
    """A run that ends in an exception cleans up as well."""
    monitor, polls = Monitor(), iter([False])
    monitor.should_stop = lambda: next(polls, True)
    with pytest.raises(Stop):
        long_program().solve(monitor)
    assert highs_takes(3)


def test_ctrl_c_stops_a_run():
    """Ctrl-C while HiGHS iterates ends that run, and the model can be run again."""
    program, monitor, polls = long_program(), Monitor(), []
    should_stop = monitor.should_stop

    def press_at_second_poll():
        polls.append(None)
        if len(polls) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return should_stop()

    monitor.should_stop = press_at_second_poll
    with monitor.catching_interrupts(), pytest.raises(Stop):
        program.solve(monitor)
    assert (monitor.reason, program.solve()) == ("interrupt", "optimal")


def test_a_dask_worker_is_left_as_it_was_found():
    """After a solve on a cluster, the worker's task thread takes any HiGHS count, and its BLAS has its own."""

    def limit_blas():
        import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own)

        threadpool_limits(3, "blas")

    def blas_counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as workers,
        Client(workers, set_as_default=False) as client,
    ):
        client.submit(limit_blas).result()
        before = client.submit(blas_counts, pure=False).result()
        assert pt.solve(PROBLEM, client=client, method="paper").status == "optimal"
        assert client.submit(blas_counts, pure=False).result() == before
        assert client.submit(highs_takes, 3).result()
