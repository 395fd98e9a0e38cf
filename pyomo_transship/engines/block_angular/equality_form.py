"""Rewrite an LP in the standard form  min c.x  subject to  A x = b, 0 <= x <= u,  for entropic smoothing.

Columns are shifted to a lower bound of zero, a free column is split into two halves, and each inequality gets a slack.
Flows are counted in ordinary demands and entries are float32. Each column also gets a *reference* flow, the prior of
the entropy term: the smoothed solution is  x = reference * exp(-reduced cost / T).  The form serves only an estimate of
the duals, so huge bounds and sides are dropped or cut.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.magnitudes import HUGE
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.graphs import with_data

_REFERENCE = 10.0
"""What a column other than a delivery or a slack carries at a reduced cost of zero, in ordinary demands."""

_MOST_DEMAND = 1e4
"""In ordinary demands. More is "sell all you can", whose rounding would drown the other rows."""


class EqualityForm:
    """The columns are the program's own, then the negative halves of the free ones, then a slack per inequality.

    Attributes:
        columns: the transposed matrix [columns, rows], in float32.
        side: b [rows].
        cost, room, log_reference, is_linking: [columns]. A column runs from zero to its ``room``.
        demand, delivered: [columns], its demand's row or ``LINKING``, and its entry there, which is 1, -1 or 0.
    """

    def __init__(self, layout: BlockLayout) -> None:
        program, partition = layout.program, layout.partition
        self.layout = layout
        is_free = program.lower < -HUGE * layout.flow
        self._base, self._free = np.where(is_free, 0.0, program.lower), np.flatnonzero(is_free)
        slacks, slack_room = self._add_slacks(program)
        rows = slacks.indices

        own = with_data(layout.columns, layout.columns.data.astype(np.float32))
        self.columns = sparse.vstack([own, -own[self._free], slacks], format="csr")
        self.cost = np.concatenate([program.cost, -program.cost[self._free], np.zeros(len(rows))])
        room = np.concatenate(
            [(program.upper - self._base) / layout.flow, np.full(len(self._free), np.inf), slack_room]
        )
        self.room = np.where(room < HUGE, np.maximum(room, 1e-9), np.inf).astype(np.float32)
        self.is_linking = self._extended(partition.is_linking_column, np.zeros(len(rows), bool))
        self.demand = self._extended(partition.column_demand, np.where(partition.is_demand[rows], rows, LINKING))
        self.delivered = (self.columns @ partition.is_demand.astype(np.float32)) * ~self.is_linking

        # A delivery's reference is its demand, and a slack's is its limit.
        log_size = np.log(np.where(self.side != 0, np.abs(self.side), _REFERENCE)).astype(np.float32)
        self.log_reference = np.append(log_size, np.float32(np.log(_REFERENCE))).take(self.demand)
        self.log_reference[len(room) - len(rows) :] = log_size[rows]

    def values(self, flow: Floats) -> Floats:
        """Map flows of this form back to the program's columns."""
        count = len(self._base)
        own = flow[:count].astype(np.float64)
        own[self._free] -= flow[count : count + len(self._free)]
        return self._base + own * self.layout.flow

    def _add_slacks(self, program: LinearProgram) -> tuple[sparse.csr_array, Floats]:
        """Sets ``side``. A slack counts from the side that is nearer to zero. Returns the slacks and their room."""
        used = program.entries @ self._base if self._base.any() else 0.0
        lower, upper = ((side - used) / self.layout.flow for side in (program.row_lower, program.row_upper))
        from_upper = np.abs(upper) <= np.abs(lower)
        most = np.where(self.layout.partition.is_demand, _MOST_DEMAND, HUGE)
        self.side = np.clip(np.where(from_upper, upper, lower), -most, most)
        rows = np.flatnonzero(lower < upper).astype(np.int32)
        signs, starts = np.where(from_upper[rows], 1, -1).astype(np.float32), np.arange(len(rows) + 1, dtype=np.int32)
        return sparse.csr_array((signs, rows, starts), (len(rows), len(lower))), (upper - lower)[rows]

    def _extended(self, of_own: np.ndarray, of_slacks: np.ndarray) -> np.ndarray:
        return np.concatenate([of_own, of_own[self._free], of_slacks])
