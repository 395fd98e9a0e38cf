"""The accelerated method for MIPs. Its steps run in order, until the incumbent is proven within the gap.

1. If some binaries open sites, Benders' branch and cut searches those. Without other integers, that is usually all.
2. The LP relaxation is solved, within the bounds that the tree has left open.
3. Primal heuristics start from that optimum: local search and large-neighbourhood search for single sourcing, and
   then RENS for any integers.
4. Reduced-cost fixing narrows the bounds, and HiGHS's branch and bound closes the rest of the gap.

A step that fails, or that spends its budget of work, leaves its plans and bounds, and HiGHS goes on from those.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.engines.mip.assignment_search import assign_customers
from pyomo_transship.engines.mip.classification import Design, classify
from pyomo_transship.engines.mip.completion import complete, relaxation
from pyomo_transship.engines.mip.engine import run_search
from pyomo_transship.engines.mip.hand_over import close_gap
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.engines.mip.neighbourhood_search import improve_by_exchanges
from pyomo_transship.engines.mip.rens import LpOptimum, first_plans, rens
from pyomo_transship.engines.mip.search_context import ColumnBounds, RelaxationFailed, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution, ProgramStart
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.checkpoints import stoppable
from pyomo_transship.support.text import counted

_LOG = logging.getLogger(__name__)


class BendersEngine(Engine[LinearProgram, ProgramStart, ProgramSolution]):
    """Searches a MIP by the roles that its integers have."""

    def declines(self, program: LinearProgram, context: Context) -> str | None:
        with stoppable(context.monitor.check):
            return design_of(program, context).drawback(context.settings)

    def solve(
        self, program: LinearProgram, start: ProgramStart, effort: Effort, context: Context
    ) -> Iterator[ProgramSolution]:
        design = design_of(program, context)
        yield run_search(program, design.reduction, partial(_run_steps, design), start, effort, context)


def design_of(program: LinearProgram, context: Context) -> Design:
    """Return the roles of a program's integers, which are found once in a solve."""
    with stoppable(context.monitor.check):
        return context.analysis(Design, program, lambda: classify(program))


def _run_steps(design: Design, search: SearchContext) -> bool:
    """Close the gap, or return False if the MIP may be unbounded. Raises ``Stop`` as the monitor says."""
    try:
        is_bounded, bounds = _run_own_steps(design, search)
    except RelaxationFailed as failure:
        _LOG.info("HiGHS gets the whole MIP, since an LP could not be solved: %s", failure)
        is_bounded, bounds = True, None
    if not is_bounded or search.incumbent.is_closed:
        return is_bounded
    search.monitor.check()
    search.monitor.note(_hand_over_note(search, bounds))
    return close_gap(search, bounds)


def _run_own_steps(design: Design, search: SearchContext) -> tuple[bool, ColumnBounds | None]:
    """Return whether the relaxation is bounded, and the bounds within which a better plan must lie."""
    incumbent = search.incumbent
    bounds = None
    if len(design.sites) and design.reduction.is_complete:
        from pyomo_transship.engines.benders.branch_and_cut import choose_sites  # A declined model never loads it.

        bounds = choose_sites(search, design.sites, partial(_complete_sites, design, search))
    if incumbent.is_closed:
        return True, bounds

    program = relaxation(design.switches, bounds)
    bound_outside = math.inf if bounds is None else incumbent.cutoff
    solution = _relax_in_history(search, program) if bounds is None else search.relax(program)
    if solution.status == "unbounded":
        return False, None
    incumbent.offer_bound(min(solution.bound, bound_outside))

    if solution.status == "optimal":
        optimum = LpOptimum.of(program, solution)
        _run_heuristics(design, search, optimum)
        if incumbent.values is not None:
            lower, upper = optimum.reduced_cost_bounds(incumbent.cutoff)
            bounds = ColumnBounds(lower, np.minimum(upper, design.program.upper))
    return True, bounds


def _relax_in_history(search: SearchContext, program: LinearProgram) -> ProgramSolution:
    """Solve the relaxation of the whole MIP. Its bounds are valid for the MIP, so the history shows them."""
    incumbent, monitor = search.incumbent, search.monitor
    with monitor.relaxing(math.nan if incumbent.values is None else incumbent.objective, incumbent.bound):
        return search.relax_in_history(program)


def _run_heuristics(design: Design, search: SearchContext, optimum: LpOptimum) -> None:
    gub = design.switches.choice
    search.incumbent.offer_plan(optimum.values)
    if len(design.assignments):
        assign_customers(search, optimum, gub)
        first_plans(search, optimum, gub)
        improve_by_exchanges(search, optimum)
    rens(search, optimum, gub)


def _complete_sites(design: Design, search: SearchContext, values: Floats) -> None:
    """Offer an LP solution with whole sites as a plan, or else a plan with the same sites."""
    program, incumbent = design.program, search.incumbent
    if program.cost @ values + program.offset >= incumbent.objective:
        return
    if is_whole(values[program.integers]).all() and incumbent.offer_plan(values):
        return
    complete(search, design.switches, design.sites, values)


def _hand_over_note(search: SearchContext, bounds: ColumnBounds | None) -> str:
    integers = search.program.integers
    fixed = 0 if bounds is None else int(np.count_nonzero((bounds.lower == bounds.upper)[integers]))
    start = "" if search.incumbent.values is None else ", from the best plan so far"
    return f"HiGHS searches the rest{start}, with {fixed:,} of {counted(len(integers), 'integer')} fixed."
