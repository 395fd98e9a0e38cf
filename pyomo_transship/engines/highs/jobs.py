"""A program as the plain arrays that a run of HiGHS takes."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints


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


def in_order_of_rows(program: LinearProgram, columns: Ints) -> Ints:
    """Sort columns by the first row that they are in, which is the order in which Pyomo's ``highs`` hands them over.

    HiGHS's path depends on the order. With the same one it takes the same time, and picks the same of several optima.
    """
    indices = program.entries.indices
    first_entry = np.full(len(program.cost), len(indices))
    first_entry[indices[::-1]] = np.arange(len(indices))[::-1]  # The last write stays, and that is the first entry.
    return columns[np.argsort(first_entry[columns], kind="stable")]
