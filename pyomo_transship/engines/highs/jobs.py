"""A program as the plain arrays that a run of HiGHS takes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats


def as_job(
    program: LinearProgram,
    options: dict[str, Any],
    start: Floats | None = None,
    hessian: sparse.csc_array | None = None,
) -> dict[str, Any]:
    """``start`` is a plan, and ``hessian`` the lower triangle of Q in an objective that has ``x @ Q @ x / 2`` added."""
    entries = program.entries
    is_integer = np.zeros(len(program.cost), np.int32)
    is_integer[program.integers] = 1
    return {
        "cost": program.cost,
        "offset": program.offset,
        "lower": program.lower,
        "upper": program.upper,
        "row_lower": program.row_lower,
        "row_upper": program.row_upper,
        "indptr": entries.indptr.astype(np.int32),
        "indices": entries.indices.astype(np.int32),
        "data": entries.data,
        "is_integer": is_integer,
        "hessian": None if hessian is None else (hessian.indptr, hessian.indices, hessian.data),
        "start": start,
        "options": options,
    }
