"""The second opinion on a program with integers: HiGHS searches the whole of it for a plan that our search ruled out.

HiGHS cannot be given huge Ms. Our search cuts them by reasoning about what can flow, and this check must not repeat a
fault in that reasoning. So it only scales each M down to many times all the flow that there is. That may rule out
plans with enormous flows, but whatever HiGHS then finds is checked on the program itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_transship.certify.linear_program import Certificate
from pyomo_transship.certify.tolerances import agreement_margin
from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.highs.session import Report
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import VerificationError

_REACH = 20.0
"""A lowered M lets this many times all the flow of our plan, or of the program's sides, pass its row."""


def compare_with_mip(
    program: LinearProgram,
    ours: ProgramSolution,
    linear: Callable[[LinearProgram, Monitor], ProgramSolution],
    monitor: Monitor,
    nodes: int | None,
) -> bool:
    """Say whether HiGHS finished within so many ``nodes``, and confirms an optimum or that there is no plan.

    Raises ``VerificationError`` when it has a plan below our bound that is still one with its integers exactly whole.
    """
    lowered = _with_lowered_ms(program, ours.values)
    limit: dict[str, Any] = {} if nodes is None else {"mip_max_nodes": nodes}
    try:
        with MipSolver(monitor) as mip:
            *_, theirs = mip.search(lowered, ours.values, monitor.gap, monitor.abs_gap, **limit)
        if theirs.values is not None and _is_below(program, theirs.values, ours):
            with monitor.aside():
                exact = linear(lowered.fixing(program.integers, np.round(theirs.values)), monitor).values
            if exact is not None and _is_below(program, exact, ours) and Certificate(program).is_plan(exact):
                found = program.objective(float(program.cost @ exact))
                raise VerificationError(f"The monolithic solve has a plan of {found:.15g}, which the search ruled out")
            return False
    except Stop:
        return False
    return theirs.kind == ours.status and not _is_above(program, theirs, ours)


def _with_lowered_ms(program: LinearProgram, plan: Floats | None) -> LinearProgram:
    """Scale down each row's huge entries of integers, and with them the multiple of M that is in its side."""
    is_integer = np.isin(np.arange(len(program.cost)), program.integers)
    is_flow = ~is_integer | (program.upper - program.lower > 1)
    entries, sizes = program.entries.copy(), abs(program.entries)
    if not is_flow.any() or is_flow.all() or not entries.nnz:
        return program
    per_flow = sizes[:, is_flow].max(axis=1).toarray().ravel()
    per_switch = sizes[:, ~is_flow].max(axis=1).toarray().ravel()
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    sides = np.where(upper < np.inf, upper, lower)

    is_plain = (per_switch == 0) & (per_flow > 0) & (sides != 0) & np.isfinite(sides)
    amounts = np.abs(sides[is_plain]) / per_flow[is_plain]
    all_flow = len(amounts) * np.quantile(amounts, 0.25) if len(amounts) else 1.0
    if plan is not None:
        all_flow = max(all_flow, np.abs(plan[is_flow]).sum())
    most = _REACH * all_flow * per_flow

    for row in np.flatnonzero((per_flow > 0) & (per_switch > most) & (np.isinf(lower) != np.isinf(upper))).tolist():
        at = np.arange(entries.indptr[row], entries.indptr[row + 1])
        huge = at[~is_flow[entries.indices[at]] & (np.abs(entries.data[at]) > most[row])]
        least_m = np.abs(entries.data[huge]).min()
        multiple = round(sides[row] / least_m) * least_m
        rest_of_side = math.fsum([sides[row], -multiple, program.side_remainders.get(row, 0.0)])
        share = (most[row] + 2 * abs(rest_of_side)) / least_m
        if share < 1:
            entries.data[huge] *= share
            (upper if upper[row] < np.inf else lower)[row] = rest_of_side + share * multiple
    return replace(program, entries=entries, row_lower=lower, row_upper=upper, side_remainders={})


def _is_below(program: LinearProgram, values: Floats, ours: ProgramSolution) -> bool:
    cost = Certificate(program).cost(values)
    return cost.total + program.offset < ours.bound - agreement_margin(cost, cost)


def _is_above(program: LinearProgram, theirs: Report, ours: ProgramSolution) -> bool:
    """Our plan has been checked, so a bound above it is HiGHS's fault, and confirms nothing."""
    if ours.values is None:
        return False
    cost = Certificate(program).cost(ours.values)
    return theirs.bound > cost.total + program.offset + agreement_margin(cost, cost)
