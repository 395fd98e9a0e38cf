"""Solve a whole LP or convex QP by one run of HiGHS, with its own presolve and its own choice of algorithm.

The objective is c x, or c x + x Q x / 2. HiGHS takes an LP by the simplex or the interior-point method (Huangfu and
Hall, 2018), and a QP by an active-set method. Fixed columns are presolved away first, and the values, duals and basis
are postsolved. Nothing here is checked.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_transship.control.monitor import Monitor
from pyomo_transship.engines.highs.session import Report, Session, as_job
from pyomo_transship.engines.interface import UsersHighs
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.fixed_columns import WithoutFixedColumns

_LARGE = 1_000_000
"""From this many entries an LP runs in a process that can be killed, since its presolve is deaf to Ctrl-C."""

_QUADRATIC_PATIENCE = 0.2
"""Seconds. Nothing can interrupt a quadratic solve on a thread, so one that takes longer starts again in a process."""


def solve_linear(program: LinearProgram, monitor: Monitor, users: UsersHighs | None) -> Report:
    """Return HiGHS's last report, in the program's own order of columns. Raises ``Stop`` as the monitor says."""
    return _solve(program, None, monitor, users)


def solve_quadratic(program: LinearProgram, hessian: sparse.csr_array, monitor: Monitor, users: UsersHighs) -> Report:
    """Do as ``solve_linear``, with ``x @ hessian @ x / 2`` added to the objective. ``hessian`` is symmetric."""
    return _solve(program, hessian, monitor, users)


def _solve(
    program: LinearProgram, hessian: sparse.csr_array | None, monitor: Monitor, users: UsersHighs | None
) -> Report:
    reduced = WithoutFixedColumns(program)
    free, fixed, columns = reduced.problem, reduced.fixed, reduced.columns
    if reduced.is_infeasible:
        return Report("infeasible")
    if not len(columns):
        return Report("optimal", values=fixed, duals=np.zeros(len(program.row_lower)))
    triangle = None
    if hessian is not None:
        slope = hessian @ fixed
        free = replace(free, cost=free.cost + slope[columns], offset=free.offset + float(slope @ fixed) / 2)
        triangle = sparse.tril(hessian[columns][:, columns], format="csc")

    job = as_job(free, {}, hessian=triangle)
    with Session(monitor, users) as session:
        if hessian is None:
            *_, report = session.run(job, in_process=free.entries.nnz >= _LARGE)
        else:
            *_, report = session.run(job, in_process=False, seconds=_QUADRATIC_PATIENCE)
            if report.kind == "limit":
                *_, report = session.run(job, in_process=True)

    if report.values is not None:
        report = report._replace(values=reduced.original_values(report.values))
    if report.duals is not None:
        report = report._replace(duals=reduced.original_duals(report.duals))
    if report.is_basic is not None:
        of_columns, of_rows = np.zeros(len(fixed), bool), np.ones(len(program.row_lower), bool)
        of_columns[columns], of_rows[reduced.rows] = np.split(report.is_basic, [len(columns)])
        report = report._replace(is_basic=np.append(of_columns, of_rows))
    return report
