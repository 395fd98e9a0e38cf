"""Run the paper's block iterations to their optimum, and then move from that mixture of plans to a vertex."""

from __future__ import annotations

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.blocks import Blocks
from pyomo_transship.engines.four_index.careful import solve_carefully
from pyomo_transship.engines.four_index.incumbent import Incumbent, Infeasible
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.vertex import find_vertex
from pyomo_transship.engines.interface import Effort
from pyomo_transship.engines.paper.decomposition import Decomposition
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.arrays import Floats

_WINDOW = 1e-3
"""The vertex stage lists routes within this share of an ordinary cost difference: at optimal prices, only ties."""


def solve_paper(team: ProductShards, monitor: Monitor, start: Prices | None, effort: Effort) -> FourIndexSolution:
    """The paper has its own starting point, so only a careful attempt uses ``start``."""
    if effort is Effort.CAREFUL:
        return solve_carefully(team, monitor, start)
    is_known_feasible = effort is Effort.KNOWN_FEASIBLE
    incumbent = Incumbent(monitor)
    try:
        scale = team.cost_scale()
        supply_price, hub_price = _master_prices(team, incumbent, scale, is_known_feasible)
        setting = Setting.of(team.network, scale, _WINDOW * scale, is_known_feasible)
        blocks = Blocks(team, setting, supply_price, hub_price)
        blocks.propose(hub_price)
        return find_vertex(team, incumbent, setting, blocks.joined())
    except Infeasible:
        return FourIndexSolution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()


def _master_prices(
    team: ProductShards, incumbent: Incumbent, scale: float, is_known_feasible: bool
) -> tuple[Floats, Floats]:
    """Run the block iterations, and return the best prices of supply [n, m] and of the hubs [r].

    When a plan is known to exist and the master sees none, rounding has misled it, and the prices are zero.
    """
    network = team.network
    try:
        decomposition = Decomposition(team, incumbent, scale)
        for _step in decomposition.steps():
            pass
    except Infeasible:
        if not is_known_feasible:
            raise
        m, n, r, _ = network.shape
        return np.zeros((n, m)), np.zeros(r)
    # A limit of zero leaves its price free to be huge, which would drown the others.
    return decomposition.supply_price * (network.supply.T > 0), decomposition.hub_price * (network.capacity > 0)
