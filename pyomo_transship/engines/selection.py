"""The accelerated method for linear programs: the barrier method where a count of its work says that it pays.

The symbolic factorisation counts the operations of an iteration before any is done. HiGHS gets the LP whole if those
are too many, if the LP is too small for compiled loops to be worth loading, or if the path stalls after all. Every
choice comes from counts, so the answer does not depend on the machine's load.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyomo_transship.control.settings.barrier import BarrierSettings
from pyomo_transship.engines.highs.engine import HighsEngine
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.engines.partition import likeliest_demands
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.presolve import Presolve
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.errors import SolveError
from pyomo_transship.support.text import counted

if TYPE_CHECKING:
    from pyomo_transship.engines.barrier.engine import BarrierMethod

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Selection:
    """The barrier method for an LP, or else the reason why HiGHS is to solve it."""

    barrier: BarrierMethod | None
    drawback: str | None = None
    is_too_small: bool = False  # to be worth loading the method for


class SelectingEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """It tells the monitor when HiGHS takes an LP over."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        """A model of the right shape is not declined for being a little too small, since there is nothing to change."""
        selection = selection_for(program, context)
        return drawback_by_size(program, context.settings.barrier) if selection.is_too_small else selection.drawback

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        """A path that suggests that there is no plan ends the first attempt, so that the driver settles that."""
        selection, monitor = selection_for(program, context), context.monitor
        barrier = selection.barrier
        if barrier is not None and effort is not Effort.CAREFUL and not barrier.seems_infeasible:
            yield from barrier.claims(start.duals, context)
            if barrier.seems_infeasible and effort is Effort.FIRST:
                return
        if barrier is not None:
            monitor.hand_over("The barrier method has proven no optimum, so HiGHS solves the whole LP.")
        elif not selection.is_too_small:
            monitor.hand_over(f"HiGHS solves the whole LP, since {selection.drawback}.")
        elif monitor.is_on_users_problem and effort is Effort.FIRST:
            monitor.note(f"The simplex method needs no prices to start from, since {selection.drawback}.")
        monitor.record("vertex", math.nan, -math.inf if barrier is None else barrier.bound)
        yield from HighsEngine().solve(program, start, effort, context)


def selection_for(program: LinearProgram, context: Context) -> Selection:
    """Return the choice for an LP, which is made once in a solve."""
    with stoppable(context.monitor.check):
        return context.analysis(Selection, program, lambda: _select(program, context.settings.barrier))


def drawback_by_size(program: LinearProgram, settings: BarrierSettings) -> str | None:
    """Say why a program's sizes alone show that no decomposition pays. A large one is left to a count of the work."""
    if (words := _too_small(program, settings.small_columns)) or not _too_small(program, settings.least_columns):
        return words
    presolved = Presolve(program).problem
    columns, others = len(presolved.cost), int(np.count_nonzero(~likeliest_demands(presolved)))
    if columns < settings.columns_per_row * others:
        return f"it has {counted(others, 'constraint')} beside its demands, for only {columns:,} variables"
    return None


def _too_small(program: LinearProgram, least_columns: int) -> str | None:
    """Say so if a program has fewer columns that are not fixed."""
    columns = int(np.count_nonzero(program.lower != program.upper))
    return f"it has only {counted(columns, 'variable')}" if columns < least_columns else None


def _select(program: LinearProgram, settings: BarrierSettings) -> Selection:
    least_columns = min(settings.least_columns, settings.small_columns if settings.is_insisting else math.inf)
    if words := _too_small(program, int(least_columns)):
        return Selection(None, words, is_too_small=True)
    from pyomo_transship.engines.barrier.engine import BarrierMethod  # It loads Numba.

    if (barrier := BarrierMethod.plan(program, settings)) is None:
        return Selection(None, "its constraints are too closely linked for a sparse factorisation")
    return Selection(barrier)


def estimate_optimum(program: LinearProgram, tolerance: float, context: Context) -> ProgramSolution:
    """Return unchecked values and duals with about this duality gap, or with zero a vertex. A failure has neither."""
    context = context.for_many_lps()
    barrier = selection_for(program, context).barrier
    with context.monitor.aside():
        if barrier is not None and tolerance:
            return barrier.estimate(tolerance, context)
        try:
            claims = (
                barrier.claims(None, context)
                if barrier
                else HighsEngine().solve(program, ProgramStart(), Effort.FIRST, context)
            )
            claim = next(claims, ProgramSolution("stopped", -math.inf))
        except SolveError as error:
            _log.info("An LP for an estimate could not be solved: %s", error)
            claim = ProgramSolution("stopped", -math.inf)
    context.monitor.check()
    return claim
