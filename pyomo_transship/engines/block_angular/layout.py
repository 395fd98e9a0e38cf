"""A program with its blocks: what the stages of the wide method work on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_transship.engines.block_angular.chains import Chains
from pyomo_transship.engines.block_angular.partition import LINKING, Partition
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """A delivery's entry in its demand is 1 or -1."""

    program: LinearProgram
    columns: sparse.csr_array  # [columns, rows]
    partition: Partition
    chains: Chains
    flow: float  # an ordinary demand

    @cached_property
    def demand_rows(self) -> sparse.csr_array:
        """[demands, columns]"""
        return self.program.entries[np.flatnonzero(self.partition.is_demand)]

    @cached_property
    def loose_columns(self) -> Ints:
        """Those that deliver to no demand."""
        return np.flatnonzero(self.partition.column_demand == LINKING)

    @cached_property
    def delivered(self) -> Floats:
        """Each delivery's entry in its demand. It means nothing for other columns."""
        return (self.columns @ self.partition.is_demand.astype(np.float64)).round()

    def part(self, rows: Ints, columns: Ints, sides: tuple[Floats, Floats], bounds: tuple[Floats, Floats]) -> Layout:
        """Some rows and columns, with other sides and bounds. Only demands may be left out, and with their columns."""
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
        return Layout(program, kept, partition, chains, self.flow)
