"""The accelerated method for programs with integers: Benders' decomposition over the sites, and then heuristics."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.engines.mip.classification import Design, classify
from pyomo_transship.engines.mip.engine import run_search
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.checkpoints import stoppable


class BendersEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """Searches by the roles that the integers have."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        with stoppable(context.monitor.check):
            return design_of(program, context).drawback

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        from pyomo_transship.engines.benders.search import search  # A model that is declined never loads it.

        design = design_of(program, context)
        yield run_search(program, design.reduction, partial(search, design), start, context)


def design_of(program: LinearProgram, context: Context) -> Design:
    """Return the roles of a program's integers, which are found once in a solve."""
    with stoppable(context.monitor.check):
        return context.analysis(Design, program, lambda: classify(program))
