"""The steps of the search for whole numbers, in order."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyomo_transship.core.monitor import Monitor
from pyomo_transship.core.program import Program
from pyomo_transship.methods.design.classification import Design
from pyomo_transship.methods.design.closing import Box, close_gap
from pyomo_transship.methods.design.incumbent import Incumbent
from pyomo_transship.methods.design.repair import Relaxed, repair
from pyomo_transship.methods.design.workshop import Workshop
from pyomo_transship.methods.execution.team import Venue
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE
from pyomo_transship.support.text import counted

_WHOLE = 1e-6


def search(design: Design, shop: Workshop, venue: Venue) -> bool:
    """Close the incumbent. Returns False if the cost may have no floor, and raises ``Stop`` as the monitor says."""
    incumbent, monitor = shop.incumbent, shop.monitor
    box = choose_sites(design.program, incumbent, venue, monitor, partial(_complete_sites, design, shop))
    if incumbent.is_closed:
        return True
    program = _relaxation(design, box)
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
        repair(shop, relaxed)
        if incumbent.values is not None:
            lower, upper = relaxed.box(incumbent.cutoff)
            box = Box(lower, np.minimum(upper, design.program.upper))
    if incumbent.is_closed:
        return True
    monitor.check()
    monitor.note(_handing_over(design.program, incumbent, box))
    return close_gap(shop, box)


def choose_sites(
    program: Program, incumbent: Incumbent, venue: Venue, monitor: Monitor, complete: Callable[[Floats], None]
) -> Box | None:
    """Search over the binaries that open sites, and offer the incumbent its plans and bounds.

    ``complete`` takes an LP plan whose sites are whole, makes its other integers whole, and offers it. Returns bounds
    on the columns for whatever is left open, or None for the program's own. An infinite bound says there is no plan.
    """
    return None


def start_from(shop: Workshop, values: Floats) -> None:
    """Offer a user's plan, and a good one with the same choices. A value that is NaN or not whole is left open."""
    integers = shop.program.integers
    chosen = integers[np.abs(values[integers] - np.round(values[integers])) <= _WHOLE]
    shop.incumbent.offer_plan(values)
    if len(chosen):
        complete(shop, shop.program, chosen, values)


def complete(shop: Workshop, relaxation: Program, chosen: Ints, values: Floats) -> None:
    """Offer a good plan that has these ``values`` in the ``chosen`` integers."""
    part = relaxation.fixing(chosen, np.clip(np.round(values), shop.program.lower, shop.program.upper))
    solution = shop.relax(part)
    if solution.status == "optimal":
        repair(shop, Relaxed.of(part, solution), is_last_step=True)


def _complete_sites(design: Design, shop: Workshop, values: Floats) -> None:
    if design.program.cost @ values + design.program.offset >= shop.incumbent.objective:
        return
    whole = values[design.program.integers]
    if not (np.abs(whole - np.round(whole)) <= _WHOLE).all() or not shop.incumbent.offer_plan(values):
        complete(shop, _relaxation(design, None), design.sites, values)


def _relaxation(design: Design, box: Box | None) -> Program:
    """Without the bounds that a choice implies, so that a reduced cost is the full price of choosing otherwise."""
    lower, upper = box or (design.program.lower, design.program.upper)
    is_implied = (design.switches.choice != NONE) & (lower < upper)
    return replace(design.program, lower=lower, upper=np.where(is_implied, np.inf, upper))


def _handing_over(program: Program, incumbent: Incumbent, box: Box | None) -> str:
    fixed = 0 if box is None else int(np.count_nonzero((box.lower == box.upper)[program.integers]))
    start = "" if incumbent.values is None else ", from the best plan so far"
    return f"HiGHS searches the rest{start}, with {fixed:,} of {counted(len(program.integers), 'integer')} fixed."
