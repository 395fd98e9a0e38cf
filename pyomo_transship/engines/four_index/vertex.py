"""The last stage of both decompositions: from the blocks' bases to an exact vertex with all its prices."""

from __future__ import annotations

from functools import partial

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import Arcs, plan_from_arcs
from pyomo_transship.engines.four_index.blocks import MAX_ROUNDS
from pyomo_transship.engines.four_index.final_prices import final_prices
from pyomo_transship.engines.four_index.incumbent import Incumbent
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.setting import Setting
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.four_index.swaps import SwapProgram
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError


def _scan(shard: Shard, supply_price: Floats, worth: Floats, hub_price: Floats, window: float) -> tuple[Floats, Arcs]:
    return shard.pricer.scan(*shard.pricer.markups(supply_price, hub_price), window, worth)[:2]


def scan_all(
    team: ProductShards, supply_price: Floats, hub_price: Floats, worth: Floats, window: float
) -> tuple[Floats, Arcs]:
    """Price every route: the least reduced costs [n, s], and the best arcs of the customers who can beat ``worth``."""
    scans = team.split(_scan, [supply_price, worth], hub_price, window)
    return np.concatenate([least for least, _ in scans]), Arcs.join([new for _, new in scans], team.ranges)


def find_vertex(team: ProductShards, incumbent: Incumbent, setting: Setting, program: SwapProgram) -> FourIndexSolution:
    """Solve the shortlisted LP, price every route, add those that gain, and repeat.

    ``program`` is the blocks', joined. Any prices lead to the optimum, and good ones do so in a round or two.
    """
    network = team.network
    supply, capacity = units.finite_supply(network).T, units.finite_capacity(network)
    if program.is_nudged:
        program.solve(incumbent.monitor)
        program.drop_nudges()
        team.nudge(0.0)
    for _ in range(MAX_ROUNDS):
        worth = program.solve(incumbent.monitor)
        if program.is_feasible:
            arcs, quantity = program.flows(program.values)
            incumbent.offer_plan(float(arcs.cost @ quantity), partial(plan_from_arcs, network, arcs, quantity))
        supply_price, hub_price = program.supply_price, program.hub_price
        best, gainful = scan_all(team, supply_price, hub_price, worth, setting.window)
        bound = dual_value(network.demand, best) + limit_value(supply, supply_price) + limit_value(capacity, hub_price)
        incumbent.offer_bound(bound)
        incumbent.record("vertex", hub_price)
        program.add(gainful)
        if program.is_done:
            plan = plan_from_arcs(network, arcs, quantity)
            with incumbent.monitor.finishing():
                return FourIndexSolution(
                    "optimal", bound, plan, final_prices(team, plan, supply_price, hub_price, best)
                )
    raise SolveError(f"The vertex did not settle in {MAX_ROUNDS} rounds")
