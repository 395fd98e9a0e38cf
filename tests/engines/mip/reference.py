"""The optimum of a design by SciPy's HiGHS, and a check of a plan in plain NumPy."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.driver.programs import solve_program
from pyomo_transship.engines.interface import Context
from pyomo_transship.forms.linear_program import ProgramStart
from tests.scales import tuned


def solve(program, method="accelerated", verify="certificate", monitor=None, plan=None, settings=None):
    """At a gap of zero, unless the monitor has one. By default HiGHS gets no first try."""
    monitor, settings = monitor or Monitor(), settings or tuned(benders__highs_first_columns=0)
    return solve_program(program, method, verify, Context.of(monitor, settings=settings), ProgramStart(plan))


def reference_optimum(program, presolve=False):
    """A number, or "infeasible". Where SciPy's plan is whole only within its tolerance, both sides are searched."""
    rows = LinearConstraint(program.entries.toarray(), program.row_lower, program.row_upper)
    is_integer = np.isin(np.arange(len(program.cost)), program.integers)
    reach = abs(program.entries).sum(axis=0) * is_integer

    def least(lower, upper):
        found = milp(
            program.cost,
            constraints=rows,
            integrality=is_integer,
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0, "presolve": presolve},  # the presolve of SciPy 1.17 can crash
        )
        if found.status == 2:
            return np.inf
        assert found.status == 0, found.message
        values = np.clip(found.x, lower, upper)
        leak = np.abs(values - np.round(values)) * reach
        if leak.max() < 1e-5:
            return found.fun
        is_split = np.arange(len(leak)) == np.argmax(leak)
        below, above = np.where(is_split, np.floor(values), upper), np.where(is_split, np.ceil(values), lower)
        return min(least(lower, below), least(above, upper))

    optimum = least(program.lower, program.upper)
    return optimum + program.offset if optimum < np.inf else "infeasible"


def cost_of_plan(program, values):
    """Asserts that the values are a plan."""
    assert (values[program.integers] % 1 == 0).all()
    level, margin = program.entries @ values, 3e-8 * (abs(program.entries) @ np.abs(values))
    assert (level >= program.row_lower - margin).all() and (level <= program.row_upper + margin).all()
    margin = 3e-8 * np.abs(values)
    assert (values >= program.lower - margin).all() and (values <= program.upper + margin).all()
    return program.cost @ values + program.offset
