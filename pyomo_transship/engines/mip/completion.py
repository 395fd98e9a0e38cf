"""Complete some whole values to a plan: fix them, solve the relaxation of the rest, and repair its fractions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.engines.mip.closing import Box
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.engines.mip.placement import place_customers
from pyomo_transship.engines.mip.repair import Relaxed, repair
from pyomo_transship.engines.mip.search_context import SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.fixed_columns import solve_flows
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE


def start_from(shop: SearchContext, values: Floats) -> None:
    """Offer a user's plan, and a good one with the same choices. A value that is NaN or not whole is left open."""
    integers = shop.program.integers
    chosen = integers[is_whole(values[integers])]
    shop.incumbent.offer_plan(values)
    if len(chosen):
        complete(shop, Switches(shop.program), chosen, values)


def complete(shop: SearchContext, switches: Switches, chosen: Ints, values: Floats) -> None:
    """Offer a good plan that has these ``values`` in the ``chosen`` integers."""
    part = relaxation(switches, None).fixing(chosen, np.clip(np.round(values), shop.program.lower, shop.program.upper))
    solution = solve_flows(part, shop.relax)
    if solution.status == "optimal":
        relaxed = Relaxed.of(part, solution)
        place_customers(shop, relaxed, switches.choice)
        repair(shop, relaxed, switches.choice, is_last_step=True)


def relaxation(switches: Switches, box: Box | None) -> LinearProgram:
    """Without the bounds that a choice implies, so that a reduced cost is the full price of choosing otherwise."""
    lower, upper = box or (switches.program.lower, switches.program.upper)
    is_implied = (switches.choice != NONE) & (lower < upper)
    return replace(switches.program, lower=lower, upper=np.where(is_implied, np.inf, upper))
