"""The optimum of a program by SciPy's HiGHS, and a check of values and duals in plain NumPy."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog


def reference_optimum(program):
    """A number, "infeasible" or "unbounded"."""
    is_equal = program.row_lower == program.row_upper
    below, above = (np.flatnonzero(np.isfinite(side) & ~is_equal) for side in (program.row_lower, program.row_upper))

    def run(cost):
        return linprog(
            cost,
            sparse.vstack([program.entries[above], -program.entries[below]]),
            np.append(program.row_upper[above], -program.row_lower[below]),
            program.entries[np.flatnonzero(is_equal)],
            program.row_lower[is_equal],
            np.column_stack([program.lower, program.upper]),
            options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
        )

    answer = run(program.cost)
    if answer.status == 0:
        return answer.fun + program.offset
    return "unbounded" if run(0 * program.cost).status == 0 else "infeasible"


def assert_optimal(program, values, duals, optimum):
    """The values are a vertex with this optimum, and the duals give it as their bound."""
    sizes, level = abs(program.entries), program.entries @ values
    margin = 2e-8 * (sizes @ np.abs(values))
    assert (level >= program.row_lower - margin).all() and (level <= program.row_upper + margin).all()
    assert (values >= program.lower - 2e-8 * np.abs(values)).all() and (
        values <= program.upper + 2e-8 * np.abs(values)
    ).all()
    size = np.abs(program.cost) @ np.abs(values)
    assert program.cost @ values + program.offset == pytest.approx(optimum, abs=1e-7 * size, rel=1e-12)

    reduced = program.cost - duals @ program.entries
    reduced[np.abs(reduced) <= 1e-9 * (np.abs(program.cost) + np.abs(duals) @ sizes)] = 0
    of_rows = duals[duals != 0] * np.where(duals > 0, program.row_lower, program.row_upper)[duals != 0]
    of_bounds = reduced[reduced != 0] * np.where(reduced > 0, program.lower, program.upper)[reduced != 0]
    terms = np.append(of_rows, of_bounds)
    assert terms.sum() + program.offset == pytest.approx(optimum, abs=1e-7 * size + 1e-11 * np.abs(terms).sum())

    is_inside = (
        (values > program.lower + 2e-8 * np.abs(values))
        & (values < program.upper - 2e-8 * np.abs(values))
        & (values != 0)
    )
    has_room = (level > program.row_lower + margin) & (level < program.row_upper - margin)
    assert is_inside.sum() <= (~has_room).sum()
