"""Solve a program that is given as a matrix, linear, integer or quadratic, and prove what can be proven."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.certify.quadratic import quadratic_fault
from pyomo_transship.control.monitor import Stop
from pyomo_transship.driver.linear import LinearRules, ProgramRules, solve_relaxation
from pyomo_transship.driver.loop import Driver
from pyomo_transship.engines.highs.continuous import solve_quadratic
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.interface import Context, UsersHighs
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.errors import SolveError

_QUADRATIC_OPTIONS: tuple[dict[str, float], ...] = (
    {},
    {"qp_regularization_value": 1e-12},
    {"qp_regularization_value": 0.0},
)
"""HiGHS adds 1e-7 to the Hessian's diagonal, which moves the optimum where flows are large and curvature is small."""


def solve_program(
    program: LinearProgram, method: str, verify: str, context: Context, start: ProgramStart | None = None
) -> ProgramSolution:
    """Run a method, and the checks that ``verify`` asks for. The monitor hears of objectives with their offset.

    With integers, a plan within the monitor's ``gap`` or ``abs_gap`` is optimal.
    """
    if verify == "monolithic":
        require_room(len(program.cost))
    rules: type[ProgramRules] = LinearRules
    if len(program.integers):
        from pyomo_transship.driver.integer import IntegerRules  # A linear model never loads it.

        rules = IntegerRules
    return Driver(rules(method, context), verify).run(program, start or ProgramStart())


def solve_quadratic_program(program: LinearProgram, hessian: sparse.csr_array, context: Context) -> ProgramSolution:
    """Minimise the program's objective plus ``x @ hessian @ x / 2``. Infeasibility is proven as an LP's is."""
    monitor, users = context.monitor, context.users_highs or UsersHighs()
    try:
        for options in _QUADRATIC_OPTIONS:
            report = solve_quadratic(program, hessian, monitor, replace(users, options={**users.options, **options}))
            fault = f"HiGHS ended with {report.text}"
            if report.kind == "optimal" and report.values is not None and report.duals is not None:
                values = np.clip(report.values, program.lower, program.upper)
                if not (fault := quadratic_fault(program, hessian, values, report.duals)):
                    objective = float(program.cost @ values + values @ hessian @ values / 2) + program.offset
                    return ProgramSolution("optimal", objective, values, report.duals)
            costless = replace(program, cost=np.zeros(len(program.cost)))
            any_plan = solve_relaxation(costless, "monolithic", replace(context, users_highs=None))
            if any_plan.status == "infeasible":
                return any_plan
            monitor.check()
            if report.kind == "undecided":
                return ProgramSolution("unbounded", -math.inf, explanation="HiGHS finds no limit to the objective.")
    except Stop:
        return ProgramSolution("stopped", -math.inf)
    raise SolveError(f"The quadratic model has no answer that passes the checks: {fault}. Check the data's scale")
