"""The fallback leaves the rest of the process alone: its output, its threads and Ctrl-C."""

import io
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from tests.modeling.small import knapsack, solve

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_transship.FallbackWarning")

OVERLAPPING = """
import sys
from concurrent.futures import ThreadPoolExecutor
import pyomo.environ as pyo
from tests.modeling.small import OPTIMUM, network, solve

def job(number):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 99))
    m.row = pyo.Constraint(expr=m.x[0] + 2 * m.x[1] + m.x[2] >= number)
    m.cost = pyo.Objective(expr=sum(x * x for x in m.x.values()))
    solve(m)
    sys.stdout.write(f"{number}\\n")
    return abs(pyo.value(m.cost) - number**2 / 6) < 1e-4 and solve(network()).problem.upper_bound == OPTIMUM

sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(3) as pool:
    assert all(pool.map(job, range(40)))
assert sys.stdout is sys.__stdout__
"""


def test_fallbacks_on_several_threads_end():
    """Each gets its own optimum, and all that the threads print meanwhile arrives, with nothing else."""
    command = [sys.executable, "-W", "ignore", "-c", OVERLAPPING]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[3], text=True, timeout=120)
    assert sorted(map(int, printed.split())) == list(range(40))


def runs_with(count):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", count)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("was_fixed", [True, False])
def test_the_callers_thread_count_is_left_as_it_was(was_fixed):
    """The fallback runs with its own `threads`, and the calling thread's count stays open, or stays fixed."""

    def story():
        assert not was_fixed or runs_with(3)
        log = io.StringIO()
        assert solve(knapsack(), options={"threads": 2}, tee=log).problem.lower_bound == 13
        return runs_with(1)

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(story).result() != was_fixed


def market_split():
    """A few dozen binaries that take HiGHS hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary)
    m.rows = pyo.ConstraintList()
    for row in weights:
        m.rows.add(sum(weight * x for weight, x in zip(row, m.x.values(), strict=True)) == sum(row) // 2)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    return m


def test_ctrl_c_stops_highs():
    """It raises `KeyboardInterrupt` once HiGHS has stopped, and the next solve works."""

    class Impatient(io.StringIO):
        def write(self, text):
            if "B&B Tree" in text and "B&B Tree" not in self.getvalue():
                signal.raise_signal(signal.SIGINT)
            return super().write(text)

    log, before = Impatient(), threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        solve(market_split(), tee=log, timelimit=60)
    assert threading.active_count() == before
    assert solve(knapsack()).problem.lower_bound == 13


def test_threads_and_the_time_limit_reach_highs():
    """HiGHS's log shows the thread count, and it stops at another solver's word for the limit."""
    log = io.StringIO()
    results = solve(market_split(), tee=log, options={"Threads": 3, "sec": 0.5}, load_solutions=False)
    assert results.solver.termination_condition == "maxTimeLimit" and "3 threads" in log.getvalue()
