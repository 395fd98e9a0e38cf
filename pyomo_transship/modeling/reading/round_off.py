"""Forgive the round-off that an earlier solve has left in a model's fixed values and parameters.

A solver returns -1e-13 for zero, or 10.00000009 for ten. Where that number comes back as a fixed value or as a limit, a
constraint may ask for a trace of flow that cannot exist. HiGHS passes such a constraint, and scripts count on that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.modeling.reading.matrix import Matrix

_HIGHS_TOLERANCE = 1e-7

_SHARE = 1e-6
"""Round-off is also below this share of the median side, so a model in tiny units has none."""


def without_round_off(matrix: Matrix) -> Matrix | None:
    """Return the matrix with the sides and bounds that just exclude zero flow moved to it, or None if none does."""
    fixed = np.where(matrix.lower == matrix.upper, matrix.lower, 0.0)
    used = matrix.entries @ fixed
    sides = np.abs(np.append(matrix.row_lower, matrix.row_upper))
    sides = sides[np.isfinite(sides) & (sides > _HIGHS_TOLERANCE)]
    trace = min(_HIGHS_TOLERANCE, _SHARE * float(np.median(sides))) if len(sides) else 0.0

    row_excess = used - np.clip(used, matrix.row_lower, matrix.row_upper)
    is_missed = (row_excess != 0) & (np.abs(row_excess) <= trace)
    is_crossed = (matrix.lower > matrix.upper) & (matrix.lower - matrix.upper <= trace)
    if not (is_missed.any() or is_crossed.any()):
        return None
    return replace(
        matrix,
        row_lower=np.where(is_missed, np.minimum(matrix.row_lower, used), matrix.row_lower),
        row_upper=np.where(is_missed, np.maximum(matrix.row_upper, used), matrix.row_upper),
        upper=np.where(is_crossed, matrix.lower, matrix.upper),
    )
