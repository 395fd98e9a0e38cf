"""The best flows for given choices. Most flows are then shut, and the LP engine is spared those."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.graphs import entry_rows, least_by


def solve_flows(program: LinearProgram, solve: Callable[[LinearProgram], ProgramSolution]) -> ProgramSolution:
    """Hold at zero the columns of each row that has no room for them. An optimum's duals are the whole program's."""
    entries, is_free = program.entries, program.lower < program.upper
    is_open = is_free[entries.indices] & (entries.data != 0)
    row, column, data = entry_rows(entries)[is_open], entries.indices[is_open], entries.data[is_open]
    lower, upper = program.sides_less(np.where(is_free, 0.0, program.lower))
    shutting = {}  # for the upper and the lower side, the entries of the rows that it shuts
    for sign, side in ((1, upper), (-1, lower)):
        makes_room = np.where(sign * data > 0, program.lower[column], program.upper[column]) != 0
        shutting[sign] = ((side == 0) & (np.bincount(row[makes_room], minlength=len(side)) == 0))[row]
    solution = solve(program.fixing(column[shutting[1] | shutting[-1]], np.zeros(len(is_free))))
    if solution.status != "optimal" or solution.duals is None:
        return replace(solution, duals=None)

    # Such a row's price is the most that any of its columns would gain.
    duals, reduced = solution.duals.copy(), program.reduced_costs(program.cost, solution.duals)
    for sign, at in shutting.items():
        duals += sign * np.minimum(least_by(row[at], sign * reduced[column[at]] / data[at], len(duals)), 0.0)
    return replace(solution, duals=duals)
