"""Solve a badly scaled four-index LP by sifting, with iterative refinement of each restricted LP.

The usual stages count all flows in one unit and all costs in another, which fails when the data span too many orders of
magnitude. Here the restricted LP keeps every row, and is solved by iterative refinement until each residual is small
beside its own terms. Every route is then priced, and the arcs with negative reduced costs are added. While the
restricted LP is infeasible, its Farkas ray is priced in the place of duals (Farkas pricing).

Source for the refinement: Gleixner, Steffy and Wolter, "Iterative refinement for linear programming", INFORMS Journal
on Computing 28 (2016).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.arcs import ArcList, ArcSet, plan_from_arcs
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.crossover import scan_all
from pyomo_transship.engines.four_index.explicit_lp import ArcRows, unmet_arcs
from pyomo_transship.engines.four_index.final_duals import completed_duals
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.subproblems import MAX_ROUNDS
from pyomo_transship.engines.highs.refinement import RefinedProgram
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_ROUND_UP = 1 + 1e-13
"""Where a huge dual cancels a huge revenue, only round-off is left. That must not hide a negative reduced cost."""

_BEYOND_ANY_COST = 1e100
"""A Farkas ray is priced at this length, so that the arcs which price out are those that refute the ray."""


def solve_by_refined_sifting(shards: ProductShards, monitor: Monitor, start: Prices | None) -> FourIndexSolution:
    """List the first arcs at ``start``, the duals of an earlier attempt. Then solve, price and repeat."""
    network = shards.network
    incumbent = BestSolution(monitor)
    m, n, r, _ = network.shape
    try:
        restricted = _RefinedLP(shards)
        supply_dual, hub_dual = (np.zeros((n, m)), np.zeros(r)) if start is None else (start.supply.T, start.hub)
        restricted.extend(supply_dual, hub_dual, np.full(network.demand.shape, np.inf))
        for _ in range(MAX_ROUNDS):
            lp = restricted.lp
            is_feasible = lp.solve(monitor) == "optimal"
            duals = lp.duals if is_feasible else lp.ray * (_BEYOND_ANY_COST / np.abs(lp.ray).max())
            supply_dual, hub_dual, demand_dual = restricted.rows.split_duals(duals)
            if is_feasible:
                values = lp.values
                arcs = restricted.arcs.select(values > 0)
                quantity = values[values > 0]
                incumbent.offer_plan(float(arcs.cost @ quantity), partial(plan_from_arcs, network, arcs, quantity))
                incumbent.record("vertex", hub_dual)
            best, has_grown = restricted.extend(supply_dual, hub_dual, demand_dual)
            if not has_grown and not is_feasible:
                return FourIndexSolution("infeasible", np.inf)
            if not has_grown:
                with monitor.finishing():
                    final = completed_duals(
                        shards, supply_dual, hub_dual, np.where(network.demand > 0, demand_dual, best)
                    )
                return FourIndexSolution("optimal", incumbent.objective, plan_from_arcs(network, arcs, quantity), final)
    except Stop:
        return incumbent.stopped()
    raise SolveError(f"The vertex did not settle in {MAX_ROUNDS} rounds")


class _RefinedLP:
    """The restricted LP with all its rows, and the arcs behind its columns."""

    def __init__(self, shards: ProductShards) -> None:
        self._shards = shards
        self._threshold = shards.settings.restricted.threshold_when_refined * shards.cost_scale()
        self._listed = ArcSet(shards.network.shape)
        self.rows = ArcRows(shards.network)
        self.lp = RefinedProgram(self.rows.lower, self.rows.upper, self.rows.scales())
        self.arcs = self._add(unmet_arcs(shards.network))

    def extend(self, supply_dual: Floats, hub_dual: Floats, demand_dual: Floats) -> tuple[Floats, bool]:
        """Add the arcs under ``demand_dual`` [n, s]. Return the least reduced costs, and whether any was new."""
        below = np.where(self._shards.network.demand > 0, demand_dual, -np.inf)
        best, found = scan_all(self._shards, _ROUND_UP * supply_dual, _ROUND_UP * hub_dual, below, self._threshold)
        new = self._add(found)
        self.arcs = ArcList.join([self.arcs, new])
        return best, len(new.cost) > 0

    def _add(self, arcs: ArcList) -> ArcList:
        new = self._listed.add(arcs)
        count = len(new.cost)
        self.lp.add_columns(new.cost, self.rows.entries(new), np.zeros(count), np.full(count, np.inf))
        return new
