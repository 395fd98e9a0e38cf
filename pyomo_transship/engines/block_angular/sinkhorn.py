"""Improve the duals of an entropically smoothed LP by Sinkhorn passes, which are block coordinate ascent on its dual.

With entries of about 1 or -1, raising a row's dual by T log f multiplies the flows with positive entries by f, and
divides the others by f. So the row holds when  gains * f - losses / f = need,  a quadratic in f. Flow balances, the
blocks' limits and the linking limits are each rescaled in turn. Only the columns outside the demand rows take part.
Those flows are large and exponential in the duals, so a Newton step leaves them far out of balance, and they are few,
so the passes are cheap.

Source: Sinkhorn and Knopp, "Concerning nonnegative matrices and doubly stochastic matrices", Pacific Journal of
Mathematics 21 (1967).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.equality_form import EqualityForm
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.support.arrays import Bools, Floats, Ints

LONGEST_MOVE = 8.0
"""In temperatures."""

_PASSES = 3


class _Kind(NamedTuple):
    """Rows that move together. Linking rows may share columns, so each goes only a ``share`` of its way."""

    rows: Ints
    share: float
    entries: sparse.csc_array  # [columns, rows]
    by_sign: sparse.csr_array  # [2 rows, columns]: the positive entries, and under them the sizes of the negative ones

    @staticmethod
    def of(entries: sparse.csc_array, is_moved: Bools, share: float) -> _Kind:
        """``entries`` is [columns, all rows]."""
        rows, lengths = np.flatnonzero(is_moved), np.diff(entries.indptr)
        is_kept, starts = np.repeat(is_moved, lengths), np.append(0, np.cumsum(lengths[rows])).astype(np.int32)
        data, columns = entries.data[is_kept], entries.indices[is_kept]
        own = sparse.csc_array((data, columns, starts), (entries.shape[0], len(rows)))
        is_gain = data > 0
        gains = np.append(0, np.cumsum(is_gain)).astype(np.int32)[starts]
        starts, order = np.append(gains, gains[-1] + (starts - gains)[1:]), np.argsort(~is_gain, kind="stable")
        by_sign = sparse.csr_array((np.abs(data[order]), columns[order], starts), (2 * len(rows), entries.shape[0]))
        return _Kind(rows, share, own, by_sign)

    def gains_and_losses(self, weight: Floats) -> Floats:
        return (self.by_sign @ weight).reshape(2, -1)


class SinkhornPasses:
    """The rows of an LP that the passes rescale, sorted into kinds."""

    def __init__(self, form: EqualityForm) -> None:
        program, partition = form.layout.program, form.layout.partition
        self._loose = np.flatnonzero(form.demand == LINKING)
        loose = form.columns[self._loose]
        in_loose, in_all = (np.bincount(part.indices, minlength=len(form.side)) for part in (loose, form.columns))
        by_row = loose.tocsc()
        is_balance = partition.is_own & (program.row_lower == program.row_upper)
        is_limit = ~is_balance & (in_loose == in_all)
        kinds = (
            (is_balance, 1.0),
            (is_limit & partition.is_own, 1.0),
            (is_limit & (partition.row_block == LINKING), 0.5),
        )
        self._kinds = []
        for is_of_kind, share in kinds:
            if (is_moved := is_of_kind & (in_loose > 0)).any():
                self._kinds.append(_Kind.of(by_row, is_moved, share))

    def step(self, weight: Floats, gradient: Floats) -> Floats | None:
        """Return the change in each row's dual, in temperatures, or None when there is no row to rescale."""
        if not self._kinds:
            return None
        weight, step = weight[self._loose], np.zeros(len(gradient))
        turns = []
        for kind in self._kinds:
            gains, losses = kind.gains_and_losses(weight)
            turns.append((kind, gradient[kind.rows] + gains - losses))
        for kind, need in turns * _PASSES + turns[:1]:
            gains, losses = kind.gains_and_losses(weight)
            wanted = step[kind.rows] + kind.share * log_factor(gains, losses, need)
            move = wanted.clip(-LONGEST_MOVE, LONGEST_MOVE) - step[kind.rows]
            step[kind.rows] += move
            weight *= np.exp(kind.entries @ move.astype(np.float32))
        return step


def log_factor(gains: Floats, losses: Floats, need: Floats) -> Floats:
    """Compute the logarithm of the f for which gains * f - losses / f = need."""
    gains, losses = gains + np.float64(1e-30), losses + np.float64(1e-30)
    larger = np.abs(need) + np.sqrt(need * need + 4 * gains * losses)
    return np.log(np.where(need > 0, larger / (2 * gains), 2 * losses / larger))
