"""The bounds that rows put on their columns."""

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
        """One round, in place: each column gets the room that its rows have when all others take their least."""
        row, column, data, side, at = self._row, self._entries.indices, self._entries.data, self._side, self._moving
        least = data * np.where(data > 0, lower[column], upper[column])
        is_endless = np.isinf(least)
        least[is_endless] = 0.0
        room = side - sum_by(row, least, len(side)) + _MARGIN * (np.abs(side) + sum_by(row, np.abs(least), len(side)))
        known = at[np.bincount(row[is_endless], minlength=len(side))[row[at]] == is_endless[at]]
        limit, is_upper = (room[row[known]] + least[known]) / data[known], data[known] > 0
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
