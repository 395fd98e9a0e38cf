"""Truncate a huge optional demand, such as 1e15 for "sell all you can", to what can reach it.

Only routes that cost less than the penalty are ever worth using, and together they can carry only so much. A demand
that is cut to twice that is still partly unmet, so it has the same plan and the same dual. The penalty on what was cut
off is a constant.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_transship.forms.four_index import FourIndexLP
from pyomo_transship.forms.four_index_solution import FourIndexSolution, Prices
from pyomo_transship.reductions.magnitudes import HUGE, SPARE
from pyomo_transship.support.arrays import Bools, Floats

FindPayingRoutes = Callable[[Floats], Bools]
"""Takes a value for each demand, [n, s]. Returns [n, m, r + 1]: whether a product, a plant and a hub (the last stands
for none) have a route that costs less than its customer's value. It makes a pass over the costs."""


class TruncatedDemands:
    """A four-index LP without huge optional demands.

    Attributes:
        constant: the original's objective less the problem's.
    """

    def __init__(self, original: FourIndexLP, find_paying_routes: FindPayingRoutes) -> None:
        self._original = self.problem = original
        self.constant = 0.0
        if original.penalty.min() == np.inf:
            return
        quantities = (original.demand, original.supply, original.capacity / (original.weight.max() or 1.0))
        smallest = min(part.min(where=part > 0, initial=np.inf) for part in quantities)
        is_huge = (original.penalty < np.inf) & (original.demand > HUGE * smallest)
        if is_huge.any():
            pays = find_paying_routes(np.where(is_huge, original.penalty, -np.inf))
            enough = np.maximum(SPARE * _most_flow(original, pays), smallest)[:, None]
            demand = np.where(is_huge, np.minimum(original.demand, enough), original.demand)
            self.problem = replace(original, demand=demand)
            self.constant = float((original.demand - demand)[is_huge] @ original.penalty[is_huge])

    def postsolve(self, solution: FourIndexSolution) -> FourIndexSolution:
        """Add what was cut off to the unmet demand."""
        if self.problem is self._original:
            return solution
        plan = solution.plan
        if plan is not None:
            plan = replace(plan, unmet=plan.unmet + (self._original.demand - self.problem.demand))
        return replace(solution, plan=plan, bound=solution.bound + self.constant)

    def warm_start(self, start: Prices | None) -> Prices | None:
        return start


def _most_flow(lp: FourIndexLP, pays: Bools) -> Floats:
    """Return [n]: a bound on the flow of each product on the routes that pay, by the hubs and by the plants."""
    supply = np.where(pays, lp.supply.T[:, :, None], 0.0)
    through_hub = supply.sum(axis=1)
    weighs = lp.weight > 0
    through_hub[weighs, :-1] = np.minimum(through_hub[weighs, :-1], lp.capacity / lp.weight[weighs, None])
    return np.minimum(through_hub.sum(axis=1), supply.max(axis=2).sum(axis=1))
