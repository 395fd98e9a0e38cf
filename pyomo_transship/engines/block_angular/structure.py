"""Detect the block-angular structure of an LP, and estimate from counts of work whether decomposing it pays.

The LP is presolved, and candidate partitions of its rows into demands, blocks and linking rows are tried in turn. For
each, the operations of one Newton step are counted: a block-tridiagonal Cholesky factorisation of the blocks' normal
equations, and a dense Schur complement on the linking rows. The first partition with a cheap step is kept. The
decomposition pays if some tens of such steps cost well under HiGHS's time for the whole, about columns ** 1.5.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_transship.control.settings.block_angular import StructureSettings
from pyomo_transship.engines.block_angular.block_layout import BlockLayout
from pyomo_transship.engines.block_angular.block_scaling import has_tall_columns, scaled
from pyomo_transship.engines.block_angular.partition import LINKING, Partition, partitions
from pyomo_transship.engines.block_angular.tridiagonal_order import Chains, lay_chains
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.interface import Chain
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.reductions.scaling import Scaled
from pyomo_transship.support.arrays import Bools
from pyomo_transship.support.floats import typical_size
from pyomo_transship.support.text import counted

_DEFAULTS = StructureSettings()


@dataclass(frozen=True, eq=False)
class BlockStructure:
    """An LP's presolve, with the partition and the tridiagonal ordering of the presolved LP, ``standard.problem``."""

    standard: Presolve
    partition: Partition
    chains: Chains
    settings: StructureSettings

    @cached_property
    def scaled(self) -> Scaled:
        return scaled(self.standard.problem, self.partition)

    @cached_property
    def layout(self) -> BlockLayout:
        program, is_demand = self.scaled.problem, self.partition.is_demand
        # Demands may be zero, or "sell all you can". The limits then tell what an ordinary flow is.
        sides = np.where(np.isfinite(program.row_upper), program.row_upper, program.row_lower)
        sizes = [typical_size(sides[rows]) for rows in (is_demand, ~is_demand) if sides[rows].any()]
        flow = min(sizes) if sizes else typical_size(program.upper)
        return BlockLayout(program, program.entries.T.tocsr(), self.partition, self.chains, flow)

    @property
    def linking_rows(self) -> int:
        return int(np.count_nonzero(self.partition.row_block == LINKING))

    @property
    def step_operations(self) -> float:
        """The arithmetic operations of one Newton step's factorisation, roughly."""
        chains, linking = self.chains, min(self.linking_rows, self.settings.most_coupled)
        per_row = chains.width * (chains.width + 2 * linking) * (1 if chains.levels == 1 else 3) + linking**2
        return chains.size * per_row + linking**3 / 3

    @property
    def is_smoothing_cheap(self) -> bool:
        """Whether some tens of Newton steps cost well under what HiGHS takes for the whole."""
        columns = max(len(self.standard.columns), self.settings.setup_columns)
        return self.step_operations <= self.settings.step_budget * columns**1.5

    @property
    def drawback(self) -> str | None:
        """Why the sizes say that HiGHS would solve the whole sooner; None when the decomposition pays."""
        columns, others = len(self.standard.columns), int(np.count_nonzero(~self.partition.is_demand))
        if words := too_small(self.standard.original, self.settings):
            return words
        if columns < self.settings.columns_per_row * others:
            return f"it has {counted(others, 'constraint')} beside its demands, for only {columns:,} variables"
        if not self.is_smoothing_cheap:
            largest = int(np.bincount(self.partition.row_block[self.partition.is_own]).max(initial=0))
            return f"its largest block has {counted(largest, 'constraint')}, and {self.linking_rows:,} link the blocks"
        return None

    @cached_property
    def reduced(self) -> Chain:
        """The presolve and the scaling, which lead from the original program to the layout's."""
        return Chain([self.standard, self.scaled])


def too_small(program: LinearProgram, settings: StructureSettings = _DEFAULTS) -> str | None:
    """Say why no decomposition of a program pays, if its size alone shows that. Finding its blocks would cost more."""
    columns = int(np.count_nonzero(program.lower != program.upper))
    return f"it has only {counted(columns, 'variable')}" if columns < settings.setup_columns else None


def find_blocks(
    program: LinearProgram, demands: Bools | None = None, settings: StructureSettings = _DEFAULTS
) -> BlockStructure:
    """Choose the first partition that has blocks and makes a Newton step cheap, or else the best of all.

    A caller who names the ``demands`` has a program that is presolved already, and whose singleton rows stay rows.
    """
    standard, found = Presolve(program, keeps_rows=demands is not None), []
    for partition in partitions(standard.problem, demands):
        found.append(BlockStructure(standard, partition, lay_chains(standard.problem, partition), settings))
        if _demerit(found[-1]) == (0, False):
            break
    return min(found, key=_demerit)


def _demerit(structure: BlockStructure) -> tuple[float, bool]:
    """Rank a structure by the work of a Newton step beyond what is cheap, and then by whether it lacks blocks."""
    settings = structure.settings
    uncoupled = max(structure.linking_rows - settings.most_coupled, 0)
    work = structure.step_operations + uncoupled * settings.most_coupled**2
    # Tall columns tie the products together, and blocks could be had only by making their balances linking rows.
    lacks_blocks = structure.partition.block_count < 2 and not has_tall_columns(structure.standard.problem)
    return max(work - settings.cheap_operations_per_column * len(structure.standard.columns), 0), lacks_blocks
