"""Cut a huge optional demand, such as 1e15 for "sell all you can", down to what can reach it.

Only routes that cost less than the penalty are ever worth using, and together they can carry only so much. A demand
cut to twice that is still partly unmet, so it has the same plan and the same price. What was cut off is a constant.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pyomo_transship.engines.four_index.shards import Shard, product_shards
from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution
from pyomo_transship.parallel.pools import Executor
from pyomo_transship.support.arrays import Floats

_HUGE = 1e5
"""Up to this many times the smallest quantity, a demand does no harm, and is not worth a pass over the costs."""


class Cut:
    """``network`` is what a method should solve, and ``constant`` the penalty on what was cut off."""

    def __init__(self, whole: FourIndexLP, executor: Executor) -> None:
        self.network, self.constant = whole, 0.0
        self._whole = whole
        if whole.penalty.min() == np.inf:
            return
        quantities = (whole.demand, whole.supply, whole.capacity / (whole.weight.max() or 1.0))
        smallest = min(part.min(where=part > 0, initial=np.inf) for part in quantities)
        is_huge = (whole.penalty < np.inf) & (whole.demand > _HUGE * smallest)
        if is_huge.any():
            with product_shards(whole, executor) as team:
                reach = np.concatenate(team.split(_reach, [np.where(is_huge, whole.penalty, -np.inf)]))
            enough = np.maximum(2 * reach, smallest)[:, None]
            self.network = replace(whole, demand=np.where(is_huge, np.minimum(whole.demand, enough), whole.demand))
            self.constant = float((whole.demand - self.network.demand)[is_huge] @ whole.penalty[is_huge])

    def restore(self, solution: FourIndexSolution) -> FourIndexSolution:
        """A solution of the cut network as one of the whole."""
        if self.network is self._whole:
            return solution
        plan, cut_off = solution.plan, self._whole.demand - self.network.demand
        plan = plan and replace(plan, unmet=plan.unmet + cut_off)
        return replace(solution, plan=plan, bound=solution.bound + self.constant)


def _reach(shard: Shard, value: Floats) -> Floats:
    """[g]: the most of each product that can move on routes that cost less than their customer's ``value`` [g, s]."""
    network = shard.network
    pays = shard.pricer.least_margins(value) < 0  # [g, plants, hubs and then none]
    supply = np.where(pays, network.supply.T[:, :, None], 0.0)
    through_hub = supply.sum(axis=1)
    weighs = network.weight > 0
    through_hub[weighs, :-1] = np.minimum(through_hub[weighs, :-1], network.capacity / network.weight[weighs, None])
    return np.minimum(through_hub.sum(axis=1), supply.max(axis=2).sum(axis=1))
