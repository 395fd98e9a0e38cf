"""A stop gives the best plan, however HiGHS behaves, and leaves nothing running."""

import math
import signal
import threading

import psutil
import pytest

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.highs import worker
from tests.engines.mip.models import design
from tests.engines.mip.reference import cost_of_plan, solve

LARGE, SMALL = (5, 5, 20, 150), (2, 2, 10, 30)


def running():
    return set(psutil.Process().children()), set(threading.enumerate())


@pytest.mark.parametrize("size", [SMALL, LARGE])
def test_ctrl_c_gives_the_best_plan(size):
    def interrupt_once(row):
        if math.isfinite(row.objective) and monitor.reason is None:
            signal.raise_signal(signal.SIGINT)

    program, monitor, before = design(0, size, ["hubs"], "legs", "weak"), Monitor(listener=interrupt_once), running()
    solution = solve(program, "monolithic", monitor=monitor)
    assert (solution.status, solution.verified, monitor.reason) == ("stopped", None, "interrupt")
    assert solution.bound <= cost_of_plan(program, solution.values)
    assert running() == before


def test_a_search_that_never_ends_is_killed(tmp_path, monkeypatch):
    deaf = tmp_path / "deaf.py"
    deaf.write_text("import time\ntime.sleep(600)\n")
    monkeypatch.setattr(worker, "__file__", str(deaf))
    monitor, before = Monitor(time_limit=0.3), running()
    solution = solve(design(0, LARGE, ["hubs"], "legs", "weak"), "monolithic", monitor=monitor)
    assert (solution.status, monitor.reason) == ("stopped", "time_limit") and running() == before
