"""The bounds that rows put on their columns."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.support.arrays import Bools, Floats, sum_by
from pyomo_transship.support.graphs import entry_rows

ROUNDS = 30
"""A round carries a bound across one row, so this is enough for a network of as many layers."""

_MARGIN = 1e-12
"""An implied bound is wider by this share, for the rounding of its sum."""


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
