"""The accelerated method for MIPs. Its steps run in order, until the incumbent is proven within the gap.

1. If some binaries open sites, Benders' branch and cut searches those. Without other integers, that is usually all.
   HiGHS has a short try at a small design first.
   A rule of single sourcing that has very many rows is left out of this step, and its plans are rounded.
2. The LP relaxation is solved, within the bounds that the tree has left open.
3. Primal heuristics start from that optimum: local search and large-neighbourhood search for single sourcing, and
   then RENS for any integers.
4. Reduced-cost fixing narrows the bounds, and HiGHS's branch and bound closes the rest of the gap.

A step that fails, or that spends its budget of work, leaves its plans and bounds, and HiGHS goes on from those.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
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
from pyomo_transship.engines.mip.sourcing_rule import SourcingRule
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
    if _is_small(design, search):
        from pyomo_transship.engines.benders.small_designs import try_highs_first

        try_highs_first(search, design.sites)
    bounds = None if incumbent.is_closed else _search_relaxed_sourcing(design, search)
    if bounds is None and not incumbent.is_closed:
        bounds = _search_sites(design, search, design.program, partial(_complete_sites, design, search))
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


def _is_small(design: Design, search: SearchContext) -> bool:
    """Say whether a design has sites to choose, and is one for HiGHS to try first."""
    settings, program = search.settings, design.program
    has_sites = len(design.sites) > 0 and design.reduction.is_complete
    is_small = len(program.cost) < settings.benders.highs_first_columns and not settings.barrier.is_insisting
    return has_sites and is_small and not search.has_huge_ms


def _search_sites(
    design: Design, search: SearchContext, program: LinearProgram, complete: Callable[[Floats], None]
) -> ColumnBounds | None:
    """Choose the sites of the design's program, or of a relaxation. Returns None if there are none, or on failure.

    The cuts relax the fixed charges on lanes. Where those outnumber the sites, the bounds are too weak to prune.
    """
    has_many_lanes = len(design.lanes) > max(len(design.sites), search.settings.mip.few_other_integers)
    if not len(design.sites) or has_many_lanes or not design.reduction.is_complete:
        return None
    from pyomo_transship.engines.benders.branch_and_cut import choose_sites  # A declined model never loads it.

    return choose_sites(search, program, design.sites, complete)


def _search_relaxed_sourcing(design: Design, search: SearchContext) -> ColumnBounds | None:
    """Solve a design without its rule of single sourcing, and round, if that rule has very many rows."""
    if not len(design.assignments) or len(design.units) or len(design.lanes) or len(design.others):
        return None
    rule = SourcingRule(design)
    if rule.gate_count < search.settings.mip.least_relaxed_gates:
        return None
    if len(design.sites):
        return _search_sites(design, search, rule.relaxation(), partial(rule.round, search))
    solution = _relax_in_history(search, rule.relaxation())
    if solution.values is not None:
        search.incumbent.offer_bound(solution.bound)
        rule.round(search, solution.values)
    return None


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
