"""The engine for any LP with a block-angular structure, such as a multi-commodity flow problem.

It finds the blocks from the matrix alone, and declines an LP on which the decomposition would not pay. Otherwise it
estimates the duals by Newton's method on an entropically smoothed dual, solves the blocks with the linking rows relaxed
at those duals, and crosses over to an optimal vertex by sifting. ``stages`` runs those three steps.
"""

from __future__ import annotations

from collections.abc import Iterator

from pyomo_transship.engines.block_angular.structure import BlockStructure, find_blocks, too_small
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.checkpoints import stoppable


class BlockAngularEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """Smoothed duals, a pass over the blocks, and crossover."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        return too_small(program, context.settings.block_angular.structure) or structure_of(program, context).drawback

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        """A program in which presolve finds a conflict gets no claim."""
        # A model that is declined never loads the stages.
        from pyomo_transship.engines.block_angular.stages import solve_block_angular

        structure = structure_of(program, context)
        if structure.standard.conflict is None:
            yield solve_block_angular(structure, start.duals, effort, context)


def structure_of(program: LinearProgram, context: Context) -> BlockStructure:
    """Return a program's blocks, which are found once in a solve."""
    with stoppable(context.monitor.check):
        return context.analysis(
            BlockStructure, program, lambda: find_blocks(program, settings=context.settings.block_angular.structure)
        )
