"""Hold a scaled block-angular LP together with its structure, and take sub-LPs that keep that structure.

The LP is  min c.x  subject to  row_lower <= A x <= row_upper, lower <= x <= upper.  Its rows are partitioned into
demands (GUB rows, which share no column), the blocks' own rows and linking rows. A column in a demand is a *delivery*,
and any other is *loose*. This module computes nothing but submatrices: it is the data on which the smoothed dual, the
pricing and the sifting all work.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.partition import LINKING, Partition
from pyomo_transship.engines.block_angular.tridiagonal_order import Chains
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """The LP by rows and by columns, its partition and its tridiagonal ordering. A delivery's entry is 1 or -1."""

    program: LinearProgram
    columns: sparse.csr_array  # [columns, rows]
    partition: Partition
    chains: Chains
    flow: float  # an ordinary demand

    @cached_property
    def demand_rows(self) -> sparse.csr_array:
        """The demands' rows of the matrix, [demands, columns]."""
        return self.program.entries[np.flatnonzero(self.partition.is_demand)]

    @cached_property
    def loose_columns(self) -> Ints:
        """The columns that are in no demand."""
        return np.flatnonzero(self.partition.column_demand == LINKING)

    @cached_property
    def delivered(self) -> Floats:
        """Each delivery's entry in its demand. It means nothing for other columns."""
        return (self.columns @ self.partition.is_demand.astype(np.float64)).round()

    def part(
        self, rows: Ints, columns: Ints, sides: tuple[Floats, Floats], bounds: tuple[Floats, Floats]
    ) -> BlockLayout:
        """Take some rows and columns, with other sides and bounds. Only demands may be left out, with their columns."""
        whole, position = self.partition, np.full(len(self.partition.is_demand) + 1, LINKING, np.int32)
        position[rows] = np.arange(len(rows))
        kept = self.columns[columns]
        kept = sparse.csr_array((kept.data, position.take(kept.indices), kept.indptr), (len(columns), len(rows)))
        partition = Partition(
            whole.is_demand[rows],
            whole.row_block[rows],
            position.take(whole.column_demand[columns]),
            whole.is_linking_column[columns],
            whole.market[rows],
        )
        program = LinearProgram(kept.T, *sides, self.program.cost[columns], 0.0, *bounds)
        chains = self.chains.of_rows(rows, partition.is_own)
        return BlockLayout(program, kept, partition, chains, self.flow)
