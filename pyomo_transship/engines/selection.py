"""The accelerated method for linear programs: choose an engine by counts of work, and hand over to HiGHS if it fails.

The barrier engine passes over all columns in each iteration, and takes any sparse matrix. The block-angular engine soon
works on a few columns for each demand, but needs blocks that its rules can find. So the second gets the LPs with many
columns per row and such blocks, and the small ones, for which compiled loops are not worth loading.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.engines.block_angular.engine import BlockAngularEngine, structure_of
from pyomo_transship.engines.highs.engine import HighsEngine
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart

LinearEngine = Engine[LinearProgram, ProgramStart, ProgramSolution]


class SelectingEngine(LinearEngine):
    """It declines an LP that both engines decline."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        return None if _barrier_for(program, context) else BlockAngularEngine().declines(program, context)

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        barrier = _barrier_for(program, context)
        if barrier is None:
            yield from BlockAngularEngine().solve(program, start, effort, context)
            return
        if effort is Effort.FIRST:
            yield from barrier.solve(program, start, effort, context)
            context.monitor.note("The barrier method has proven no optimum, so HiGHS solves the whole LP.")
        yield from HighsEngine().solve(program, start, effort, context)


def _barrier_for(program: LinearProgram, context: Context) -> LinearEngine | None:
    """Return the barrier engine if it is the one for this LP."""
    settings = context.settings.barrier
    columns = int(np.count_nonzero(program.lower != program.upper))
    if columns < settings.least_columns:
        return None
    rows = np.count_nonzero(np.diff(program.entries.indptr) > 1)
    if columns >= settings.columns_per_row * rows and _has_plain_blocks(program, context):
        return None
    from pyomo_transship.engines.barrier.engine import BarrierEngine  # It loads Numba.

    barrier = BarrierEngine()
    return None if barrier.declines(program, context) else barrier


def _has_plain_blocks(program: LinearProgram, context: Context) -> bool:
    """Say whether no column links the blocks, and all the rows that do fit into the smoothed dual's Newton system."""
    blocks = structure_of(program, context)
    is_coupled = blocks.linking_rows <= blocks.settings.most_coupled and not blocks.partition.is_linking_column.any()
    return is_coupled and blocks.drawback is None
