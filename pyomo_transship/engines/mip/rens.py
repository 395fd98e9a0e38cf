"""Relaxation enforced neighbourhood search (RENS), and reduced-cost fixing, at an optimum of the LP relaxation.

A vertex of a flow problem splits only about as many demands as there are capacities that bind. So a plan close to the
LP's bound is usually in a small sub-MIP. That sub-MIP fixes every column that the LP leaves at a bound, except for a
number, the *width*, of least absolute reduced cost. The width grows until the gap is closed, as in kernel search.

Berthold (2014), "RENS: the optimal rounding", Mathematical Programming Computation 6.
Angelelli, Mansini and Speranza (2010), "Kernel search: a general heuristic for the multi-dimensional knapsack
problem", Computers & Operations Research 37.
"""

from __future__ import annotations

import logging
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from pyomo_transship.engines.mip.incumbent import Incumbent
from pyomo_transship.engines.mip.search_context import ColumnBounds, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram, ProgramSolution
from pyomo_transship.support.arrays import Bools, Floats, Ints
from pyomo_transship.support.graphs import NONE, ranks

_LOG = logging.getLogger(__name__)

_DUAL_ERROR = 1e-7
"""Reduced-cost fixing allows for an error in the duals of this share of the LP's absolute costs."""


@dataclass(frozen=True, eq=False)
class LpOptimum:
    """An optimum of ``program`` with its integers relaxed."""

    program: LinearProgram
    values: Floats  # [columns]
    duals: Floats  # [rows]
    reduced_costs: Floats  # [columns]
    bound: float

    @staticmethod
    def of(program: LinearProgram, solution: ProgramSolution) -> LpOptimum:
        assert solution.values is not None and solution.duals is not None
        reduced_costs = program.reduced_costs(program.cost, solution.duals)
        return LpOptimum(program, solution.values, solution.duals, reduced_costs, solution.bound)

    def is_pruned_by(self, incumbent: Incumbent) -> bool:
        """Return whether this LP can hold no plan that is worth finding."""
        return self.bound >= incumbent.cutoff or incumbent.is_closed

    def reduced_cost_bounds(self, cutoff: float) -> ColumnBounds:
        """Return bounds that every plan below ``cutoff`` keeps.

        An integer with reduced cost d moves at most floor((cutoff - bound) / |d|) from the bound at which it rests.
        """
        program = self.program
        lower, upper = program.lower.copy(), program.upper.copy()
        gap = cutoff - self.bound + _DUAL_ERROR * float(np.abs(program.cost) @ np.abs(self.values))
        columns = program.integers[self.reduced_costs[program.integers] != 0]
        reduced, values = self.reduced_costs[columns], self.values[columns]
        steps = np.floor(gap / np.abs(reduced))
        at_lower = (reduced > 0) & (values == lower[columns])
        at_upper = (reduced < 0) & (values == upper[columns])
        upper[columns[at_lower]] = np.minimum(upper[columns], values + steps)[at_lower]
        lower[columns[at_upper]] = np.maximum(lower[columns], values - steps)[at_upper]
        return ColumnBounds(lower, upper)

    def neighbourhood(self, integer_width: int, continuous_width: int, stays_free: Bools) -> LinearProgram:
        """Fix the columns at a bound, but for those marked, and so many of each kind with the least reduced cost."""
        program, values = self.program, self.values
        is_at_bound = (values == program.lower) | (values == program.upper)
        at_bound = np.flatnonzero(is_at_bound & (program.lower < program.upper))
        at_bound = at_bound[np.argsort(np.abs(self.reduced_costs[at_bound]), kind="stable")]
        is_integer = np.isin(at_bound, program.integers)
        rank_in_kind = ranks(is_integer.astype(np.intp))
        fixed = at_bound[rank_in_kind >= np.where(is_integer, integer_width, continuous_width)]
        return program.fixing(fixed[~stays_free[fixed]], values)

    def in_fractional_gub(self, gub: Ints) -> Bools:
        """Mark all the binaries of each GUB row with a fractional one, which are all the hubs of a split customer."""
        is_fractional = np.abs(self.values - np.round(self.values)) > 1e-9
        return np.isin(gub, gub[(gub != NONE) & is_fractional])


def first_plans(search: SearchContext, optimum: LpOptimum, gub: Ints) -> None:
    """Search two small neighbourhoods of a large assignment problem, each only until it gives a better plan.

    The first moves only the split customers. The second lets them displace others, in chains from hub to hub.
    ``gub`` [columns] has each binary's GUB row, which lets at most one of its binaries be one, or ``NONE``.
    """
    settings = search.settings.mip
    width = settings.first_rens_width
    if len(optimum.program.integers) < settings.rens_growth * width:
        return
    for integer_width, stays_free in ((0, optimum.in_fractional_gub(gub)), (width, np.zeros(len(gub), bool))):
        sub_mip = optimum.neighbourhood(integer_width, width, stays_free)
        _search(search, optimum, sub_mip, settings.first_plan_root_rounds, mip_max_improving_sols=1)


def rens(search: SearchContext, optimum: LpOptimum, gub: Ints, until_first_plan: bool = False) -> None:
    """Search ever wider neighbourhoods, until the LP is pruned or the next neighbourhood would be all of it.

    The neighbourhoods hold the incumbent, which HiGHS starts from. With ``until_first_plan``, they ignore it, and grow
    to the whole program if need be, but only until one of them has a plan.
    """
    incumbent, settings = search.incumbent, search.settings.mip
    width = settings.first_rens_width
    incumbent.offer_plan(optimum.values)
    while not optimum.is_pruned_by(incumbent):
        if until_first_plan or incumbent.values is None:
            stays_free = optimum.in_fractional_gub(gub)
        else:
            stays_free = incumbent.values != optimum.values
        sub_mip = optimum.neighbourhood(width, width, stays_free)
        left_out = _free_count(optimum.program) - _free_count(sub_mip)
        if not until_first_plan and left_out < settings.rens_growth * width:
            return
        has_plan = _search(search, optimum, sub_mip, settings.rens_root_rounds)
        if (has_plan and until_first_plan) or left_out == 0:
            return
        width *= settings.rens_growth


def _search(search: SearchContext, optimum: LpOptimum, sub_mip: LinearProgram, root_rounds: int, **limits: int) -> bool:
    """Give HiGHS a limited amount of work on a sub-MIP, and return whether it reported a plan."""
    if optimum.is_pruned_by(search.incumbent):
        return False
    # The relaxation leaves out the upper bounds that GUB rows imply.
    sub_mip = replace(sub_mip, upper=np.minimum(sub_mip.upper, search.program.upper))
    nodes = search.settings.mip.sub_mip_nodes
    has_plan = False
    with closing(search.sub_mip(sub_mip, root_rounds=root_rounds, mip_max_nodes=nodes, **limits)) as reports:
        for report in reports:
            has_plan |= report.values is not None
            if optimum.is_pruned_by(search.incumbent):
                break
    _LOG.debug("After RENS, the incumbent costs %g", search.incumbent.objective)
    return has_plan


def _free_count(program: LinearProgram) -> int:
    return int(np.count_nonzero(program.lower < program.upper))
