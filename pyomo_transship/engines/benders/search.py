"""The steps of the search for whole numbers, in order."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_transship.engines.mip.classification import Design
from pyomo_transship.engines.mip.closing import Box, close_gap
from pyomo_transship.engines.mip.exchanges import exchange
from pyomo_transship.engines.mip.incumbent import Incumbent, is_whole
from pyomo_transship.engines.mip.placement import place_customers
from pyomo_transship.engines.mip.repair import Relaxed, place_split_customers, repair
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.shut_flows import solve_flows
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE
from pyomo_transship.support.text import counted


def search(design: Design, shop: SearchContext) -> bool:
    """Close the incumbent. Returns False if the cost may have no floor, and raises ``Stop`` as the monitor says."""
    from pyomo_transship.engines.benders.tree import choose_sites  # A small model never loads it.

    incumbent, monitor = shop.incumbent, shop.monitor
    has_sites = len(design.sites) > 0 and design.reduction.is_standard
    box = choose_sites(shop, design.sites, partial(_complete_sites, design, shop)) if has_sites else None
    if incumbent.is_closed:
        return True
    program = _relaxation(design.switches, box)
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


def start_from(shop: SearchContext, values: Floats) -> None:
    """Offer a user's plan, and a good one with the same choices. A value that is NaN or not whole is left open."""
    integers = shop.program.integers
    chosen = integers[is_whole(values[integers])]
    shop.incumbent.offer_plan(values)
    if len(chosen):
        _complete(shop, Switches(shop.program), chosen, values)


def _complete_sites(design: Design, shop: SearchContext, values: Floats) -> None:
    if design.program.cost @ values + design.program.offset >= shop.incumbent.objective:
        return
    if not is_whole(values[design.program.integers]).all() or not shop.incumbent.offer_plan(values):
        _complete(shop, design.switches, design.sites, values)


def _complete(shop: SearchContext, switches: Switches, chosen: Ints, values: Floats) -> None:
    """Offer a good plan that has these ``values`` in the ``chosen`` integers."""
    part = _relaxation(switches, None).fixing(chosen, np.clip(np.round(values), shop.program.lower, shop.program.upper))
    solution = solve_flows(part, shop.relax)
    if solution.status == "optimal":
        relaxed = Relaxed.of(part, solution)
        place_customers(shop, relaxed, switches.choice)
        repair(shop, relaxed, switches.choice, is_last_step=True)


def _relaxation(switches: Switches, box: Box | None) -> LinearProgram:
    """Without the bounds that a choice implies, so that a reduced cost is the full price of choosing otherwise."""
    lower, upper = box or (switches.program.lower, switches.program.upper)
    is_implied = (switches.choice != NONE) & (lower < upper)
    return replace(switches.program, lower=lower, upper=np.where(is_implied, np.inf, upper))


def _handing_over(program: LinearProgram, incumbent: Incumbent, box: Box | None) -> str:
    fixed = 0 if box is None else int(np.count_nonzero((box.lower == box.upper)[program.integers]))
    start = "" if incumbent.values is None else ", from the best plan so far"
    return f"HiGHS searches the rest{start}, with {fixed:,} of {counted(len(program.integers), 'integer')} fixed."
