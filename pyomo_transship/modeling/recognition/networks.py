"""Find the blocks of a model that is not in the paper's form."""

from __future__ import annotations

import numpy as np

from pyomo_transship.engines.block_angular import BlockStructure, find_blocks
from pyomo_transship.engines.block_angular.partition import LINKING
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.modeling.reading.matrix import Matrix
from pyomo_transship.support.arrays import Ints
from pyomo_transship.support.errors import StructureError

_SMALL = 5
_DENSE, _TALL = 0.6, 24
"""A flow is in a few rows. Beyond a small size, no network fills this share of its matrix, or has columns this tall."""


def find_network(matrix: Matrix) -> BlockStructure:
    """Raises ``StructureError`` for a matrix that is nothing like a network's."""
    blocks = find_blocks(matrix)
    require_network(blocks.standard.program)
    return blocks


def require_network(program: LinearProgram) -> None:
    entries = program.entries
    rows, columns = entries.shape
    height = float(np.median(np.bincount(entries.indices, minlength=columns))) if columns else 0.0
    if min(rows, columns) > _SMALL and height > min(_DENSE * rows, _TALL) and height > _SMALL:
        raise StructureError(f"half of its variables are in {height:.0f} constraints or more, and a flow is in a few")


def rows_by_role(blocks: BlockStructure) -> dict[str, Ints]:
    """The model's rows that are demands, balances, a block's other limits, and links between blocks."""
    partition, entries, rows = blocks.partition, blocks.standard.program.entries, blocks.standard.rows
    is_mixed = (entries.maximum(0).sum(axis=1) > 0) & (entries.minimum(0).sum(axis=1) < 0)
    return {
        "demand": rows[partition.is_demand],
        "balance": rows[partition.is_own & is_mixed],
        "limit": rows[partition.is_own & ~is_mixed],
        "linking": rows[partition.row_block == LINKING],
    }
