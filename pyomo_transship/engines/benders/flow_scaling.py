"""Equilibrate a Benders subproblem, so that its entries are about one and each demand (GUB row) has entries of 1 or -1.

Rows and columns are scaled by powers of two near the geometric means of their entries, but only if the blocks' own
entries are far from one. Each *delivery*, a column in a demand, is then scaled so that its entry there is exactly 1 in
size. Last, every other row is divided by its largest entry. The kernel for legs needs this scaling, because it
applies one temperature to the reduced costs of all columns.
"""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.partition import LINKING, Partition
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.scaling import Scaled, row_scales
from pyomo_transship.support.arrays import mean_by
from pyomo_transship.support.graphs import entry_rows

_EVEN_ENOUGH = 8.0
"""Where the blocks' own entries are within this factor of one, the user's units are kept."""


def scaled(program: LinearProgram, partition: Partition) -> Scaled:
    """Compute the row and column factors, and return the scaled LP with its postsolve."""
    entries, lengths = program.entries, np.diff(program.entries.indptr)
    row, column = np.ones(entries.shape[0]), np.ones(entries.shape[1])
    sizes, starts = np.abs(entries.data), entries.indptr[:-1]
    largest, least = (how.reduceat(sizes, starts) if len(starts) else row for how in (np.maximum, np.minimum))
    in_block = partition.row_block != LINKING
    if (in_block & ((largest > _EVEN_ENOUGH) | (least < 1 / _EVEN_ENOUGH))).any():
        row = row_scales(entries)
        logs = np.log2(sizes * np.repeat(row, lengths))
        column = np.exp2(-np.round(mean_by(entries.indices, logs, len(column))))
    if (column != 1).any() or (partition.is_demand & ((largest * row != 1) | (least * row != 1))).any():
        of_row = entry_rows(entries)
        is_delivery = partition.column_demand[entries.indices] == of_row
        column[entries.indices[is_delivery]] = 1 / (sizes[is_delivery] * row[of_row[is_delivery]])

    if (column != 1).any():
        largest = np.maximum.reduceat(sizes * column[entries.indices], starts)
    row = np.where(partition.is_demand, row, np.exp2(-np.round(np.log2(largest))))
    return Scaled.by(program, row, column)
