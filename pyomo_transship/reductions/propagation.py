"""Bound propagation: the bounds that rows put on their columns (Savelsbergh, 1994).

In a row a x <= b, a column with a_j > 0 is at most (b - the least activity of the others) / a_j, and likewise from
below where a_j < 0.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Bools, Floats, sum_by
from pyomo_transship.support.graphs import entry_rows

ROUNDS = 30
"""A round carries a bound across one row, so this is enough for a network of as many layers."""

_MARGIN = 1e-12
"""An implied bound is wider by this share, for the rounding of its sum."""

_COST_MARGIN = 1e-6
"""The limit on the cost is wider by this share of the best plan's costs, so that rounding cannot cut that plan off."""


class Propagation:
    """For ``entries @ x <= side``. The marks say whose upper bounds may fall, and whose lower bounds may rise."""

    def __init__(self, entries: sparse.csr_array, side: Floats, may_fall: Bools, may_rise: Bools) -> None:
        useful = np.flatnonzero(abs(entries) @ (may_fall | may_rise))
        self._entries, self._side = entries[useful], side[useful]
        self._entries.eliminate_zeros()
        self._row, column = entry_rows(self._entries), self._entries.indices
        self._moving = np.flatnonzero(np.where(self._entries.data > 0, may_fall[column], may_rise[column]))

    def narrow(self, lower: Floats, upper: Floats) -> None:
        """Make one round, in place: each column gets the room that its rows have when all others take their least."""
        row, side, moving = self._row, self._side, self._moving
        column, data = self._entries.indices, self._entries.data
        least = data * np.where(data > 0, lower[column], upper[column])  # each term of the least activity
        is_endless = np.isinf(least)
        least[is_endless] = 0.0
        room = side - sum_by(row, least, len(side))
        room += _MARGIN * (np.abs(side) + sum_by(row, np.abs(least), len(side)))

        # A column gets a bound only if no other term of its row is infinite.
        endless_terms = np.bincount(row[is_endless], minlength=len(side))[row[moving]]
        known = moving[endless_terms == np.where(is_endless[moving], 1, 0)]
        limit = (room[row[known]] + least[known]) / data[known]
        is_upper = data[known] > 0
        np.minimum.at(upper, column[known[is_upper]], limit[is_upper])
        np.maximum.at(lower, column[known[~is_upper]], limit[~is_upper])


def implied_bounds(program: LinearProgram, is_binary: Bools, best: Floats | None = None) -> tuple[Floats, Floats]:
    """Bound the columns in all plans, or in those that cost no more than ``best``, until no range halves in a round."""
    above, below = np.flatnonzero(program.row_upper < np.inf), np.flatnonzero(program.row_lower > -np.inf)
    entries = [program.entries[above], -program.entries[below]]
    sides = [program.row_upper[above], -program.row_lower[below]]
    if best is not None:
        entries.append(sparse.csr_array(program.cost[None]))
        sides.append(np.array([program.cost @ best + _COST_MARGIN * np.abs(program.cost) @ np.abs(best)]))
    propagation = Propagation(sparse.vstack(entries, format="csr"), np.concatenate(sides), ~is_binary, ~is_binary)
    lower, upper = program.lower.copy(), program.upper.copy()
    for _ in range(ROUNDS):
        ranges, endless = upper - lower, np.isinf(lower).sum() + np.isinf(upper).sum()
        propagation.narrow(lower, upper)
        has_moved = (upper - lower < ranges / 2).any() or np.isinf(lower).sum() + np.isinf(upper).sum() < endless
        if not has_moved or (lower > upper).any():  # without such plans, any bounds are true of them
            break
    return lower, upper
