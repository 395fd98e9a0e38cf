"""Complete a partial solution of a MIP to a plan, by fix and solve.

The integers that are given are fixed, and the LP relaxation of the rest is solved. Local search over assignments, and
then RENS, make the other integers whole. The partial solution is a user's start, or a choice of sites from Benders'
tree.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.engines.mip.assignment_search import assign_customers
from pyomo_transship.engines.mip.incumbent import is_whole
from pyomo_transship.engines.mip.rens import LpOptimum, rens
from pyomo_transship.engines.mip.search_context import ColumnBounds, SearchContext
from pyomo_transship.forms.linear_program import LinearProgram
from pyomo_transship.reductions.switches import Switches
from pyomo_transship.support.arrays import Floats, Ints
from pyomo_transship.support.graphs import NONE


def start_from(search: SearchContext, values: Floats) -> None:
    """Offer a user's start, and a good plan with the same integers. A value that is NaN or not whole is left open."""
    integers = search.program.integers
    given = integers[is_whole(values[integers])]
    search.incumbent.offer_plan(values)
    if len(given):
        complete(search, Switches(search.program), given, values)


def complete(search: SearchContext, switches: Switches, given: Ints, values: Floats) -> None:
    """Offer a good plan that has these ``values`` in the ``given`` integer columns."""
    whole_values = np.clip(np.round(values), search.program.lower, search.program.upper)
    program = relaxation(switches, None).fixing(given, whole_values)
    solution = search.solve_fixed(program)
    if solution.status == "optimal":
        optimum = LpOptimum.of(program, solution)
        assign_customers(search, optimum, switches.choice)
        rens(search, optimum, switches.choice, until_first_plan=True)


def relaxation(switches: Switches, bounds: ColumnBounds | None) -> LinearProgram:
    """Return the program within the bounds, but without the upper bounds that a GUB row, sum(x) <= 1, implies.

    Those bounds then take no duals, so a binary's reduced cost is the whole cost of choosing it over the LP's pick.
    """
    lower, upper = bounds or (switches.program.lower, switches.program.upper)
    is_implied = (switches.choice != NONE) & (lower < upper)
    return replace(switches.program, lower=lower, upper=np.where(is_implied, np.inf, upper))
