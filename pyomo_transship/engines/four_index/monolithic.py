"""Solve the four-index LP without decomposition: HiGHS's simplex method on the whole matrix, with iterative refinement.

The matrix has a column per route, or per leg when the costs are sums of legs. This engine is ``method="monolithic"``,
and the independent second opinion with which a decomposition's answer is compared on small problems.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.arcs import plan_from_arcs
from pyomo_transship.engines.four_index.explicit_lp import ArcRows, all_arcs
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.highs.incremental import require_room
from pyomo_transship.engines.highs.refinement import RefinedProgram
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.forms.linear_program import LinearProgram


def whole_program(network: FourIndexLP) -> LinearProgram:
    """Write the whole four-index LP as a general linear program."""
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
    rows = ArcRows(network)
    arcs = all_arcs(network)
    lp = RefinedProgram(rows.lower, rows.upper, rows.scales())
    lp.add_columns(arcs.cost, rows.entries(arcs), np.zeros(len(arcs.cost)), np.full(len(arcs.cost), np.inf))
    try:
        monitor.check()
        if lp.solve(monitor) != "optimal":
            return FourIndexSolution("infeasible", np.inf)
    except Stop:
        return FourIndexSolution("stopped", -np.inf)
    values = lp.values
    plan = plan_from_arcs(network, arcs.select(values > 0), values[values > 0])
    supply_dual, hub_dual, demand_dual = rows.split_duals(lp.duals)
    return FourIndexSolution("optimal", plan.cost(network), plan, Prices(supply_dual.T, hub_dual, demand_dual))
