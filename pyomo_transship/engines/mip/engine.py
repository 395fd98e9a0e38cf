"""The monolithic method for MIPs, and the frame in which any search of a MIP runs.

The monolithic method gives the whole program to HiGHS's branch and cut, through ``hand_over``, which checks each plan
exactly. The frame sets up the incumbent on the presolved program, takes a user's start, runs the search, and
postsolves. Its claim is the incumbent with the lower bound, which the driver completes with the duals of the flows.
Without an optimum, the LP relaxation and a search at zero cost tell an infeasible MIP from an unbounded one.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyomo_transship.control.monitor import Stop
from pyomo_transship.engines.highs.mip import MipSolver
from pyomo_transship.engines.interface import Context, Effort, Engine, MipContext
from pyomo_transship.engines.mip.completion import start_from
from pyomo_transship.engines.mip.hand_over import NoProof, close_gap
from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.engines.mip.search_context import RelaxationFailed, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.reductions.big_m import BigMs
from pyomo_transship.reductions.mip_presolve import BOUND_ROUND_OFF, MipPresolve, rounded_inwards
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_NO_WHOLE_PLAN = "There is no plan in whole numbers, though there would be one if fractions were allowed."


class HighsSearchEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """Hands the whole search to HiGHS."""

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        unchanged = MipPresolve(rounded_inwards(program, BOUND_ROUND_OFF))
        yield run_search(program, unchanged, close_gap, start, effort, context)


def run_search(
    program: LinearProgram,
    presolve: MipPresolve,
    steps: Callable[[SearchContext], bool],
    start: ProgramStart,
    effort: Effort,
    context: Context,
) -> ProgramSolution:
    """Run a search on the presolved program, and claim its outcome for the original.

    ``steps`` closes the incumbent's gap, or returns False if the objective may be unbounded. A careful search
    solves the flows of every plan again before it keeps that plan.
    """
    assert isinstance(context, MipContext)
    program, monitor, on_plan = rounded_inwards(program, BOUND_ROUND_OFF), context.monitor, context.on_plan

    def optimal_flows(values: Floats) -> Floats | None:
        return search.solve_fixed(search.program.fixing(search.program.integers, values)).values

    polish = optimal_flows if effort is Effort.CAREFUL else None
    incumbent = Incumbent(presolve.problem, monitor, lambda values: on_plan(presolve.original_values(values)), polish)
    with MipSolver(monitor, context.users_highs) as highs:
        search = SearchContext(incumbent, Context(monitor, context.executor, context.settings), context.solve_lp, highs)
        try:
            # The search for what is in the way of a plan gets lost among huge Ms, which are seldom part of it.
            loose = BigMs(program).leaving_out(program, None)
            if loose is not program and (relaxed := search.relax(loose)).status == "infeasible":
                return relaxed
            if start.values is not None:
                start_from(search, presolve.reduced_values(start.values))
            is_bounded = steps(search)
            if incumbent.values is None or not is_bounded:
                return _without_optimum(program, search, is_bounded)
        except Stop:
            return presolve.postsolve(ProgramSolution("stopped", incumbent.bound, incumbent.values))
        except NoProof as failure:
            raise SolveError(f"{failure}. {_largest_entry(program)}") from None
    return presolve.postsolve(ProgramSolution("optimal", incumbent.bound, incumbent.values))


def _without_optimum(program: LinearProgram, search: SearchContext, is_bounded: bool) -> ProgramSolution:
    """Tell infeasible from unbounded. A program whose relaxation is unbounded is so itself, if it has any plan."""
    try:
        relaxed = search.relax(program)
    except RelaxationFailed as failure:  # It has the Ms as they were written, and only serves to explain.
        if not is_bounded:
            raise
        logging.getLogger(__name__).info("The relaxation of an infeasible MIP could not be solved: %s", failure)
        return ProgramSolution("infeasible", math.inf, explanation="There is no plan in whole numbers.")
    if relaxed.status == "infeasible":
        return relaxed
    if not is_bounded:
        with search.monitor.aside():
            costless = replace(program, cost=np.zeros(len(program.cost)))
            any_plan = replace(search, incumbent=Incumbent(costless, search.monitor))
            close_gap(any_plan)
        if any_plan.incumbent.values is not None:
            if relaxed.status != "unbounded":
                raise SolveError("HiGHS found no optimum, though one exists; check the data's scale")
            return relaxed
    return ProgramSolution("infeasible", math.inf, explanation=_NO_WHOLE_PLAN)


def _largest_entry(program: LinearProgram) -> str:
    """Name the likeliest cause of a search that HiGHS cannot finish."""
    entries = program.entries
    if not entries.nnz:
        return "Check the scale of the costs"
    at = int(np.argmax(np.abs(entries.data)))
    row = int(np.searchsorted(entries.indptr, at, side="right")) - 1
    return (
        f"The largest coefficient is {entries.data[at]:g}, of {program.column_name(entries.indices[at])} in "
        f"{program.row_name(row)}; bring it, and the costs, nearer to the other numbers"
    )
