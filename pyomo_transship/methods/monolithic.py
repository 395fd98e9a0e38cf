"""The whole LP, handed to HiGHS in one piece: a column per route, or per leg when the costs are legs."""

from __future__ import annotations

import numpy as np

from pyomo_transship.core.monitor import Monitor, Stop
from pyomo_transship.core.network import Network
from pyomo_transship.core.program import Program
from pyomo_transship.core.solution import Prices, Solution
from pyomo_transship.methods.comparison import require_room
from pyomo_transship.methods.effort import Effort
from pyomo_transship.methods.refinement import RefinedProgram
from pyomo_transship.methods.shortlist.arc_program import ArcRows, all_arcs
from pyomo_transship.methods.shortlist.arcs import plan_from_arcs
from pyomo_transship.methods.shortlist.shards import ProductTeam


def whole_program(network: Network) -> Program:
    network = network.loaded()
    return ArcRows(network).program(all_arcs(network))


def solve_monolithic(team: ProductTeam, monitor: Monitor, start: Prices | None, effort: Effort) -> Solution:
    """Solve without decomposition. It has no use for ``start``, and is always as careful as it can be."""
    require_room(team.network.count_variables())
    network = team.network.loaded()
    rows, arcs = ArcRows(network), all_arcs(network)
    program = RefinedProgram(rows.lower, rows.upper, rows.scales())
    program.add_columns(arcs.cost, rows.entries(arcs), np.zeros(len(arcs.cost)), np.full(len(arcs.cost), np.inf))
    try:
        monitor.check()
        if program.solve(monitor) != "optimal":
            return Solution("infeasible", np.inf)
    except Stop:
        return Solution("stopped", -np.inf)
    values = program.values
    plan = plan_from_arcs(network, arcs.select(values > 0), values[values > 0])
    supply_price, hub_price, demand_price = rows.prices(program.duals)
    return Solution("optimal", plan.cost(network), plan, Prices(supply_price.T, hub_price, demand_price))
