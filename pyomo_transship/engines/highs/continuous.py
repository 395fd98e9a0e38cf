"""HiGHS's own solve of a whole linear or quadratic program, with its presolve and its choice of algorithm."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.highs.jobs import as_job, in_order_of_rows
from pyomo_transship.engines.highs.session import Report, Session, UsersHighs
from pyomo_transship.forms.linear_program import LinearProgram

_LARGE = 1_000_000
"""From this many entries an LP runs in a process that can be killed, since its presolve is deaf to Ctrl-C."""

_QUADRATIC_PATIENCE = 0.2
"""Seconds. Nothing can interrupt a quadratic solve on a thread, so one that takes longer starts again in a process."""


def solve_linear(program: LinearProgram, monitor: Monitor, users: UsersHighs | None) -> Report:
    """Return HiGHS's last report, in the program's own order of columns. Raises ``Stop`` as the monitor says."""
    return _solve(program, None, monitor, users)


def solve_quadratic(program: LinearProgram, hessian: sparse.csr_array, monitor: Monitor, users: UsersHighs) -> Report:
    """The same for an objective that has ``x @ hessian @ x / 2`` added, where ``hessian`` is symmetric."""
    return _solve(program, hessian, monitor, users)


def _solve(
    program: LinearProgram, hessian: sparse.csr_array | None, monitor: Monitor, users: UsersHighs | None
) -> Report:
    # A fixed column may be a switch with a huge coefficient, so it goes to the sides.
    is_fixed = program.lower == program.upper
    values = np.where(is_fixed, program.lower, 0.0)
    columns = in_order_of_rows(program, np.flatnonzero(~is_fixed))
    cost, offset, triangle = program.cost, program.offset + float(program.cost @ values), None
    if hessian is not None:
        cost, offset = cost + hessian @ values, offset + float(values @ hessian @ values) / 2
        triangle = sparse.tril(hessian[columns][:, columns], format="csc")
    bounds = program.lower[columns], program.upper[columns]
    free = LinearProgram(program.entries[:, columns], *program.sides_less(values), cost[columns], offset, *bounds)
    if not len(columns):
        return Report("optimal", values=values, duals=np.zeros(len(program.row_lower)))

    job = as_job(free, {}, hessian=triangle)
    with Session(monitor, users) as session:
        if hessian is None:
            *_, report = session.run(job, in_process=free.entries.nnz >= _LARGE)
        else:
            *_, report = session.run(job, in_process=False, seconds=_QUADRATIC_PATIENCE)
            if report.kind == "limit":
                *_, report = session.run(job, in_process=True)

    if report.values is not None:
        values[columns] = report.values
        report = report._replace(values=values)
    if report.is_basic is not None:
        is_basic = np.zeros(len(values), bool)
        is_basic[columns] = report.is_basic[: len(columns)]
        report = report._replace(is_basic=np.append(is_basic, report.is_basic[len(columns) :]))
    return report
