"""Bound the columns of  A x = b,  0 <= x <= u  by propagation, so that any duals give a finite Lagrangian bound.

In a row, the terms with positive entries add up to at most b plus the most that those with negative entries can take
away, and the other way round. A demand so bounds its deliveries, and a balance what flows through it.

Source: Brearley, Mitra and Williams, "Analysis of mathematical programming problems prior to applying the simplex
algorithm", Mathematical Programming 8 (1975).
"""

from __future__ import annotations

from pyomo_transship.engines.barrier.compilation import compiled
from pyomo_transship.engines.barrier.part_matrix import Compressed
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats

_SWEEPS = 3

_MARGIN = 1e-9
"""A bound is raised by this share of its terms, for their rounding."""


def implied_upper_bounds(program: LinearProgram) -> Floats:
    """Return bounds that every feasible point keeps. They are infinite where a few sweeps find none."""
    rows, most = Compressed.of(program.entries), program.upper.copy()
    for _ in range(_SWEEPS):
        _sweep(rows, program.row_lower, most)
        if most.max() < float("inf"):
            break
    return most


@compiled
def _sweep(rows: Compressed, side: Floats, most: Floats) -> None:
    for row in range(len(side)):
        positive = negative = _MARGIN * abs(side[row])
        for entry in range(rows.start[row], rows.start[row + 1]):
            term = rows.value[entry] * most[rows.other[entry]] * (1 + _MARGIN)
            if term > 0:
                positive += term
            elif term < 0:
                negative -= term
        for entry in range(rows.start[row], rows.start[row + 1]):
            value, column = rows.value[entry], rows.other[entry]
            room = side[row] + negative if value > 0 else positive - side[row]
            if room < most[column] * abs(value):
                most[column] = max(room, 0.0) / abs(value)
