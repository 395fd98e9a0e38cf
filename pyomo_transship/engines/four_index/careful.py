"""The vertex stage for numbers too far apart for one unit: a shortlist's LP in full, refined until it is exact."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyomo_transship.control.monitor import Monitor, Stop
from pyomo_transship.engines.four_index.arc_program import ArcRows, unmet_arcs
from pyomo_transship.engines.four_index.arcs import Arcs, ArcSet, plan_from_arcs
from pyomo_transship.engines.four_index.blocks import MAX_ROUNDS
from pyomo_transship.engines.four_index.final_prices import completed_prices
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.shards import ProductShards
from pyomo_transship.engines.four_index.vertex import scan_all
from pyomo_transship.engines.highs.refinement import RefinedProgram
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError

_WINDOW = 0.02
"""Arcs within this share of an ordinary cost difference of a customer's best are listed."""

_MARKED_UP = 1 + 1e-13
"""Where a huge price cancels a huge revenue, only rounding is left. That must not hide a route that really gains."""

_BEYOND_ANY_COST = 1e100
"""A proof that the shortlist has no plan is priced at this size. The arcs that gain are then those that break it."""


def solve_carefully(team: ProductShards, monitor: Monitor, start: Prices | None) -> FourIndexSolution:
    """Shortlist at ``start``, the prices that an earlier attempt reached. Then solve, price every route, and repeat."""
    network, incumbent = team.network, Incumbent(monitor)
    m, n, r, _ = network.shape
    try:
        shortlist = _Shortlist(team)
        supply_price, hub_price = (np.zeros((n, m)), np.zeros(r)) if start is None else (start.supply.T, start.hub)
        shortlist.extend(supply_price, hub_price, np.full(network.demand.shape, np.inf))
        for _ in range(MAX_ROUNDS):
            program = shortlist.program
            is_feasible = program.solve(monitor) == "optimal"
            duals = program.duals if is_feasible else program.ray * (_BEYOND_ANY_COST / np.abs(program.ray).max())
            supply_price, hub_price, worth = shortlist.rows.prices(duals)
            if is_feasible:
                values = program.values
                arcs, quantity = shortlist.arcs.select(values > 0), values[values > 0]
                incumbent.offer_plan(float(arcs.cost @ quantity), partial(plan_from_arcs, network, arcs, quantity))
                incumbent.record("vertex", hub_price)
            best, has_grown = shortlist.extend(supply_price, hub_price, worth)
            if not has_grown and not is_feasible:
                return FourIndexSolution("infeasible", np.inf)
            if not has_grown:
                with monitor.finishing():
                    final = completed_prices(team, supply_price, hub_price, np.where(network.demand > 0, worth, best))
                return FourIndexSolution("optimal", incumbent.objective, plan_from_arcs(network, arcs, quantity), final)
    except Stop:
        return incumbent.stopped()
    raise SolveError(f"The vertex did not settle in {MAX_ROUNDS} rounds")


class _Shortlist:
    def __init__(self, team: ProductShards) -> None:
        self._team = team
        self._window = _WINDOW * team.cost_scale()
        self._listed = ArcSet(team.network.shape)
        self.rows = ArcRows(team.network)
        self.program = RefinedProgram(self.rows.lower, self.rows.upper, self.rows.scales())
        self.arcs = self._add(unmet_arcs(team.network))

    def extend(self, supply_price: Floats, hub_price: Floats, worth: Floats) -> tuple[Floats, bool]:
        """List the arcs that beat ``worth`` [n, s]. Returns the least reduced costs, and whether any arc was new."""
        below = np.where(self._team.network.demand > 0, worth, -np.inf)
        best, found = scan_all(self._team, _MARKED_UP * supply_price, _MARKED_UP * hub_price, below, self._window)
        new = self._add(found)
        self.arcs = Arcs.join([self.arcs, new])
        return best, len(new.cost) > 0

    def _add(self, arcs: Arcs) -> Arcs:
        new = self._listed.add(arcs)
        count = len(new.cost)
        self.program.add_columns(new.cost, self.rows.entries(new), np.zeros(count), np.full(count, np.inf))
        return new
