"""Problems and results that are awkward to show."""

from dataclasses import replace

import numpy as np

import pyomo_transship as pt
from pyomo_transship.control.monitor import Monitor

HOSTILE = "<script>alert(1)</script> $\\nope{$ \x1b[31m[bold]\n"


def hostile_problem(supply=100):
    """Every label is markup of several kinds. A supply of 1 makes it infeasible."""
    labels = {axis: [HOSTILE, "_" + axis] for axis in ("plants", "products", "hubs", "customers")}
    cost = np.arange(16.0).reshape(2, 2, 2, 2)
    return pt.Problem(np.full((2, 2), supply), [15, 30], np.full((2, 2), 10), cost, **labels)


def stopped_result(with_plan):
    """The example as a time limit might leave it: a gap of 10%, or nothing at all."""
    result = pt.solve(pt.example())
    monitor = Monitor()
    monitor.reason = "time_limit"
    solution = replace(result._solution, status="stopped", verified=None, prices=None, bound=0.9 * result.objective)
    if with_plan:
        monitor.record("prices", np.nan, -np.inf)
        monitor.record("blocks", result.objective, solution.bound)
    else:
        solution = replace(solution, plan=None, bound=-np.inf)
    return pt.Result(result.problem, solution, "accelerated", monitor)
