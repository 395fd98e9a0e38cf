"""Cross over from nearly optimal duals to an optimal vertex of the four-index LP, by sifting.

The restricted LP has all the rows, and the arcs whose reduced costs were small at the estimated duals. It starts from
the bases of the products' subproblems, which are dual feasible, so the dual simplex method has only the hub rows to
correct. Each round solves the LP, prices every route at its duals, and adds the arcs with negative reduced costs. When
there are none, the basic solution is optimal for the whole LP. Each round also gives a Lagrangian bound. Perturbed
costs are solved first, and the true costs then start from that basis.

Source: Bixby, Gregory, Lustig, Marsten and Shanno, "Very large-scale linear programming: a case study in combining
interior point and simplex methods", Operations Research 40 (1992).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pyomo_transship.engines.four_index import units
from pyomo_transship.engines.four_index.arcs import ArcList, plan_from_arcs
from pyomo_transship.engines.four_index.best_solution import BestSolution
from pyomo_transship.engines.four_index.final_duals import normalised_duals
from pyomo_transship.engines.four_index.pricing import dual_value, limit_value
from pyomo_transship.engines.four_index.restricted_lp import RestrictedLP
from pyomo_transship.engines.four_index.shards import ProductShards, Shard
from pyomo_transship.engines.four_index.subproblems import MAX_ROUNDS
from pyomo_transship.engines.four_index.units import LPScales
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.support.arrays import Floats
from pyomo_transship.support.errors import SolveError


def _scan(
    shard: Shard, supply_dual: Floats, demand_dual: Floats, hub_dual: Floats, threshold: float
) -> tuple[Floats, ArcList]:
    return shard.pricer.scan(*shard.pricer.multipliers(supply_dual, hub_dual), threshold, demand_dual)[:2]


def scan_all(
    shards: ProductShards, supply_dual: Floats, hub_dual: Floats, demand_dual: Floats, threshold: float
) -> tuple[Floats, ArcList]:
    """Price every route. Return the least reduced costs [n, s], and the best arcs under ``demand_dual`` [n, s]."""
    scans = shards.split(_scan, [supply_dual, demand_dual], hub_dual, threshold)
    return np.concatenate([least for least, _ in scans]), ArcList.join([new for _, new in scans], shards.ranges)


def cross_over(shards: ProductShards, incumbent: BestSolution, scales: LPScales, lp: RestrictedLP) -> FourIndexSolution:
    """Sift from ``lp``, the joined subproblems. Any duals lead to the optimum, and good ones in a round or two."""
    network = shards.network
    supply = units.finite_supply(network).T
    capacity = units.finite_capacity(network)
    if lp.is_perturbed:
        lp.solve(incumbent.monitor)
        lp.drop_perturbations()
        shards.perturb(0.0)
    for _ in range(MAX_ROUNDS):
        demand_dual = lp.solve(incumbent.monitor)
        if lp.is_feasible:
            arcs, quantity = lp.flows(lp.values)
            incumbent.offer_plan(float(arcs.cost @ quantity), partial(plan_from_arcs, network, arcs, quantity))
        supply_dual, hub_dual = lp.supply_dual, lp.hub_dual
        best, entering = scan_all(shards, supply_dual, hub_dual, demand_dual, scales.threshold)
        bound = dual_value(network.demand, best) + limit_value(supply, supply_dual) + limit_value(capacity, hub_dual)
        incumbent.offer_bound(bound)
        incumbent.record("vertex", hub_dual)
        lp.add(entering)
        if lp.is_done:
            plan = plan_from_arcs(network, arcs, quantity)
            with incumbent.monitor.finishing():
                duals = normalised_duals(shards, plan, supply_dual, hub_dual, best)
            return FourIndexSolution("optimal", bound, plan, duals)
    raise SolveError(f"The vertex did not settle in {MAX_ROUNDS} rounds")
