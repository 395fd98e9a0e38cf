"""Have HiGHS solve a convex quadratic program, and check its answer."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.certify.quadratic import quadratic_fault
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.driver.linear import LinearRunner
from pyomo_transship.engines.highs.continuous import solve_quadratic
from pyomo_transship.engines.highs.session import UsersHighs
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.parallel.pools import Threads
from pyomo_transship.support.errors import SolveError

_ATTEMPTS: tuple[dict[str, float], ...] = ({}, {"qp_regularization_value": 1e-12}, {"qp_regularization_value": 0.0})
"""HiGHS adds 1e-7 to the Hessian's diagonal, which moves the optimum where flows are large and curvature is small."""


def solve_quadratic_program(
    program: LinearProgram, hessian: sparse.csr_array, monitor: Monitor, users: UsersHighs
) -> ProgramSolution:
    """Minimise the program's objective plus ``x @ hessian @ x / 2``. Infeasibility is proven as an LP's is."""
    try:
        for options in _ATTEMPTS:
            report = solve_quadratic(program, hessian, monitor, replace(users, options={**users.options, **options}))
            fault = f"HiGHS ended with {report.text}"
            if report.kind == "optimal" and report.values is not None and report.duals is not None:
                values = np.clip(report.values, program.lower, program.upper)
                if not (fault := quadratic_fault(program, hessian, values, report.duals)):
                    objective = float(program.cost @ values + values @ hessian @ values / 2) + program.offset
                    return ProgramSolution("optimal", objective, values, report.duals)
            costless = replace(program, cost=np.zeros(len(program.cost)))
            any_plan = LinearRunner("monolithic", Threads(monitor), monitor).solve(costless)
            if any_plan.status == "infeasible":
                return any_plan
            monitor.check()
            if report.kind == "undecided":
                return ProgramSolution("unbounded", -math.inf, explanation="HiGHS finds no limit to the objective.")
    except Stop:
        return ProgramSolution("stopped", -math.inf)
    raise SolveError(f"The quadratic model has no answer that passes the checks: {fault}. Check the data's scale")
