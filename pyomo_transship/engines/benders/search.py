"""The steps of the search for whole numbers, in order."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from pyomo_transship.engines.benders.tree import choose_sites
from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.engines.mip.closing import Box, close_gap
from pyomo_transship.engines.mip.completion import complete, relaxation
from pyomo_transship.engines.mip.exchanges import exchange
from pyomo_transship.engines.mip.incumbent import Incumbent, is_whole
from pyomo_transship.engines.mip.placement import place_customers
from pyomo_transship.engines.mip.repair import Relaxed, place_split_customers, repair
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.text import counted


def search(design: Design, shop: SearchContext) -> bool:
    """Close the incumbent. Returns False if the cost may have no floor, and raises ``Stop`` as the monitor says."""
    incumbent, monitor = shop.incumbent, shop.monitor
    has_sites = len(design.sites) > 0 and design.reduction.is_complete
    box = choose_sites(shop, design.sites, partial(_complete_sites, design, shop)) if has_sites else None
    if incumbent.is_closed:
        return True
    program = relaxation(design.switches, box)
    outside = math.inf if box is None else incumbent.cutoff  # a bound on the plans that the box leaves out
    if box is None:
        with monitor.relaxing(math.nan if incumbent.values is None else incumbent.objective, incumbent.bound):
            solution = shop.linear(program, monitor)
        monitor.forget_gap()
    else:
        solution = shop.relax(program)
    if solution.status == "unbounded":
        return False
    incumbent.offer_bound(min(solution.bound, outside))
    if solution.status == "optimal":
        relaxed = Relaxed.of(program, solution)
        incumbent.offer_plan(relaxed.values)
        if len(design.assignments):
            place_customers(shop, relaxed, design.switches.choice)
            place_split_customers(shop, relaxed, design.switches.choice)
            exchange(shop, relaxed)
        repair(shop, relaxed, design.switches.choice)
        if incumbent.values is not None:
            lower, upper = relaxed.box(incumbent.cutoff)
            box = Box(lower, np.minimum(upper, design.program.upper))
    if incumbent.is_closed:
        return True
    monitor.check()
    monitor.note(_handing_over(design.program, incumbent, box))
    return close_gap(shop, box)


def _complete_sites(design: Design, shop: SearchContext, values: Floats) -> None:
    if design.program.cost @ values + design.program.offset >= shop.incumbent.objective:
        return
    if not is_whole(values[design.program.integers]).all() or not shop.incumbent.offer_plan(values):
        complete(shop, design.switches, design.sites, values)


def _handing_over(program: LinearProgram, incumbent: Incumbent, box: Box | None) -> str:
    fixed = 0 if box is None else int(np.count_nonzero((box.lower == box.upper)[program.integers]))
    start = "" if incumbent.values is None else ", from the best plan so far"
    return f"HiGHS searches the rest{start}, with {fixed:,} of {counted(len(program.integers), 'integer')} fixed."
