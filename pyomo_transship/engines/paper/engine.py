"""Solve the four-index LP by the paper's Dantzig-Wolfe decomposition, and then cross over to a vertex.

Column generation on a master with one row per hub finds the optimal hub duals. The master's solution is a convex
combination of plans, which need not be a vertex of the LP. So the products' subproblems are solved once more at those
duals, and their bases start a restricted LP that sifting takes to an optimal basic solution with all its duals.

Source: B. S. Verkhovskii, "Distribution of heterogeneous products taking into account the 'processing' capacity of
intermediate points" (1964).
"""

from __future__ import annotations

import logging
from collections.abc import Iterator

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.best_solution import BestSolution, Infeasible
from pyomo_transship.engines.four_index.crossover import cross_over
from pyomo_transship.engines.four_index.refined_sifting import solve_by_refined_sifting
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.subproblems import Subproblems
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.engines.interface import Context, Effort, Engine
from pyomo_transship.engines.paper.decomposition import Decomposition
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.arrays import Floats

_log = logging.getLogger(__name__)


class PaperEngine(Engine[ProductShards, Prices | None, FourIndexSolution]):
    """The engine behind ``method="paper"``. Its settings come with the shards."""

    def solve(
        self, shards: ProductShards, start: Prices | None, effort: Effort, context: Context
    ) -> Iterator[FourIndexSolution]:
        yield _solve(shards, context.monitor, start, effort)


def _solve(shards: ProductShards, monitor: Monitor, start: Prices | None, effort: Effort) -> FourIndexSolution:
    """Claim an answer. The paper has its own starting basis, so only a careful attempt uses ``start``."""
    if effort is Effort.CAREFUL:
        return solve_by_refined_sifting(shards, monitor, start)
    is_known_feasible = effort is Effort.KNOWN_FEASIBLE
    incumbent = BestSolution(monitor)
    try:
        scale = shards.cost_scale()
        supply_dual, hub_dual = _master_duals(shards, incumbent, scale, is_known_feasible)
        settings = shards.settings.restricted
        scales = LPScales.of(shards.network, scale, settings.threshold_after_paper * scale, is_known_feasible, settings)
        subproblems = Subproblems(shards, scales, supply_dual, hub_dual)
        subproblems.propose(hub_dual)
        return cross_over(shards, incumbent, scales, subproblems.joined())
    except Infeasible:
        return FourIndexSolution("infeasible", np.inf)
    except Stop:
        return incumbent.stopped()


def _master_duals(
    shards: ProductShards, incumbent: BestSolution, scale: float, is_known_feasible: bool
) -> tuple[Floats, Floats]:
    """Run the column generation, and return the best duals of supply [n, m] and of the hubs [r].

    When a plan is known to exist and the master sees none, round-off has misled the master, and the duals are zero.
    """
    network = shards.network
    try:
        decomposition = Decomposition(shards, incumbent, scale)
        for _step in decomposition.steps():
            pass
    except Infeasible:
        if not is_known_feasible:
            raise
        _log.info("The paper's master found no plan for a feasible problem, so the crossover starts from zero duals")
        m, n, r, _ = network.shape
        return np.zeros((n, m)), np.zeros(r)
    # A limit of zero leaves its dual free to be huge, which would drown the others.
    supply_dual = np.where(network.supply.T > 0, decomposition.supply_dual, 0.0)
    return supply_dual, np.where(network.capacity > 0, decomposition.hub_dual, 0.0)
