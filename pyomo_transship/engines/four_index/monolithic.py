"""The whole LP, handed to HiGHS in one piece: a column per route, or per leg when the costs are legs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.arc_program import ArcRows, all_arcs
from pyomo_transship.engines.four_index.arcs import plan_from_arcs
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.highs.refinement import RefinedProgram
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.forms.linear_program import LinearProgram


def whole_program(network: FourIndexLP) -> LinearProgram:
    network = network.loaded()
    return ArcRows(network).program(all_arcs(network))


class MonolithicEngine(Engine[ProductShards, Prices | None, FourIndexSolution]):
    """Solves without decomposition. It has no use for a start, and is always as careful as it can be."""

    def solve(
        self, shards: ProductShards, start: Prices | None, effort: Effort, context: Context
    ) -> Iterator[FourIndexSolution]:
        yield _solve_whole(shards.network, context.monitor)


def _solve_whole(network: FourIndexLP, monitor: Monitor) -> FourIndexSolution:
    require_room(network.count_variables())
    network = network.loaded()
    rows, arcs = ArcRows(network), all_arcs(network)
    program = RefinedProgram(rows.lower, rows.upper, rows.scales())
    program.add_columns(arcs.cost, rows.entries(arcs), np.zeros(len(arcs.cost)), np.full(len(arcs.cost), np.inf))
    try:
        monitor.check()
        if program.solve(monitor) != "optimal":
            return FourIndexSolution("infeasible", np.inf)
    except Stop:
        return FourIndexSolution("stopped", -np.inf)
    values = program.values
    plan = plan_from_arcs(network, arcs.select(values > 0), values[values > 0])
    supply_price, hub_price, demand_price = rows.prices(program.duals)
    return FourIndexSolution("optimal", plan.cost(network), plan, Prices(supply_price.T, hub_price, demand_price))
