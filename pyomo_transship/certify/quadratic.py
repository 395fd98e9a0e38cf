"""Check the Karush-Kuhn-Tucker conditions of a convex quadratic program, at the accuracy that HiGHS reaches."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats

_FEASIBILITY = 1e-6
"""A row may be missed by this amount, and by this share of its terms."""

_OPTIMALITY = 1e-5
"""The gain that the gradient still promises may be this share of the objective's absolute terms."""


def quadratic_fault(program: LinearProgram, hessian: sparse.csr_array, values: Floats, duals: Floats) -> str:
    """Say which condition fails for ``values``, which are within their bounds. The text is empty if none does."""
    sizes, activity = abs(program.entries), program.entries @ values
    margin = _FEASIBILITY * (1 + sizes @ np.abs(values))
    holds = (activity >= program.row_lower - margin) & (activity <= program.row_upper + margin)
    if not holds.all():
        return f"the plan breaks {program.row_name(int(np.argmin(holds)))}"

    reduced = program.reduced_costs(program.cost + hessian @ values, duals)
    reach = np.abs(values).max(initial=0) or 1.0  # how far a column is tried where no bound is near
    column_room = np.where(reduced > 0, values - program.lower, program.upper - values)
    row_room = np.abs(np.where(duals > 0, activity - program.row_lower, program.row_upper - activity))
    gain = np.abs(reduced) @ np.minimum(column_room, reach) + np.abs(duals) @ np.minimum(row_room, reach * sizes.sum(1))
    terms = np.abs(program.cost) @ np.abs(values) + np.abs(values) @ abs(hessian) @ np.abs(values)
    return "" if gain <= _OPTIMALITY * terms + _FEASIBILITY**2 else "its duals do not prove the plan optimal"
